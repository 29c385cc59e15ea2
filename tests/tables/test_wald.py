"""The test that several groups have one mean gap."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rexp


def groups_of(data, by, **options):
    return rexp.SubgroupTests.from_formula("y ~ 1", data, by=by, **options).fit(1, 0)


@pytest.mark.parametrize("design", [{}, {"weights": "weight", "cluster": "userid"}])
def test_two_groups_give_the_contrast(survey, design):
    res = groups_of(survey, ["female", "degree"], labels={"female = 1": "Women"}, **design)
    for pair, named in (["female = 0", "Women"], "female"), (["Women", "degree = 1"], None):
        assert res.wald_test(named or pair).pvalue == pytest.approx(
            res.contrast(*pair).pvalue.item()
        )


def test_it_is_near_a_regressions_test_of_interactions():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": rng.integers(4, size=8000), "D": rng.integers(2, size=8000)})
    data["y"] = rng.normal(0.1 * data.g * data.D, 1.0)
    theirs = smf.ols("y ~ C(g) * D", data).fit(cov_type="HC0").wald_test(np.eye(8)[5:], scalar=True)
    ours = groups_of(data, "g").wald_test("g")
    assert ours.df == 3 and ours.statistic == pytest.approx(theirs.statistic, rel=0.03)


def test_a_group_given_twice_adds_no_restriction(survey):
    res = groups_of(survey, ["female", "degree", {"Women": "female == 1"}])
    twice = res.wald_test(["female = 0", "female = 1", "Women"])
    assert twice.df == 1 and twice.pvalue == pytest.approx(res.wald_test("female").pvalue, rel=0.1)
    with pytest.raises(
        ValueError, match=r"not among the columns given as by: \['female', 'degree'"
    ):
        res.wald_test("age")
