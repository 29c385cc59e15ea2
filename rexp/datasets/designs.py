"""The simulation designs of the papers."""

import numpy as np
import pandas as pd

from rexp._typing import Seed
from rexp.data.checks import check_count, check_number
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
