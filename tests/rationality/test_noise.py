"""Measurement error in beliefs: against integrals, against copies of the outcomes, and by truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import rexp
from rexp.recording.noise import Noise
from tests.reference import noisy

pytestmark = pytest.mark.filterwarnings("ignore::rexp.TrapWarning")
DATA = noisy.normal(np.random.default_rng(0))
KINDS = [(0.6, "additive"), (0.12, "multiplicative")]
METHODS = "published", "adaptive"


def fit(data=DATA, formula="y ~ 1", method="adaptive", settings=None, **options):
    model = rexp.RETest.from_formula(formula, data, **options)
    return model.fit(199, 0, method=method, **settings or {})


def with_noise(values, sd, kind, normal):
    return values + sd * normal if kind == "additive" else values * np.exp(sd * normal - sd**2 / 2)


@pytest.mark.parametrize("kind", ["additive", "multiplicative"])
def test_the_closed_forms_are_the_integrals(kind):
    points = np.array([-2.0, -1.5, 0, 1, 1.4])

    def added(u, y):
        def shortfall(z):
            return max(y - with_noise(u, 0.4, kind, z), 0) * stats.norm.pdf(z)

        return integrate.quad(shortfall, -9, 9, limit=200)[0] - max(y - u, 0)

    expected = np.array([[added(u, y) for y in points] for u in points])
    assert Noise(0.4, kind).added_shortfall(points, points) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("sd", "kind"), KINDS)
def test_it_equals_giving_each_outcome_noisy_copies(sd, kind, method):
    data, count = noisy.normal(np.random.default_rng(1), stretch=1.3, size=300), 201
    nodes = stats.norm.ppf((np.arange(count) + 0.5) / count)
    data = data.assign(person=data.index)
    outcomes = data.loc[data.index[data.D == 1].repeat(count)]
    outcomes["y"] = with_noise(outcomes.y, sd, kind, np.tile(nodes / nodes.std(), 300))
    copies = pd.concat([outcomes, data[data.D == 0]], ignore_index=True)
    grid = {"grid": np.linspace(data.y.min(), data.y.max(), 120)[1:-1]}
    found = fit(data, method=method, settings=grid, noise=sd, noise_kind=kind)
    expected = fit(copies, method=method, settings=grid, cluster="person")
    assert found.moments["gap"].to_numpy() == pytest.approx(expected.moments["gap"], abs=2e-3)
    if method == "adaptive":
        change = expected.least_change()["estimate"].item()
        assert found.least_change()["estimate"].item() == pytest.approx(change, abs=3e-3)


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"cluster": "home"}])
def test_the_published_moments_are_those_of_the_rows(options):
    data = noisy.households(np.random.default_rng(0), stretch=1.1)
    res = fit(data, method="published", settings={"epsilon": 0}, noise=0.6, **options)
    grid, is_outcome = res.moments["y"].to_numpy(), data.D.to_numpy() == 1
    terms = np.maximum(grid - data[["y"]].to_numpy(), 0)
    added = Noise(0.6, "additive").added_shortfall(grid, grid)
    terms[is_outcome] += np.array([np.interp(data.y[is_outcome], grid, a) for a in added.T]).T
    weights = data.w if "weights" in options else data.w * 0 + 1
    signed = weights / weights.groupby(data.D).transform("sum") * (2 * data.D - 1) * len(data)
    terms *= signed.to_numpy()[:, None]
    assert res.moments["gap"].to_numpy() == pytest.approx(terms.mean(axis=0))
    errors = terms.std(axis=0, ddof=1) / np.sqrt(len(data))
    assert res.moments["std_error"].to_numpy() == pytest.approx(errors)


@pytest.mark.parametrize("method", METHODS)
def test_no_noise_is_the_plain_test(method):
    plain, zero = fit(method=method), fit(method=method, noise=0)
    assert (zero.bootstrap_distribution == plain.bootstrap_distribution).all()
    assert str(zero.summary()) == str(plain.summary())
    assert fit(method=method, noise=1e-9).statistic == pytest.approx(plain.statistic, rel=1e-5)


@pytest.mark.parametrize("bootstrap", ["resample", "gaussian"])
@pytest.mark.parametrize("method", METHODS)
def test_it_clears_rational_people_and_finds_the_others(method, bootstrap):
    def rejections(stretch, **options):
        rng, settings = np.random.default_rng(0), {"bootstrap": bootstrap}
        samples = (noisy.earnings(rng, stretch=stretch) for _ in range(20))
        return sum(fit(d, "y ~ 1", method, settings, **options).pvalue <= 0.05 for d in samples)

    options = {"noise": 0.3, "noise_kind": "multiplicative"}
    assert (
        rejections(1) >= 16 and rejections(1, **options) <= 3 and rejections(1.3, **options) >= 17
    )


@pytest.mark.parametrize(("sd", "kind"), KINDS)
def test_the_variance_test_adds_the_variance_of_the_noise(sd, kind):
    res = rexp.VarianceTest.from_formula("y ~ 1", DATA, noise=sd, noise_kind=kind).fit()
    outcomes = DATA.y[DATA.D == 1]
    added = sd**2 if kind == "additive" else np.mean(outcomes**2) * np.expm1(sd**2)
    assert res.outcomes == pytest.approx(outcomes.var() + added)
    assert "measurement error" in res.null_hypothesis


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["additive", "multiplicative"])
def test_the_least_noise_is_where_the_test_stops_rejecting(kind, method):
    res = fit(method=method)
    sd, share = res.least_noise(kind)
    less, more = (res.refit(noise=sd * factor, noise_kind=kind) for factor in (0.98, 1.02))
    assert less.pvalue <= 0.05 < more.pvalue
    reports = DATA.y[DATA.D == 0]
    exact = np.mean(reports**2) / np.exp(sd**2) - reports.mean() ** 2
    assert 1 - share == pytest.approx(
        (exact if kind == "multiplicative" else reports.var(ddof=0) - sd**2) / reports.var(ddof=0)
    )
    assert (
        more.least_noise(kind)["sd"]
        == sd
        == pickle.loads(pickle.dumps(res)).least_noise(kind)["sd"]
    )
    assert res.least_noise(kind, alpha=0.01)["sd"] < sd


@pytest.mark.parametrize("method", [*METHODS, "centered"])
@pytest.mark.parametrize("bias", [-0.4, 0.4])
def test_no_noise_explains_a_gap_in_means(bias, method):
    res = fit(noisy.normal(np.random.default_rng(0), sd=0, bias=bias), method=method)
    assert np.isinf(least := res.least_noise()).all() and "No additive noise" in least.name


def test_it_is_found_though_far_more_noise_rejects_again():
    """The means of this sample differ by two standard errors."""
    res = fit(noisy.earnings(np.random.default_rng(0)))
    assert res.refit(noise=0.55, noise_kind="multiplicative").pvalue <= 0.05
    assert 0.2 < res.least_noise("multiplicative")["sd"] < 0.3


def test_none_is_needed_without_a_rejection():
    res = fit(noisy.normal(np.random.default_rng(0), sd=0, stretch=0.8))
    assert res.least_noise().tolist() == [0, 0] and res.robustness().least_noise is None


def test_a_narrow_rejection_by_the_other_test_is_pointed_to():
    res = fit(noisy.normal(np.random.default_rng(0), sd=0, bias=0.4), method="published")
    least = res.least_noise(alpha=0.01)  # 199 draws give no p-value below 0.005
    assert least.tolist() == [0, 0] and "refit(method='adaptive')" in least.name


def test_robustness_shows_it():
    res = fit()
    checks = res.robustness()
    assert checks.least_noise.loc["additive"].tolist() == res.least_noise().tolist()
    assert f"deviation of {res.least_noise()['sd']:.3g}" in " ".join(str(checks.summary()).split())
    assert res.refit(noise=0.7).robustness().table.loc["Noise: none", "pvalue"] == res.pvalue


def test_subgroups_allow_for_it_and_leave_the_distance_blank():
    model = rexp.SubgroupTests.from_formula("y ~ 1", DATA, noise=0.7)
    table = model.fit(199, 0, distance=True, method="adaptive").table
    assert table.loc["All", "p_full"] == fit(noise=0.7).pvalue > 0.05
    assert table["p_variance"].item() > 0.05 and table["distance"].isna().all()


def test_more_noise_than_the_reports_have_is_warned_of():
    with pytest.warns(rexp.RexpWarning, match="vary less than additive measurement error"):
        fit(noise=3)


CHANCES = noisy.stacked(np.arange(100) % 2, np.linspace(0, 1, 100))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(noise=-1), "noise must be a finite number"),
        (lambda: fit(noise="y"), "noise must be a finite number"),
        (lambda: fit(noise=1, noise_kind="log"), "noise_kind must be one of"),
        (lambda: fit(noise=500, noise_kind="multiplicative"), "standard deviation of a log"),
        (lambda: fit(CHANCES, noise=0.1), "chances, which cannot carry independent noise"),
        (lambda: fit(CHANCES.eval("y = y * (0.5 + D / 2)")).least_noise(), "are chances"),
        (lambda: fit(DATA.assign(z=DATA.y**2), "y + z ~ 1", noise=1), "one variable"),
        (lambda: fit(method="centered", noise=1), "Give method='adaptive'"),
        (lambda: rexp.MinimalDeviation(DATA.y, DATA.D, noise=1), "least_change"),
    ],
)
def test_refusals_say_why(call, message):
    with pytest.raises(rexp.Refusal, match=message):
        call()
