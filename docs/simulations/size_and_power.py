"""Rejection rates at the 5% level of every test, as the tables of docs/evidence.md."""

from functools import partial

import numpy as np
import pandas as pd
from common import header, main, percent, row
from scipy import stats

import rexp

METHODS = ("dgm", "centered")
CORE = ("Normal", "Normal, weights", "Normal pairs, clustered")
MULTIPLICATIVE = {"shock": "multiplicative"}


def sample(seed, law="normal", sizes=(400, 400), spread=1.0, shift=0.0, level=0.0, pairing=0.0):
    """
    Outcomes and beliefs of one law, which puts every inequality at its boundary.

    ``spread`` stretches beliefs around their mean, ``shift`` moves outcomes, and ``pairing`` is
    the correlation of the latent normals of one person's two rows.
    """
    n, source = sum(sizes), np.repeat([1, 0], sizes)
    person = np.r_[np.arange(sizes[0]), np.arange(sizes[1])] if pairing else np.arange(n)
    z = np.sqrt(pairing) * seed.normal(size=n)[person] + np.sqrt(1 - pairing) * seed.normal(size=n)
    if law == "t3":
        y, mean = z / np.sqrt(seed.chisquare(3, n) / 3), 0.0
    elif law in ("lognormal", "heaped", "very skewed"):
        sigma = 1.2 if law == "very skewed" else 0.7
        y, mean = np.exp(sigma * z), np.exp(sigma**2 / 2)
    else:
        y, mean = z, 0.0
    y = level + np.where(source, y + shift, mean + spread * (y - mean))
    data = pd.DataFrame({"y": np.round(2 * y) / 2 if law == "heaped" else y, "D": source})
    traits = {"w": seed.lognormal(0, 0.7, n), "x": seed.normal(size=n), "z": seed.normal(size=n)}
    traits |= {"g": seed.integers(3, size=n)}
    return data.assign(id=person, **{name: column[person] for name, column in traits.items()})


def changed(change, **design):
    """A design in which ``change(data, rng)`` gives new columns."""

    def simulate(seed, **alternative):
        data = sample(seed, **design | alternative)
        return data.assign(**change(data, seed))

    return simulate


def full(formula="y ~ 1", model=rexp.RETest, fit=None, **options):
    """The test under both methods."""

    def test(method, data, seed):
        settings = {"method": method, "progress": False} | (fit or {})
        return model.from_formula(formula, data, **options).fit(299, seed, **settings)

    return {method: partial(test, method) for method in METHODS}


def rates(simulate, tests, n_samples):
    study = rexp.power_study(
        simulate, tests, n_samples=n_samples, seed=2021, n_jobs=-1, progress=False
    )
    return [percent(pvalues <= 0.05) for pvalues in study.pvalues[0].T]


def size(samples):
    skewed, pairs = partial(sample, law="lognormal"), partial(sample, law="lognormal", pairing=0.95)
    survey = {"weights": "w", "cluster": "id", "winsorize": 0.95} | MULTIPLICATIVE
    header("Design", "Published", "Centered")
    for label, simulate, tests in [
        ("Normal", sample, full()),
        ("Lognormal", skewed, full()),
        ("Normal, weights", sample, full(weights="w")),
        ("Normal pairs, clustered", partial(sample, pairing=0.95), full(cluster="id")),
        ("Lognormal pairs, clustered", pairs, full(cluster="id")),
        ("Normal, additive shock", sample, full(shock="additive")),
        ("Lognormal, additive shock", skewed, full(shock="additive")),
        ("Lognormal, multiplicative shock", skewed, full(**MULTIPLICATIVE)),
        ("Lognormal pairs, weights, winsorized, multiplicative shock", pairs, full(**survey)),
        ("Normal, one covariate", sample, full("y ~ x")),
        ("The same, with the paper's κ = 0.001", sample, full("y ~ x", fit={"kappa": 0.001})),
        ("Lognormal, three cells", skewed, full("y ~ C(g)")),
        (
            "Lognormal pairs, two covariates, weights",
            pairs,
            full("y ~ x + z", weights="w", cluster="id"),
        ),
    ]:
        row(label, *rates(simulate, tests, samples(5000 if label in CORE else 2500)))


def close(samples):
    """More samples for the sizes that lie near 7%."""
    header("Design", "Samples", "Published")
    for label, simulate, tests, n in [
        ("Normal, weights", sample, full(weights="w"), 25_000),
        (
            "Lognormal, additive shock",
            partial(sample, law="lognormal"),
            full(shock="additive"),
            15_000,
        ),
        ("Selection on x, with a propensity", selected, full(propensity="x + I(x**2)"), 8000),
    ]:
        row(label, f"{samples(n):,}", *rates(simulate, tests["dgm"], samples(n)))


def gaussian(samples):
    draws, large = (
        {"bootstrap": "gaussian"},
        partial(sample, law="lognormal", sizes=(10_000, 10_000)),
    )
    pairs = partial(large, pairing=0.95)
    header("Design", "Published", "Centered")
    for label, simulate, tests in [
        ("Plain", large, full(fit=draws)),
        ("Weights, additive shock", large, full(fit=draws, weights="w", shock="additive")),
        ("Pairs, multiplicative shock", pairs, full(fit=draws, cluster="id", **MULTIPLICATIVE)),
        ("One covariate", large, full("y ~ x", fit=draws)),
        (
            "Three cells, a multiplicative shock in each",
            large,
            full("y ~ C(g)", fit=draws, **MULTIPLICATIVE),
        ),
        ("Plain, 400 + 400 rows", partial(sample, law="lognormal"), full(fit=draws)),
    ]:
        row(label, *rates(simulate, tests, samples(2000)))


def normals(seed, mean=0.0, sd=1.0, belief_sd=1.0, level=0.0):
    y = np.r_[seed.normal(mean, sd, 800), seed.normal(0, belief_sd, 800)]
    return pd.DataFrame({"y": level + y, "D": np.repeat([1, 0], 800)})


def centered(samples):
    paper = partial(rexp.datasets.simulate_dgm, 800)
    header("Design", "Published", "Centered")
    for label, simulate in [
        ("Null: both N(0, 1)", normals),
        ("Null: both lognormal", partial(sample, law="lognormal", sizes=(800, 800))),
        ("Null: the paper's design, ρ = 1", partial(paper, 1.0)),
        ("Null: the paper's design, ρ = 0.62", partial(paper, 0.62)),
        ("The paper's design, ρ = 0.5", partial(paper, 0.5)),
        ("The paper's design, ρ = 0.4", partial(paper, 0.4)),
        ("Y ~ N(0, 1), ψ ~ N(0, 1.1²)", partial(normals, belief_sd=1.1)),
        ("Y ~ N(0.15, 1.3²), ψ ~ N(0, 1)", partial(normals, mean=0.15, sd=1.3)),
        ("Y ~ N(−0.15, 1.3²), ψ ~ N(0, 1)", partial(normals, mean=-0.15, sd=1.3)),
        ("The row above, both shifted by 10", partial(normals, mean=-0.15, sd=1.3, level=10)),
    ]:
        row(label, *rates(simulate, full(), samples(2500)))


def untuned(samples):
    header(
        "Design", "Null", "Beliefs 15% too spread", "Outcomes 0.15 higher", "Outcomes 0.15 lower"
    )
    for label, design in {
        "Student's t, 3 degrees of freedom": {"law": "t3"},
        "Lognormal, σ = 1.2": {"law": "very skewed"},
        "Lognormal heaped on halves": {"law": "heaped"},
        "Normal, 100 + 100": {"sizes": (100, 100)},
        "Lognormal, 100 + 100": {"law": "lognormal", "sizes": (100, 100)},
        "Lognormal, 200 outcomes, 2,000 beliefs": {"law": "lognormal", "sizes": (200, 2000)},
        "Lognormal, 2,000 outcomes, 200 beliefs": {"law": "lognormal", "sizes": (2000, 200)},
    }.items():
        cells = [rates(partial(sample, **design), full(), samples(2000))]
        for change in {"spread": 1.15}, {"shift": 0.15}, {"shift": -0.15}:
            cells.append(rates(partial(sample, **design, **change), full(), samples(400)))
        row(label, *(" / ".join(cell) for cell in cells))


def selected(seed, spread=1.0):
    x = seed.normal(size=800)
    source = seed.logistic(size=800) < 0.7 * x
    y = (x + seed.normal(size=800)) * np.where(source, 1, spread)
    return pd.DataFrame({"y": y, "D": source, "x": x})


def chances(data, rng):
    """Outcomes above three thresholds, and the chances that people give to them."""
    cuts = {"low": -0.5, "middle": 0.0, "high": 0.5}
    outcome = data.y + rng.logistic(size=len(data))
    return {k: np.where(data.D, outcome > c, 1 / (1 + np.exp(c - data.y))) for k, c in cuts.items()}


def extensions(samples):
    additive = {"shock": "additive"}
    cells = changed(lambda d, _: {"y": d.y * (0.8 + 0.2 * d.g) ** d.D}, law="lognormal")
    curved = changed(lambda d, _: {"y": d.y + d.D * (0.4 * d.x + 0.2 * d.x**2)})
    scaled = changed(lambda d, _: {"y": d.y * np.exp(0.2 * d.x * d.D)}, law="lognormal")
    powered = changed(lambda d, _: {"y": np.abs(d.y) ** (1 + 0.2 * d.D)}, level=5)
    rounded = changed(lambda d, _: {"y": np.round(4 * d.y) / 4 + d.D / 8})
    bounded = changed(lambda d, rng: {"lo": d.y, "hi": d.y + rng.uniform(0, 0.2, len(d))})

    linked = partial(sample, pairing=5 / 6)
    wider = {"spread": 1.25}
    header("Design", "Size, published", "Size, centered", "Power, published", "Power, centered")
    for label, simulate, tests, alternative in [
        ("Multiplicative shock by cell", cells, full("y ~ C(g)", **MULTIPLICATIVE), wider),
        (
            "The same data, one common shock",
            cells,
            full("y ~ C(g)", shock_by="1", **MULTIPLICATIVE),
            None,
        ),
        ("Additive shock, quadratic in x", curved, full("y ~ x", **additive), wider),
        ("The same data, one common shock", curved, full("y ~ x", shock_by="1", **additive), None),
        ("Multiplicative shock, log-linear in x", scaled, full("y ~ x", **MULTIPLICATIVE), wider),
        ("Own shock, q = y^(1/c)", powered, full(shock=lambda y, c: y ** (1 / c)), wider),
        (
            "Rounded beliefs, outcomes at the upper bound",
            rounded,
            full(rounding=0.25),
            {"spread": 1.5},
        ),
        (
            "Interval beliefs, outcomes at the lower bound",
            bounded,
            full(bounds=("lo", "hi")),
            wider,
        ),
        ("Selection on x, with a propensity", selected, full(propensity="x + I(x**2)"), wider),
        ("The same data, without it", selected, full(), None),
        ("Three outcomes, one at fault", sample, full("y + x + z ~ 1"), wider),
        (
            "Three percent-chance questions",
            changed(chances),
            full("low + middle + high ~ 1"),
            {"shift": 0.3},
        ),
        (
            "Combined test, λ = 5, slope at its bound",
            linked,
            full(model=rexp.CombinedTest, id="id"),
            {"pairing": 0.75},
        ),
    ]:
        power = ["", ""]
        if alternative:
            power = rates(partial(simulate, **alternative), tests, samples(200))
        row(label, *rates(simulate, tests, samples(2000 if alternative else 200)), *power)


def linked_pairs(seed, slope=1.0, shock=0.0):
    belief, person = seed.lognormal(0, 0.7, 400), np.arange(400) // 2
    error = 0.3 * belief * (seed.normal(size=400) + seed.normal(size=200)[person] * 0.5)
    columns = {"y": shock + slope * belief + error, "belief": belief, "id": person}
    return pd.DataFrame(columns).assign(w=seed.lognormal(0, 0.7, 400))


def followed(seed, slope=0.0):
    data = sample(seed, pairing=0.95)
    return data[(data.D == 0) | (seed.logistic(size=800) < slope * data.y)]


def pseudo(exact=True, weights=None):
    def test(data, seed):
        rows, rational = data[data.D == 0], stats.norm() if exact else data.y[data.D == 1]
        return rexp.PseudoBeliefs(rows.y, rational, weights=rows.get(weights)).fit(39, seed)

    return test


def simple(samples):
    def test(model, formula="y ~ 1", **options):
        return lambda data, _: model.from_formula(formula, data, **options).fit()

    naive, variance = partial(test, rexp.NaiveTest), partial(test, rexp.VarianceTest)
    direct = partial(test, rexp.DirectTest)
    attrition = partial(rexp.attrition, "y ~ x", id="id", weights="w")
    skewed, pairs = partial(sample, law="lognormal"), partial(sample, law="lognormal", pairing=0.95)
    single = lambda seed, **given: linked_pairs(seed, **given)[::2]  # noqa: E731
    survey = {"weights": "w", "cluster": "id", "winsorize": 0.95}
    higher, wider, flatter = {"shift": 0.2}, {"spread": 1.25}, {"slope": 0.9}
    header("Test", "Size", "Power")
    for label, simulate, run, alternative in [
        ("Naive, lognormal", skewed, naive(), higher),
        ("Naive, lognormal, winsorized", skewed, naive(winsorize=0.95), higher),
        ("Naive, lognormal pairs, weights, winsorized", pairs, naive(**survey), higher),
        ("Variance, normal", sample, variance(), wider),
        ("Variance, lognormal, multiplicative shock", skewed, variance(**MULTIPLICATIVE), wider),
        (
            "Variance, the same on pairs, weights, winsorized",
            pairs,
            variance(**survey, **MULTIPLICATIVE),
            wider,
        ),
        (
            "Variance, lognormal, 200 outcomes, 2,000 beliefs",
            partial(skewed, sizes=(200, 2000)),
            variance(),
            wider,
        ),
        (
            "Variance, lognormal, 2,000 outcomes, 200 beliefs",
            partial(skewed, sizes=(2000, 200)),
            variance(),
            wider,
        ),
        ("Direct, through the origin, 200 pairs", single, direct("y ~ 0 + belief"), flatter),
        ("Direct, with an intercept, 200 pairs", single, direct("y ~ belief"), flatter),
        (
            "Direct, 400 pairs, weights, clusters",
            linked_pairs,
            direct("y ~ belief", weights="w", cluster="id"),
            flatter,
        ),
        (
            "Direct, additive shock, 200 pairs",
            partial(single, shock=0.3),
            direct("y ~ belief", shock="additive"),
            flatter,
        ),
        (
            "Attrition logit, weights",
            followed,
            lambda d, _: attrition(d).pvalues["Belief"],
            {"slope": 0.4},
        ),
        (
            "Attrition, Kolmogorov-Smirnov",
            followed,
            lambda d, _: attrition(d).ks.pvalue["Beliefs"],
            {"slope": 0.4},
        ),
        ("Pseudo-beliefs, against a distribution", sample, pseudo(), {"spread": 1.4}),
        ("Pseudo-beliefs, against a sample, weights", sample, pseudo(False, "w"), {"spread": 1.4}),
    ]:
        power = rates(partial(simulate, **alternative), run, samples(400))
        row(label, *rates(simulate, run, samples(3000)), *power)


if __name__ == "__main__":
    sections = [centered, size, extensions, simple, untuned, gaussian, close]
    main(__doc__, {section.__name__: section for section in sections})
