"""`MinimalDeviation` on the formulas of `RETest`, and its map on new rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rexp

pytestmark = pytest.mark.filterwarnings("ignore::rexp.RexpWarning")


def fit(formula, data):
    return rexp.MinimalDeviation.from_formula(formula, data).fit(0)


def test_a_dummy_gives_two_cells(survey):
    pd.testing.assert_frame_equal(
        fit("y ~ female", survey).table, fit("y ~ C(female)", survey).table
    )


def test_a_continuous_covariate_is_cut_at_its_quartiles(survey):
    res = fit("y ~ age", survey)
    cuts = np.quantile(survey.age, [0.25, 0.5, 0.75], method="lower")
    by_hand = fit("y ~ C(group)", survey.assign(group=np.searchsorted(cuts, survey.age)))
    np.testing.assert_array_equal(res.table, by_hand.table)
    assert res.table.index[0] == f"age=up to {cuts[0]:g}" and "into 4 groups" in " ".join(
        res.summary().notes
    )
    assert len(fit("y ~ age", survey.sample(300, random_state=0)).table) == 2


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ 1",
        "y ~ female",
        "y ~ age + C(degree)",
        "I(y / 1000) ~ center(age) + numeracy",
        "y ~ I(age > 40)",
    ],
)
def test_each_row_of_a_frame_gets_the_map_of_its_own_cell(formula, survey):
    res, beliefs = fit(formula, survey), survey.query("D == 0")
    fitted = res.fittedvalues
    pd.testing.assert_series_equal(res.predict(), fitted)
    res.remove_data()
    rows = beliefs.iloc[::-7].copy()
    rows.iloc[0, list(rows).index("y")] = np.nan
    expected = fitted.loc[rows.index].mask(rows.y.isna())
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(res)).predict(rows), expected)


def test_gaps_labels_and_absent_columns(survey):
    res = fit("y ~ degree", survey)
    assert res.predict(3e4, cell="degree=0") == res.predict(3e4, cell=0)
    found = res.predict({"y": [3e4, 3e4], "degree": [1, np.nan]})
    assert found[0] == res.predict(3e4, cell=1) and np.isnan(found[1])
    assert res.predict({"y": 3e4}, cell=1).item() == found[0]
    with pytest.raises(rexp.Refusal, match="'y' is in the formula"):
        res.predict(survey.rename(columns={"y": "belief"}))
    columns = rexp.MinimalDeviation(survey.y, survey.D, survey.degree).fit(0)
    pd.testing.assert_series_equal(columns.predict(survey), res.predict(survey))


def test_pseudo_beliefs_predict_their_own_sample():
    assert rexp.PseudoBeliefs([10, 40, 90], [3, 1, 2]).fit(0).predict().tolist() == [90, 10, 40]
    with pytest.raises(rexp.Refusal, match="Give x"):
        rexp.PseudoBeliefs([10, 40, 90], stats.norm()).fit(0).predict()
