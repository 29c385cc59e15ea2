"""Rational beliefs, and outcomes from a source with another design."""

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

import rexp

STRATA, ROWS = 30, 25
REPLICATES = [f"w{j}" for j in range(32)]


def clustered_outcomes(rng, law, kind):
    """Two primary units in each stratum, whose rows correlate by 0.2, with replicate weights."""
    psu = np.repeat(np.arange(2 * STRATA), ROWS)
    normal = 0.2**0.5 * rng.normal(size=2 * STRATA)[psu] + 0.8**0.5 * rng.normal(size=len(psu))
    w = rng.lognormal(5, 0.4, len(psu))
    balanced = hadamard(len(REPLICATES))[1 : STRATA + 1]
    signs = balanced if kind == "brr" else rng.choice([-1, 1], balanced.shape)
    factors = 1 + signs[psu // 2] * (-1) ** psu[:, None]
    frame = pd.DataFrame({"outcome": law(normal), "w": w, "stratum": psu // 2, "psu": psu})
    return frame.join(pd.DataFrame(w[:, None] * factors, columns=REPLICATES))


def poll(rng, law, size=1000):
    return pd.DataFrame({"belief": law(rng.normal(size=size))})


def known_rate(rng, rate=0.03, mean=0.03, size=1000):
    """A published rate as two weighted rows, and skewed chances."""
    outcomes = pd.DataFrame({"outcome": [1, 0], "w": [rate, 1 - rate]})
    beliefs = pd.DataFrame({"belief": rng.beta(0.5, 0.5 / mean - 0.5, size)})
    return rexp.stack(outcomes, beliefs, "outcome", "belief", keep=["w"])
