"""Absorbed effects, interactions, and the standard errors of other packages."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rexp
from rexp._cautions import collected_warnings
from rexp.linked.effects import absorbed
from tests.reference.fixest import CALLS, panel

FIXEST = pd.read_csv(Path(__file__).parents[1] / "reference" / "fixest.csv")
RNG = np.random.default_rng(0)
FIRMS = pd.DataFrame({"firm": np.repeat(range(100), 2), "year": [0, 1] * 100})
FIRMS = FIRMS.assign(x=RNG.normal(size=200), e=RNG.normal(size=200), sector=FIRMS.firm % 5)

pytestmark = pytest.mark.filterwarnings("ignore:The rows are dated")


def efficiency(data=FIRMS, formula="e ~ x", **options):
    return rexp.EfficiencyTest.from_formula(formula, data, **options)


@pytest.mark.parametrize(
    "expected", list(FIXEST.itertuples()), ids=lambda row: f"{row.seed}-{row.call}"
)
def test_clustered_errors_are_those_of_pyfixest(expected):
    effects, clusters, weights = CALLS[expected.call]
    design = dict(zip(["cluster", "time"], clusters, strict=False))
    with collected_warnings():
        model = efficiency(panel(expected.seed), absorb=effects, weights=weights, **design)
        res = model.fit(cov_type="cluster")
    found = res.params["x"], res.bse["x"], res.pvalue, res.pvalues["x"]
    assert found == pytest.approx([*expected[3:], expected.pvalue], rel=1e-4)


@pytest.mark.parametrize(
    "spelling", ["sector#year", "i.sector##i.year", "sector^year", "sector : year"]
)
def test_interactions(spelling):
    dummies = smf.ols("e ~ x + C(sector):C(year)", FIRMS).fit()
    assert efficiency(absorb=spelling).fit().params["x"] == pytest.approx(dummies.params["x"])
    data = FIRMS.assign(sector=FIRMS.firm % 20, cell=FIRMS.firm % 20 * 2 + FIRMS.year)
    crossed, given = (efficiency(data, cluster=name).fit() for name in (spelling, "cell"))
    assert crossed.pvalue == pytest.approx(given.pvalue)


def test_a_gap_in_an_interaction_drops_the_row():
    res = efficiency(
        FIRMS.assign(sector=FIRMS.sector.where(FIRMS.index > 2)), absorb="sector#year"
    ).fit()
    assert res.nobs == 197 and "3 rows dropped" in str(res)


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "e ~ x#sector"},
        {"formula": "e#x ~ sector"},
        {"weights": "firm#year"},
        {"time": "year#firm"},
        {"absorb": "c.x#sector"},
    ],
)
def test_nothing_after_a_hash_is_dropped_in_silence(options):
    with pytest.raises(ValueError, match="#"):
        efficiency(**options)


def test_what_may_be_a_comment_is_reported():
    with pytest.warns(rexp.DataWarning, match="is a comment"):
        efficiency(weights="firm + 1  # size")
    with pytest.raises(ValueError, match="#"):
        efficiency(formula="e ~ x # sector")


def test_effects_are_counted_once():
    assert "101 fixed effects" in str(efficiency(absorb=["sector", "firm", "year"]).fit())
    model = efficiency(absorb=["firm", "year"], cluster="firm")
    assert model.fit(cov_type="cluster").bse["x"] == pytest.approx(0.1113, abs=5e-5)
    assert model.fit().bse["x"] == pytest.approx(0.1113, rel=0.05)


def test_effects_that_form_one_long_chain():
    link = np.repeat(np.arange(20_000), 3)
    values = np.random.default_rng(0).normal(size=(len(link), 1))
    # Each link has a level of its own, so the effects amount to a dummy for each.
    expected = values - values.reshape(-1, 3).mean(axis=1)[link, None]
    np.testing.assert_allclose(
        absorbed(values, [link // 2, (link + 1) // 2], None), expected, atol=1e-7
    )


def test_newey_west_says_what_it_assumes():
    assert "in the order of their periods" in str(efficiency().fit(cov_type="HAC", maxlags=5))
    with pytest.raises(ValueError, match="500 lags are too many for 200 rows"):
        efficiency().fit(cov_type="HAC", maxlags=500)
    with pytest.warns(rexp.DesignWarning, match="100 lags"):
        efficiency().fit(cov_type="HAC", maxlags=100)
