"""The life-cycle model beside IZA Table 3, and its accuracy, for docs/structural.md."""

import numpy as np
from common import header, main, row

from rexp.lifecycle import LifeCycleModel

LIMITS = ("zero", "natural")


def cells(res):
    return [f"{value:.3f}" for value in (*res.insurance, res.beta)]


def table(samples):
    header(
        "Inputs",
        *(f"{limit}: {name}" for limit in LIMITS for name in ("φ^η", "φ^ε", "β")),
        "At the zero limit",
    )
    row("IZA Table 3", 0.223, 0.757, 0.971, "0.100", 0.938, 0.973, "")
    flat, proportional = {"peak_ratio": 1.4}, {"pension_rates": (1.0,), "pension_bends": ()}
    for label, parameters in [
        ("The defaults", {}),
        ("Earnings peak at 1.4 times their start", flat),
        ("A pension proportional to earnings", proportional),
        ("Both", flat | proportional),
        ("Mean income of 30,000", {"mean_income": 30_000}),
    ]:
        fits = [LifeCycleModel(limit, **parameters).fit(samples(10_000), 0) for limit in LIMITS]
        row(label, *cells(fits[0]), *cells(fits[1]), f"{np.mean(fits[0].assets[:, 1:35] == 0):.0%}")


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


if __name__ == "__main__":
    main(__doc__, {"table": table, "accuracy": accuracy})
