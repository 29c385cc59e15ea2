"""Rejection rates at the 5% level of every test, as the tables of docs/evidence.md."""

from functools import partial

import numpy as np
import pandas as pd
from common import header, main, percent, row
from scipy import stats

import rexp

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
    """The test under each method."""

    def test(method, data, seed):
        settings = {"method": method, "progress": False} | (fit or {})
        return model.from_formula(formula, data, **options).fit(299, seed, **settings)

    return {method: partial(test, method) for method in ("dgm", "adaptive")}


def rates(simulate, tests, n_samples):
    study = rexp.power_study(
        simulate, tests, n_samples=n_samples, seed=2021, n_jobs=-1, progress=False
    )
    return [percent(pvalues <= 0.05) for pvalues in study.pvalues[0].T]


SKEWED, PAIRS = partial(sample, law="lognormal"), partial(sample, law="lognormal", pairing=0.95)
SURVEY, WIDER = {"weights": "w", "cluster": "id", "winsorize": 0.95}, {"spread": 1.25}
GAUSSIAN = {"bootstrap": "gaussian"}
#: Each is a label, a null at its boundary, the tests, and the change that makes an alternative.
OPTIONS = [
    ("Normal, weights", sample, full(weights="w"), WIDER),
    ("Normal pairs, clustered", partial(sample, pairing=0.95), full(cluster="id"), WIDER),
    ("Lognormal pairs, clustered", PAIRS, full(cluster="id"), WIDER),
    ("Lognormal, winsorized", SKEWED, full(winsorize=0.95), WIDER),
    ("Normal, additive shock", sample, full(shock="additive"), WIDER),
    ("Lognormal, additive shock", SKEWED, full(shock="additive"), WIDER),
    ("Lognormal, multiplicative shock", SKEWED, full(**MULTIPLICATIVE), WIDER),
    (
        "Lognormal pairs, weights, winsorized, multiplicative shock",
        PAIRS,
        full(**SURVEY | MULTIPLICATIVE),
        WIDER,
    ),
    ("Normal, one covariate", sample, full("y ~ x"), WIDER),
    ("Lognormal, three cells", SKEWED, full("y ~ C(g)"), WIDER),
    (
        "Lognormal pairs, two covariates, weights",
        PAIRS,
        full("y ~ x + z", weights="w", cluster="id"),
        WIDER,
    ),
    ("Gaussian draws: lognormal", SKEWED, full(fit=GAUSSIAN), WIDER),
    (
        "Gaussian draws: the same in pairs, weights, a shock",
        PAIRS,
        full(fit=GAUSSIAN, weights="w", cluster="id", **MULTIPLICATIVE),
        WIDER,
    ),
]


def published(samples):
    """The adaptive test's rates on these designs come from adaptive.py."""
    header("Design", "Size", "Power")
    for label, simulate, tests, alternative in [*OPTIONS, *EXTENSIONS]:
        cells = rates(simulate, tests["dgm"], samples(2000 if alternative else 200))
        if alternative:
            cells += rates(partial(simulate, **alternative), tests["dgm"], samples(200))
        row(label, *cells)
    paper = full("y ~ x", fit={"kappa": 0.001})["dgm"]
    row("Normal, one covariate, the paper's κ = 0.001", *rates(sample, paper, samples(2000)))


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


def extensions():
    additive = {"shock": "additive"}
    cells = changed(lambda d, _: {"y": d.y * (0.8 + 0.2 * d.g) ** d.D}, law="lognormal")
    curved = changed(lambda d, _: {"y": d.y + d.D * (0.4 * d.x + 0.2 * d.x**2)})
    scaled = changed(lambda d, _: {"y": d.y * np.exp(0.2 * d.x * d.D)}, law="lognormal")
    powered = changed(lambda d, _: {"y": np.abs(d.y) ** (1 + 0.2 * d.D)}, level=5)
    rounded = changed(lambda d, _: {"y": np.round(4 * d.y) / 4 + d.D / 8})
    bounded = changed(lambda d, rng: {"lo": d.y, "hi": d.y + rng.uniform(0, 0.2, len(d))})

    linked = partial(sample, pairing=5 / 6)
    return [
        ("Multiplicative shock by cell", cells, full("y ~ C(g)", **MULTIPLICATIVE), WIDER),
        (
            "The same data, one common shock",
            cells,
            full("y ~ C(g)", shock_by="1", **MULTIPLICATIVE),
            None,
        ),
        ("Additive shock, quadratic in x", curved, full("y ~ x", **additive), WIDER),
        ("The same data, one common shock", curved, full("y ~ x", shock_by="1", **additive), None),
        ("Multiplicative shock, log-linear in x", scaled, full("y ~ x", **MULTIPLICATIVE), WIDER),
        ("Own shock, q = y^(1/c)", powered, full(shock=lambda y, c: y ** (1 / c)), WIDER),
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
            WIDER,
        ),
        ("Selection on x, with a propensity", selected, full(propensity="x + I(x**2)"), WIDER),
        ("The same data, without it", selected, full(), None),
        ("Three outcomes, one at fault", sample, full("y + x + z ~ 1"), WIDER),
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
    ]


EXTENSIONS = extensions()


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
    sections = [published, simple]
    main(__doc__, {section.__name__: section for section in sections})
