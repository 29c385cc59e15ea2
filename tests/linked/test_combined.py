import numpy as np
import pytest

import rexp


def test_combined_sees_what_the_marginals_hide(linked):
    linked["outcome"] = np.random.default_rng(1).permutation(linked.belief)
    data = rexp.stack(linked, linked, "outcome", "belief")
    res = rexp.CombinedTest.from_formula("y ~ 1", data, id="id").fit(99, 0)
    assert rexp.RETest(data.y, data.D, cluster=data.id).fit(99, 0).pvalue == 1
    assert res.pvalue == 0.01
    assert res.slope == pytest.approx(np.polyfit(linked.belief, linked.outcome, 1)[0])
    y, b = (linked[name] - linked[name].mean() for name in ("outcome", "belief"))
    terms = b * (y - 5 / 6 * b)
    assert res.statistic == pytest.approx(0.95 * len(y) * terms.mean() ** 2 / terms.var(ddof=0))


def test_a_slack_bound_leaves_the_full_test(linked):
    data = rexp.stack(linked.head(300), linked.tail(300), "outcome", "belief")
    res = rexp.CombinedTest.from_formula("y ~ 1", data, id="id", signal_to_noise=1).fit(99, 0)
    assert res.nobs_linked == 200
    assert res.pvalue == rexp.RETest(data.y, data.D, cluster=data.id).fit(99, 0).pvalue
    with pytest.raises(ValueError, match="An id marks one pair"):
        rexp.CombinedTest.from_formula("y ~ 1", data, id="id // 2")
    with pytest.raises(ValueError, match="straddle"):
        rexp.CombinedTest.from_formula("y ~ 1", data, id="id", cluster="2 * id + D")
