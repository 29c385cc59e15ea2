"""The adaptive test against its formulas, row by row, and its invariances."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rexp
from rexp import RETest
from rexp.inequalities.adaptive.hats import HatSums
from rexp.inequalities.adaptive.subsamples import make_subsamples
from rexp.inequalities.grid import make_grid
from rexp.resampling.counts import Resampler
from rexp.resampling.registry import design_of
from tests.literal import adjust


def literal(data, grid, cubes, units, counts):
    """The statistic and its draws. ``cubes`` pairs each set of rows with its odds."""
    y, d = data.y.to_numpy(), data.D.to_numpy() == 1
    scores, draws = [0], [np.zeros(counts.shape[1])]
    for inside, odds in cubes:
        sides = inside & d, inside & ~d
        shares = [np.where(side, data.w, 0) / data.w[side].sum() for side in sides]
        sizes = np.array([side.sum() for side in sides]) / inside.sum()
        functions = [y, -y]
        for point in grid:
            put = np.maximum(point - y, 0)
            functions += [put, np.maximum(y - point, 0), put + np.mean(y[inside] <= point) * y]
        for j, h in enumerate(functions):
            gap, errors = (shares[0] - shares[1]) @ h, [h - share @ h for share in shares]
            z = shares[0] * errors[0] - shares[1] * errors[1]
            spread = sizes @ [s @ e**2 for s, e in zip(shares, errors, strict=True)]
            pooled = (spread + sizes.prod() * gap**2) * sum(share @ share for share in shares)
            if pooled < 1e-20:
                continue
            sums, size = np.bincount(units, z), units.max() + 1
            own = np.sqrt(sums @ sums * (size / (size - 1) if size < len(y) else 1))
            error = floored = own * np.sqrt(max(pooled / (z @ z), 1))
            if size < len(y):
                own_units, all_units = (
                    min(len(set(units[s])) for s in pair) for pair in (sides, (d, ~d))
                )
                error *= (1 + 2.5 * all_units / own_units / (size - 1)) / (1 + 2.5 / (size - 1))
                mass = data.w / data.groupby("D").w.transform("sum")
                apart, alike = np.bincount(units, mass**2), np.bincount(units, mass) ** 2
                alone = min(z @ z / own**2, 1)
                variances = alone * apart / apart.sum() + (1 - alone) * alike / alike.sum()
                df = (1 - 1 / size) / (variances @ variances)
                error *= np.divide(*stats.t.isf(stats.norm.sf(2.4), [df, size - 1]))
            if j < 2 and odds == 1:
                error *= 1 + 0.75 * max(np.sum(z**3) / (z @ z) ** 1.5, 0)
            weight = (1.1 if j < 2 else 1) / np.sqrt(1 + 2 * np.log(odds) / 2.4**2)
            scores.append(-weight * gap / error)
            if j < 2 or gap / error <= np.sqrt(0.3 * np.log(len(y))):
                draws.append(weight * (sums @ counts) / np.sqrt(own * floored))
    largest = np.max(draws, axis=0)
    return max(scores), stats.t.isf(stats.norm.sf(largest), size - 1) if size < len(y) else largest


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ g", "y ~ x"])
@pytest.mark.parametrize("cluster", [None, "id"])
@pytest.mark.parametrize("weights", [None, "w"])
def test_statistic_and_draws(data, formula, cluster, weights, monkeypatch):
    data["y"] += np.arange(len(data)) * 1e-5 * (cluster is None)
    data = data.sort_values(["D", "y"], ascending=[False, True])
    units = np.unique(data.id, return_inverse=True)[1] if cluster else np.arange(len(data))
    size = units.max() + 1
    counts = np.random.default_rng(1).multinomial(size, np.full(size, 1 / size), 5).T
    monkeypatch.setattr(Resampler, "__call__", lambda *_: counts.astype(float))
    cubes = [(np.ones(len(data), bool), 1)]
    if formula == "y ~ g":
        cubes += [((data.g == level).to_numpy(), 3 * 3) for level in "abc"]
    for parts in (2, 4) if formula == "y ~ x" else ():
        cuts = np.quantile(data.x, np.arange(1, parts) / parts, method="lower")
        cubes += [(np.searchsorted(cuts, data.x) == j, 3 * 2 * parts) for j in range(parts)]
    grid = [0.2, 1.5, 2.0, 2.85, 4.0, 5.5, 20.0]
    model = RETest.from_formula(formula, data, weights=weights, cluster=cluster)
    res = model.fit(5, grid=grid, method="adaptive", r_max=2)
    statistic, draws = literal(data if weights else data.assign(w=1.0), grid, cubes, units, counts)
    assert res.statistic == pytest.approx(statistic, rel=1e-7) and statistic > 1
    np.testing.assert_allclose(res.bootstrap_distribution, draws, rtol=1e-6)


def power(y, c):
    return y ** (1 / c)


@pytest.mark.parametrize(
    "options",
    [
        {"shock": "additive"},
        {"shock": "multiplicative", "shock_by": ["g"]},
        {"shock": "multiplicative", "shock_by": ["x"], "winsorize": (0.1, 0.9)},
        {"shock": power, "winsorize": (0, 0.9)},
        {"winsorize": (0.1, 0.9)},
        {"propensity": ["x"]},
        {"propensity": ["x"], "winsorize": (0, 0.9), "shock": "additive", "shock_by": ["x"]},
    ],
    ids=lambda options: "+".join(options),
)
@pytest.mark.slow
def test_draws_are_those_of_estimating_everything_again(options):
    # A cap is a quantile, whose linear approximation improves only as the fourth root of n.
    rng, n = np.random.default_rng(0), 80_000 if "winsorize" in options else 20_000
    x = rng.normal(size=n)
    rows = pd.DataFrame({"x": x, "g": rng.choice(["a", "b"], n), "w": rng.uniform(1, 3, n)})
    rows["D"] = 1 * (rng.logistic(size=n) < 0.5 * x * ("propensity" in options))
    rows = rows.assign(y=np.exp(1 + 0.3 * x + 0.3 * rng.normal(size=n)))
    rows = rows.sort_values("D", ascending=False, kind="stable")
    rows["w"] /= rows.groupby("D").w.transform("mean")
    spelled = {key: "+".join(value) for key, value in options.items() if isinstance(value, list)}
    model = RETest.from_formula("y ~ 1", rows, weights="w", **options | spelled)
    (adjuster,), sample, grid = (
        model._samples.adjusters,
        model._samples.sample,
        np.array([2.0, 2.7, 3.6]),
    )

    def gaps(count):
        y, w, d = adjust(rows.assign(w=rows.w * count), **options)
        puts = np.maximum(grid - y[:, None], 0)
        return np.subtract(*(np.average(puts[s], axis=0, weights=w[s]) for s in (d, ~d)))

    knots = np.unique([*adjuster.span, *grid])
    sums = HatSums(adjuster, make_subsamples(sample, 1), knots, design_of(None, n))
    puts = np.maximum(grid - knots[:, None], 0)[None]
    loadings, counts = sums.loadings(puts), rng.exponential(size=(n, 8))
    linear = (loadings[0].T @ sums.resampled(counts)[0]).T
    exact = np.array([gaps(count) for count in counts.T])
    # The sample's own caps have a remainder too, which is the same in every draw.
    linear, exact = linear - linear.mean(axis=0), exact - exact.mean(axis=0)
    np.testing.assert_allclose(sums.gaps(puts)[0], gaps(1), atol=1e-7)
    assert (np.linalg.norm(linear - exact, axis=0) < 0.08 * np.linalg.norm(exact, axis=0)).all()
    variance = sums.variances(loadings, np.zeros(1)).squares[0][0]
    for draws in sums.gaussian(rng, 4000), sums.resampled(Resampler(n)(rng, 300)):
        limit = 4 * np.sqrt(2 / draws.shape[-1])
        np.testing.assert_allclose((loadings[0].T @ draws[0]).var(axis=1), variance, rtol=limit)


@given(
    seed=st.integers(0, 10_000),
    unit=st.floats(1e-6, 1e9),
    origin=st.floats(-1e4, 1e4),
    formula=st.sampled_from(["y ~ 1", "y ~ x + g"]),
    shock=st.sampled_from([None, "additive", "multiplicative"]),
    winsorize=st.sampled_from([None, (0.05, 0.9)]),
    cluster=st.sampled_from([None, "id"]),
)
def test_the_statistic_ignores_seed_unit_and_origin(
    seed, unit, origin, formula, shock, winsorize, cluster
):
    rng, source = np.random.default_rng(seed), np.arange(300) % 2
    columns = {
        "y": rng.lognormal(2, 0.4 - 0.1 * source).round(),
        "D": source,
        "id": np.arange(300) // 2,
    }
    data = pd.DataFrame(columns).assign(x=rng.normal(size=300), g=rng.random(300) < 0.5)
    moved = data.assign(y=unit * (data.y + origin * (shock != "multiplicative")))
    first, second = (
        RETest.from_formula(formula, d, shock=shock, winsorize=winsorize, cluster=cluster).fit(
            1, own, method="adaptive"
        )
        for own, d in enumerate((data, moved))
    )
    assert second.statistic == pytest.approx(first.statistic, rel=1e-5)


@pytest.mark.parametrize(
    "formula", ["y ~ 1", "y ~ C(degree)", "y ~ age + tenure_months + C(degree)"]
)
@pytest.mark.parametrize("cluster", [None, "userid"])
@pytest.mark.slow
def test_gaussian_draws_agree_with_resampling(survey, formula, cluster):
    model = RETest.from_formula(
        formula, survey, weights="weight", cluster=cluster, shock="additive"
    )
    first, second = (
        model.fit(1500, 0, method="adaptive", bootstrap=b) for b in ("resample", "gaussian")
    )
    assert first.statistic == second.statistic
    assert second.critical_values[0.1] == pytest.approx(first.critical_values[0.1], rel=0.07)


@pytest.mark.parametrize("sizes", [(30_000, 40_000), (70_000, 2), (2, 70_000)])
@pytest.mark.filterwarnings("ignore:There are only 2")
def test_long_samples_get_numpys_quantiles(sizes):
    rng = np.random.default_rng(0)
    sides = [np.sort(rng.normal(size=n).round(4)) for n in sizes]
    grid = make_grid(30, "quantile", RETest.from_samples(*sides)._samples.adjusters[0])
    np.testing.assert_allclose(grid, np.quantile(np.concatenate(sides), np.linspace(0, 1, 30)))


@pytest.mark.filterwarnings("ignore:.*far from all the others")
@pytest.mark.slow
def test_size_with_few_skewed_outcomes_and_a_shock():
    def test(_, rng):
        sides = (rng.lognormal(0, 1.2, n) for n in (100, 1000))
        return RETest.from_samples(*sides, shock="additive").fit(99, rng, method="adaptive")

    assert (
        rexp.power_study(lambda seed: None, test, n_samples=300, seed=0).table.rejection_rate[0]
        <= 0.065
    )


def test_the_published_tuning_is_refused(data):
    with pytest.raises(ValueError, match="no epsilon to tune"):
        RETest(data.y, data.D).fit(method="adaptive", epsilon=0.1)
