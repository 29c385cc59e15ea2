"""How coarsely answers were rounded, as their heaps show."""

import math
from typing import NamedTuple

import numpy as np

from rexp._typing import Floats

_PROBES = 20_000
#: A step counts if this share of the answers use it, and that is three standard errors.
_LEAST_SHARE = 0.05
#: The usual steps within a power of ten, each with the next finer one that divides it.
_STEPS = np.array([(1, 0.5), (2, 1), (2.5, 0.5), (5, 1)])


class Rounding(NamedTuple):
    """The coarsest ``step`` that many answers use, and the ``variance`` that all rounding adds."""

    step: float = 0.0
    variance: float = 0.0

    @classmethod
    def of(cls, answers: Floats) -> "Rounding":
        probes = answers[:: len(answers) // _PROBES + 1]
        spread, distinct = probes.std(), np.unique(probes)
        values = probes[probes != 0]  # zero is a multiple of every step, and often an exact answer
        if len(distinct) < 2 or len(distinct) > 0.98 * len(probes):
            return cls()

        def multiples(step: float, shift: float = 0) -> float:
            ratios = (values + shift) / step
            return float(np.mean(np.abs(ratios - np.rint(ratios)) < 1e-5))

        least = float(np.diff(distinct).min())
        lattice = least if least > 1e-4 * spread and multiples(least) == 1 else 0.0
        coarsest, variance = lattice, lattice**2 / 12
        for power in 10.0 ** (np.floor(np.log10(spread)) + np.arange(-2, 2)):
            for step, finer in power * _STEPS:
                if not 1.5 * lattice < step <= 4 * spread:
                    continue
                # A heap stands above the answers one finer step to either side.
                aside = math.ceil(finer / lattice - 1e-6) * lattice if lattice else finer
                own, others = (
                    multiples(step),
                    (multiples(step, aside) + multiples(step, -aside)) / 2,
                )
                if own - others > max(_LEAST_SHARE, 3 * math.sqrt((own + others) / len(values))):
                    coarsest, variance = (
                        step,
                        variance + (own - others) * (step**2 - coarsest**2) / 12,
                    )
        return cls(float(f"{coarsest:.10g}"), float(variance))
