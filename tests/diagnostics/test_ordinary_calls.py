"""Rational people, whom an ordinary call rejects only with a caution whose remedy works."""

import numpy as np
import pandas as pd
import pytest

import rexp
from tests.reference import moderate, slips

pytestmark = pytest.mark.filterwarnings("ignore::rexp.RexpWarning")


def fit(data, formula="y ~ 1", method="adaptive", **options):
    return rexp.RETest.from_formula(formula, data, **options).fit(199, 0, method=method)


def rejections(draw, samples, **options):
    return sum(
        fit(draw(rng), **options).pvalue <= 0.05 for rng in np.random.default_rng(0).spawn(samples)
    )


@pytest.mark.parametrize(
    ("design", "step"), [(slips.wages, "10"), (slips.rents, "10"), (slips.hours, "25")]
)
def test_a_step_that_few_heaps_show_is_found(design, step):
    data = slips.long(*design(np.random.default_rng(0)))
    (caution,) = fit(data).cautions
    assert caution.kind == "heaps" and caution.pvalue > 0.05 and f"and {step}." in caution.finding
    assert f"and {step}." in fit(data, unheap="auto").info.on_heaps
    assert f"and {step}:" in " ".join(fit(data, rounding="auto").summary().notes)
    assert rejections(lambda rng: slips.long(*design(rng)), 15, unheap="auto") <= 3


def test_steps_that_leave_a_heap_are_reported_with_those_that_do_not():
    res = fit(slips.long(*slips.wages(np.random.default_rng(0))), unheap=[1, 5])
    (caution,) = res.cautions
    assert caution.options == {"unheap": [1, 5, 10]} and res.pvalue < 0.05 < caution.pvalue
    assert (
        "do not fit" in res.info.on_heaps
        and "do not fit" not in res.refit(**caution.options).info.on_heaps
    )


def test_a_remedy_that_does_not_fit_the_data_clears_nothing():
    (caution,) = fit(moderate.two_kinds(np.random.default_rng(0))).cautions
    assert (caution.kind, caution.options) == ("heaps", {"rounding": "auto"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "options"),
    [(slips.regions, {"formula": "y ~ C(g)"}), (slips.older_poll, {"propensity": "old"})],
)
def test_unheap_holds_its_size_with_many_cells_and_with_a_propensity(draw, options):
    assert rejections(draw, 40, unheap=[1, 5], **options) <= 4


@pytest.mark.slow
def test_a_heap_alone_in_the_tail_of_a_cube_is_no_violation():
    def draw(rng):
        x, rest = rng.normal(size=(2, 2, 2000))
        outcomes, exact = np.exp(2.3 + 0.3 * x + 0.25 * rest)
        return slips.long(outcomes, slips.heap(rng, exact, [1, 5], [0.5, 0.5]), x=x)

    assert rejections(draw, 50, formula="y ~ x", unheap=[1, 5]) <= 6


def test_cells_that_share_a_group_keep_their_own_means():
    means = np.linspace(1, 14, 30)
    g, rng = np.arange(240_000) % 30, np.random.default_rng(0)
    exact = means[g] + rng.normal(0, 1.3, len(g))
    data = slips.long(exact, slips.heap(rng, exact, [1, 5], [0.55, 0.45]), g=(g, g))
    res = rexp.MinimalDeviation.from_formula("y ~ C(g)", data, unheap=[1, 5]).fit(0)
    rounded = data[data.D == 0].groupby("g").y.mean().to_numpy() - means
    assert res.table["mean"].abs().max() < np.abs(rounded).max() / 2


@pytest.mark.parametrize("method", ["published", "adaptive"])
@pytest.mark.parametrize("form", ["formula", "columns"])
def test_unlike_shares_of_a_covariate_bring_a_propensity(method, form):
    data = slips.unlike_shares(np.random.default_rng(0))
    model = rexp.RETest(data.y, data.D, data.g.astype("category").rename("the group"))
    res = fit(data, "y ~ C(g)", method) if form == "formula" else model.fit(199, 0, method=method)
    (caution,) = res.cautions
    assert caution.kind == "unlike samples" and res.pvalue < 0.05 < caution.pvalue
    assert res.refit(**caution.options).pvalue == caution.pvalue


def test_unlike_shares_do_not_excuse_a_fault_that_remains():
    data = slips.unlike_shares(np.random.default_rng(0)).eval("y = y - 3 * (1 - D)")
    res = fit(data, "y ~ C(g)")
    assert not res.cautions and "unless" not in res.summary().lead
    assert "refit(propensity='C(g)') gives p = 0.005" in " ".join(res.summary().notes)


def test_a_covariate_that_differs_only_in_spread_gets_its_square():
    rng = np.random.default_rng(0)
    x = rng.normal(0, 1, 2000), rng.normal(0, 1.3, 2000)
    (caution,) = fit(slips.long(rng.normal(x[0]), rng.normal(x[1], 0.7), x=x), "y ~ x").cautions
    assert caution.options == {"propensity": "x + I(x**2)"} and caution.pvalue > 0.05


@pytest.mark.parametrize(("share", "warns"), [(0.08, False), (0.25, True)])
def test_a_few_who_answer_again_matter_where_the_samples_are_apart(share, warns):
    rng, ids = np.random.default_rng(0), np.r_[np.arange(2000), np.arange(2000 * share)]
    beliefs, outcomes = rng.normal(size=(2, 2000))
    answers = rng.normal(beliefs[ids.astype(int)], 0.1)
    data = slips.long(outcomes, answers, userid=(np.arange(2000) + 2000, ids))
    assert [c.options for c in fit(data).cautions] == [{"cluster": "userid"}] * warns


@pytest.mark.parametrize(("share", "warns"), [(0.25, False), (0.35, True)])
@pytest.mark.parametrize("cls", [rexp.NaiveTest, rexp.RETest, rexp.SubgroupTests, rexp.DirectTest])
def test_people_who_answer_again_need_a_cluster(cls, share, warns):
    warns |= cls is rexp.DirectTest  # whose errors have no other sample to cancel with
    rng, ids = np.random.default_rng(0), np.r_[np.arange(400), np.arange(400 * share)]
    known, surprise = rng.normal(size=(2, 400))[:, ids.astype(int)] + rng.normal(
        0, 0.3, (2, len(ids))
    )
    pairs = pd.DataFrame({"userid": ids, "belief": known, "actual": known + surprise})
    call = "y ~ 1", rexp.stack(pairs, pairs, "actual", "belief")
    call = ("actual ~ belief", pairs) if cls is rexp.DirectTest else call
    res = cls.from_formula(*call).fit()
    assert [caution.options for caution in res.cautions] == [{"cluster": "userid"}] * warns
    assert not res.refit(cluster="userid").cautions


def test_ids_that_say_nothing_of_the_values_need_no_cluster():
    ids = np.arange(1200) // 4
    assert not fit(
        slips.long(*np.random.default_rng(0).normal(size=(2, 1200)), id=(ids, ids))
    ).cautions


def test_a_cluster_that_leaves_the_rejection_is_no_excuse():
    outcomes, beliefs = np.random.default_rng(0).normal([[0], [1]], 1, (2, 600))
    res = fit(
        slips.long(
            outcomes,
            beliefs[::3].repeat(3) + outcomes / 9,
            id=(np.arange(600), 600 + np.arange(600) // 3),
        )
    )
    assert res.cautions[0].pvalue < 0.05 and "unless" not in res.summary().lead


@pytest.mark.parametrize("variable", ["income", "networth"])
@pytest.mark.parametrize("options", [{}, {"cluster": "hh"}])
def test_the_scfs_implicates_are_noticed(variable, options, shared_data):
    scf = pd.read_csv(shared_data("designs/scf_2022.csv.xz"), usecols=range(5))
    poll = pd.DataFrame({"expected": np.random.default_rng(0).lognormal(11, 1, 500)})
    data = rexp.stack(scf, poll, variable, "expected", keep=["hh", "imp", "wgt"])
    res = rexp.NaiveTest.from_formula("y ~ 1", data, weights="wgt", **options).fit()
    assert res.cautions[0].options == {"imputations": "imp"}
    assert "copies" not in [caution.kind for caution in res.refit(imputations="imp").cautions]


def test_imputed_copies_do_not_count_toward_the_least_size():
    data = moderate.imputed(np.random.default_rng(0)).assign(few=lambda d: d.index % 1000 < 12)
    model = rexp.SubgroupTests.from_formula("y ~ 1", data, by="few", imputations="implicate")
    assert "Too small" in model.fit(19, 0).table.loc["few = True", "note"]
    res = fit(data.query("few or D == 0"), imputations="implicate")
    assert "only 12 outcomes" in res.cautions[0].finding


def test_replicates_filled_with_the_main_weight_are_no_design():
    data = moderate.few_clusters(np.random.default_rng(0)).drop(columns="cluster")
    filled, absent = (fit(own, **moderate.BOOTSTRAPPED) for own in (data.fillna(1.0), data))
    assert filled.statistic == absent.statistic and "count as having none" in " ".join(
        filled.summary().notes
    )


def test_fays_rho_is_the_files_on_any_part_of_it():
    rng, columns = np.random.default_rng(0), [f"r{r}" for r in range(20)]
    factors = rng.choice([0.5, 1.5], (30, 20), p=[0.42, 0.58])  # as in a part, they do not balance
    data = slips.long(*rng.normal(size=(2, 150))).assign(w=1.0)
    data[columns] = factors[np.arange(300) % 30]
    model = rexp.NaiveTest.from_formula(
        "y ~ 1", data, weights="w", replicates=columns, replicate_scale="fay"
    )
    assert model.fit().std_error == model.fit().refit(replicate_scale=1 / (20 * 0.5**2)).std_error


@pytest.mark.parametrize("method", ["published", "adaptive", "centered"])
@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_hidden_mean_is_not_taken_to_hold_in_each_cell(method, published, sign):
    rng, g = np.random.default_rng(0), np.arange(20_000) % 2
    exact = np.where(
        rng.random(len(g)) < 0.3, 10 + rng.exponential(1 + 5 * g), rng.uniform(0, 10, len(g))
    )
    mean, end = exact[exact >= 10].mean(), "top" if sign > 0 else "bottom"
    outcomes = np.where(exact >= 10, mean if published else 10, exact)
    data = slips.long(
        sign * outcomes, sign * rng.permutation(exact.reshape(-1, 2)).ravel(), g=(g, g)
    )
    code = {f"{end}_code": sign * 10, f"{end}_mean": "published" if published else sign * mean}
    res = fit(data, "y ~ C(g)", method, **code)
    assert res.pvalue > 0.1 and "only the other tail is tested" in " ".join(res.summary().notes)
    assert res.least_change().estimate.item() < 0.05
    data["y"] -= sign * 0.5 * (1 - data.D) * (2 * data.g - 1)  # a fault that the known tail shows
    assert fit(data, "y ~ C(g)", **code).pvalue < 0.05

    groups = rexp.SubgroupTests.from_formula(
        "y ~ 1", data.assign(y=np.r_[sign * outcomes, sign * exact]), by="g", **code
    )
    if method == "adaptive":
        high = groups.fit(99, 0, method=method)["g = 1"].full
        (caution,) = high.cautions
        assert (
            caution.kind == "shared means"
            and high.pvalue < 0.05 < high.refit(**caution.options).pvalue
        )


def test_means_that_were_published_for_each_cell_hold_in_it():
    data, _ = slips.coded_cells(np.random.default_rng(0), published=True)
    hidden = (data.D == 1) & (data.y > 120)
    data.loc[hidden, "y"] = 125 + data.g  # far too low in the last cell
    res = fit(data, "y ~ C(g)", top_code=120, top_mean="published")
    assert ((res.violations().cube == "g=2") & (res.violations().kind == "mean too high")).any()


def test_comparisons_of_groups_allow_for_a_code():
    data, mean = slips.coded_cells(np.random.default_rng(0))
    naive = rexp.SubgroupTests.from_formula("y ~ 1", data, by="g").fit(19, 0)
    coded, bounded = naive.refit(top_code=120), naive.refit(top_code=120, top_mean=mean)
    pair = "g = 0", "g = 2"
    assert naive.wald_test().pvalue < 1e-6 < 0.05 < bounded.wald_test().pvalue
    assert bounded.wald_test(pair).pvalue == pytest.approx(
        bounded.contrast(*pair).pvalue.item(), rel=0.02
    )
    with pytest.warns(rexp.RexpWarning, match="top_mean"):
        assert coded.contrast(*pair).iloc[0].tolist()[2:] == [np.inf, 1]
    data.loc[(data.D == 0) & (data.g == 0), "y"] *= 0.3
    assert bounded.refit(data=data, top_mean=125).wald_test(["g = 0", "g = 1"]).pvalue < 1e-6


def test_a_column_of_zeros_is_no_code_unless_values_are_at_it():
    data = slips.long(*np.random.default_rng(0).normal(-0.3, [[1], [1.5]], (2, 500))).assign(flag=0)
    assert fit(data, top_code="flag").statistic == fit(data, top_code=1e9).statistic
    data.loc[:9, "y"] = 0
    assert "only zeros" in fit(data, top_code="flag").cautions[0].finding


@pytest.mark.parametrize("code", [1.2345678912, 1.2345679912])
def test_single_precision_does_not_move_values_off_their_code(code):
    outcomes, beliefs = np.random.default_rng(0).normal(0, [[1], [1.2]], (2, 1000))
    data = slips.long(outcomes.clip(max=code), beliefs.clip(max=code))
    double, single = (
        fit(own, top_code=code, top_mean=3) for own in (data, data.astype({"y": "float32"}))
    )
    assert single.statistic == pytest.approx(double.statistic, rel=1e-4)
    assert single.summary().notes[-1] == double.summary().notes[-1]
