"""The life-cycle model beside IZA Table 3, and its accuracy, for docs/structural.md."""

import numpy as np
from common import header, main, percent, repeat, row

import rexp
from rexp.lifecycle import LifeCycleModel, kaplan_violante

LIMITS = ("zero", "natural")
COEFFICIENTS = [f"{limit}: {name}" for limit in LIMITS for name in ("φ^η", "φ^ε")]
INCOME = {"mean_income": 66_579}


def cells(res):
    return [f"{value:.3f}" for value in (*res.insurance, res.beta)]


def table(samples):
    header("Inputs", *(f"{limit}: {name}" for limit in LIMITS for name in ("φ^η", "φ^ε", "β")))
    row("IZA Table 3", 0.223, 0.757, 0.971, "0.100", 0.938, 0.973)
    rows = [(f"`kaplan_violante()`, seed {seed}", kaplan_violante(), seed) for seed in range(3)]
    rows.append(
        ("With a wealth target of 2.5", kaplan_violante() | {"wealth_income_ratio": 2.5}, 0)
    )
    for label, parameters, seed in [*rows, ("The defaults", {}, 0)]:
        fits = [LifeCycleModel(limit, **parameters).fit(samples(10_000), seed) for limit in LIMITS]
        row(label, *cells(fits[0]), *cells(fits[1]))


def limits(samples):
    header("Limit", "φ^η", "φ^ε", "β", "Least assets", "Mean Euler error", "Largest")
    for limit in "zero", 0, -5000, -20_000, -100_000, -1e6, -1e7, -1e8, "natural":
        res = LifeCycleModel(limit, **kaplan_violante()).fit(samples(10_000), 0)
        errors = (f"{error:.5f}" for error in res.euler_errors)
        row(limit, *cells(res), f"{res.assets.min():,.0f}", *errors)


def accuracy(samples):
    header(
        "Limit", "Beliefs", "Mean Euler error", "Largest", "Doubled grids: overall", "At any age"
    )
    for limit in LIMITS:
        for label, beliefs in ("Rational", None), ("Compressed", lambda x: 5e4 * (x / 5e4) ** 0.8):
            coarse, fine = (
                LifeCycleModel(limit, beliefs).fit(samples(10_000), 0, refine=k) for k in (1, 2)
            )
            moves = (
                coarse.insurance - fine.insurance,
                coarse.insurance_by_age - fine.insurance_by_age,
            )
            row(
                limit,
                label,
                *(
                    f"{v:.4f}"
                    for v in (*coarse.euler_errors, *(np.abs(m.to_numpy()).max() for m in moves))
                ),
            )


def rational_beliefs(n, n_boot, rng):
    """Pseudo-beliefs from a survey of people who hold the model's own expectations."""
    laws = LifeCycleModel(**INCOME).rational_expectations()
    age, beliefs = rng.choice(list(laws), n), np.empty(n)
    for own, law in laws.items():
        beliefs[age == own] = law.rvs(np.sum(age == own), random_state=rng)
    return rexp.PseudoBeliefs(beliefs, laws, age=age).fit(n_boot, rng, progress=False)


def placebo(samples):
    def changes(rng):
        beliefs = rational_beliefs(40_000, 0, rng)
        return (
            np.hstack(
                [
                    LifeCycleModel(limit, beliefs, **INCOME).fit(5000, 0).insurance
                    for limit in LIMITS
                ]
            )
            - rational
        )

    rational = np.hstack(
        [LifeCycleModel(limit, **INCOME).fit(5000, 0).insurance for limit in LIMITS]
    )
    found = repeat(changes, samples(20))
    header("40,000 beliefs", *COEFFICIENTS)
    row("Mean change", *(f"{value:.3f}" for value in found.mean(axis=0)))
    row(
        f"Largest in {len(found)} samples", *(f"{value:.3f}" for value in np.abs(found).max(axis=0))
    )


def coverage(samples):
    def covers(rng):
        # With 39 draws, a 95% percentile interval runs from the least to the greatest.
        beliefs = rational_beliefs(1500, 39, rng)
        fits = (
            LifeCycleModel(limit, beliefs, **INCOME).fit(1000, 0, n_boot=39, progress=False)
            for limit in LIMITS
        )
        draws = np.hstack([res.bootstrap_distribution.drop(columns="beta") for res in fits])
        return (draws.min(axis=0) <= rational) & (rational <= draws.max(axis=0))

    rational = np.hstack(
        [LifeCycleModel(limit, **INCOME).fit(1000, 0).insurance for limit in LIMITS]
    )
    header("1,500 beliefs", *COEFFICIENTS)
    row("The interval covers no change", *map(percent, repeat(covers, samples(80)).T))


if __name__ == "__main__":
    main(__doc__, {own.__name__: own for own in (table, limits, accuracy, placebo, coverage)})
