"""The simulation designs of the papers."""

import numpy as np
import pandas as pd

from rexp._checks import check_count, check_number
from rexp._typing import Seed
from rexp.resampling.seeds import generator


def simulate_dgm(
    n: int = 1200,
    rho: float = 0.3,
    *,
    n_beliefs: int | None = None,
    covariate: bool = False,
    seed: Seed = None,
) -> pd.DataFrame:
    """
    Simulate the design of D'Haultfœuille, Gaillac and Maurel (2021, section 4).

    Beliefs are ψ ~ N(0, 1), and outcomes ρψ + ε in an independent sample. One in ten has
    ε = ζ, one in ten ε = −ζ and the rest zero, with ζ normal of mean 2 and standard deviation
    0.1. Beliefs are rational at ρ = 1, and the null holds from about ρ = 0.62 up.

    Parameters
    ----------
    n : int
        The number of outcomes, and by default of beliefs.
    rho : float
    n_beliefs : int, optional
    covariate : bool
        Add a column ``x``, distributed as 1 + Beta(0.1, 10), and scale ε by its root.
    seed : int, Generator or SeedSequence, optional

    Returns
    -------
    DataFrame
        Columns ``y`` and ``D``, which is 1 for outcomes.

    Examples
    --------
    >>> import rexp
    >>> rexp.datasets.simulate_dgm(100, covariate=True, seed=0).shape
    (200, 3)
    """
    n, rng = check_count("n", n, 1), generator(seed)
    total = n + (n if n_beliefs is None else check_count("n_beliefs", n_beliefs, 1))
    y = rng.standard_normal(total)
    shock = rng.normal(2, 0.1, n) * rng.choice([-1, 0, 1], n, p=[0.1, 0.8, 0.1])
    columns = {"y": y, "D": (np.arange(total) < n).astype(int)}
    if covariate:
        columns["x"] = 1 + rng.beta(0.1, 10, total)
        shock *= np.sqrt(columns["x"][:n])
    y[:n] = check_number("rho", rho) * y[:n] + shock
    return pd.DataFrame(columns)


def simulate_fhhps(n: int = 2000, *, controls: bool = False, seed: Seed = None) -> pd.DataFrame:
    """
    Simulate the panel of the FHHPS manual.

    (A, B) is normal with means (1, 2), variances 2 and covariance 1. U and V are independent
    normals of mean 0.5 and variance 1. X₁ is 0.2A + 0.5A² + 0.2B − 0.5B² plus noise, demeaned;
    that noise and X₂ are normal with variance 5.

    Parameters
    ----------
    n : int
        The number of units.
    controls : bool
        Add ``z1`` and ``z2``, of means 3 and 4 and variance √2, with coefficients 1 and 2.
    seed : int, Generator or SeedSequence, optional

    Returns
    -------
    DataFrame
        Columns ``id``, ``t``, ``y`` and ``x``, with two rows for each unit.

    Examples
    --------
    >>> import rexp
    >>> list(rexp.datasets.simulate_fhhps(100, controls=True, seed=0))
    ['id', 't', 'y', 'x', 'z1', 'z2']
    """
    n, rng = check_count("n", n, 1), generator(seed)
    a, b = rng.multivariate_normal([1, 2], [[2, 1], [1, 2]], n, method="cholesky").T
    u, v = rng.normal(0.5, 1, (2, n))
    x1, x2 = rng.normal(0, np.sqrt(5), (2, n))
    x1 += 0.2 * a + 0.5 * a**2 + 0.2 * b - 0.5 * b**2
    x1 -= x1.mean()
    long = pd.DataFrame({"id": np.tile(np.arange(n), 2), "t": np.repeat([1, 2], n)})
    long["y"], long["x"] = np.r_[a + b * x1, a + u + (b + v) * x2], np.r_[x1, x2]
    if controls:
        long[["z1", "z2"]] = rng.normal([3, 4], 2**0.25, (2 * n, 2))
        long["y"] += long["z1"] + 2 * long["z2"]
    return long
