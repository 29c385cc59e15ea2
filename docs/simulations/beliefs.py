"""Size, power and coverage of the tests of central tendency and of distributions."""

from functools import partial

import numpy as np
from common import header, main, percent, repeat, row
from scipy import signal, stats

import rexp

SCE_EDGES = np.array([-np.inf, -12, -8, -4, -2, 0, 2, 4, 8, 12, np.inf])
ERRORS = stats.skewnorm(4)  # skewness 0.78
_FINE = np.linspace(0, 1, 10_001)
CENTERS = {
    "mean": ERRORS.mean(),
    "median": ERRORS.median(),
    "mode": _FINE[ERRORS.pdf(_FINE).argmax()],
}


def central(samples):
    def rejects(target, n, option, rng):
        ranks, options = rng.normal(size=n), {}
        if option == "weights and clusters":
            ranks = (ranks + rng.normal(size=n // 2).repeat(2)) / np.sqrt(2)
            options = {"weights": rng.lognormal(0, 0.5, n), "cluster": np.arange(n) // 2}
        if option == "time":
            ranks = np.convolve(rng.normal(size=n + 3), np.ones(4) / 2, "valid")
            options = {"time": np.arange(n)}
        belief = signal.lfilter([1], [1, -0.8 * (option == "time")], rng.normal(size=n))
        errors = np.interp(ranks, normal_scores, quantiles) - CENTERS[target]
        return (
            rexp.CentralTendencyTest(belief + errors, belief, **options).fit().table.pvalue <= 0.05
        )

    quantiles = np.linspace(-1.1, 5, 2000)
    normal_scores = stats.norm.ppf(ERRORS.cdf(quantiles))
    header("Beliefs are the", "Pairs", "Mean", "Median", "Mode")
    for n, option in (500, ""), (2000, ""), (500, "weights and clusters"), (500, "time"):
        for target in CENTERS:
            hits = repeat(partial(rejects, target, n, option), samples(2000))
            row(target.title(), f"{n:,}" + f", {option}" * bool(option), *map(percent, hits.T))


def answers(rng, n=500, stated=2.0, step=0.0, center=2.0, skewed=False, bias=0.0):
    """Means N(center, 2²) and a true standard deviation of 2, in two unlinked samples."""
    law = stats.gamma(4, loc=-2, scale=0.5) if skewed else stats.norm()
    means = rng.normal(center, 2, (2, n))
    chances = np.diff(law.cdf((SCE_EDGES - means[0, :, None] - bias) / stated))
    if step:  # the largest remainders are rounded up, so that the answer still sums to one
        remainders, whole = np.modf(chances / step)
        order = np.argsort(np.argsort(-remainders, axis=1), axis=1)
        chances = step * (whole + (order < np.rint(1 / step - whole.sum(axis=1, keepdims=True))))
    return means[1] + 2 * law.rvs(n, random_state=rng), chances


def panel(rng, periods=100, stated=2.0):
    """Ten forecasters a period, who share a persistent signal and one outcome."""
    common = 2 + signal.lfilter([1], [1, -0.8], rng.normal(0, 1.2, periods + 50))[50:]
    surprise = np.convolve(rng.normal(size=periods + 3), np.ones(4), "valid")
    chances = np.diff(stats.norm.cdf(SCE_EDGES, common[:, None], stated))
    return (common + surprise).repeat(10), chances.repeat(10, axis=0)


def distribution(samples):
    def rejects(simulate, option, rng):
        sides, options = simulate(rng), {}
        if option == "weights":
            options = {"weights": tuple(rng.lognormal(0, 0.7, (2, len(sides[0]))))}
        elif option:
            options = {option: (np.arange(len(sides[0])) // 10,) * 2}
        model = rexp.DistributionTest.from_samples(*sides, SCE_EDGES, **options)
        return model.fit(299, rng, method="uniform").pvalue <= 0.05

    header("Design", "Size", "Power, stated standard deviation of 1.5")
    for label, simulate, option in [
        ("Exact chances", answers, None),
        ("Rounded to 5%", partial(answers, step=0.05), None),
        ("Rounded to 10%", partial(answers, step=0.1), None),
        ("Means near −3, so the top bins hold almost no one", partial(answers, center=-3), None),
        ("100 rows a side", partial(answers, n=100), None),
        ("Skewed surprises", partial(answers, skewed=True), None),
        ("Weights", answers, "weights"),
        ("100 periods of 10 forecasters, `time`", panel, "time"),
    ]:
        size = repeat(partial(rejects, simulate, option), samples(2000))
        power = repeat(
            partial(rejects, partial(simulate, stated=1.5), option),
            samples(1000 if simulate is answers else 300),
        )
        row(label, percent(size), percent(power))


def variance(samples):
    def covers(design, rng):
        table = (
            rexp.DistributionTest.from_samples(*answers(rng, **design), SCE_EDGES).fit(1).variance
        )
        return table.lower <= 0 <= table.upper, table.stated

    header("Design", "The interval covers no gap", "Mean stated variance; the truth is 4")
    for label, design in ("Exact chances", {}), ("Rounded to 5%", {"step": 0.05}):
        hits, stated = repeat(partial(covers, design), samples(300)).T
        row(label, percent(hits), f"{stated.mean():.2f}")


if __name__ == "__main__":
    main(__doc__, {section.__name__: section for section in (central, distribution, variance)})
