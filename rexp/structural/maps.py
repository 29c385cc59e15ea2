"""The pieces of the equipercentile map ĥ^M: distributions, and quantiles of beliefs."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from rexp._typing import Floats

#: Quantile regressions are run at these levels, from 0.6% to 99.4%, and joined by lines.
LEVELS = ndtr(np.linspace(-2.5, 2.5, 41))
_BISECTIONS = 36


class Empirical:
    """A weighted sample, with the methods of a scipy distribution. ``values`` is sorted."""

    def __init__(self, values: Floats, mass: Floats) -> None:
        self.values, self.mass = values[mass > 0], mass[mass > 0]
        cumulative = np.append(0, np.cumsum(self.mass))
        self.ranks = cumulative / cumulative[-1]

    @classmethod
    def of(cls, values: Floats, mass: Floats | None = None) -> "Empirical":
        order = np.argsort(values)
        return cls(values[order], np.ones(len(values)) if mass is None else mass[order])

    def cdf(self, x: Floats) -> Floats:
        return self.ranks[np.searchsorted(self.values, x, side="right")]

    def ppf(self, level: Floats) -> Floats:
        """The least value whose cdf reaches the level, rounding error aside."""
        return self.values[np.searchsorted(self.ranks[1:-1], level - 1e-12)]


def inverse_cdf(law: Any, level: Floats) -> Floats:
    """SciPy's older distributions call it ppf, and its newer ones icdf."""
    return law.ppf(level) if hasattr(law, "ppf") else law.icdf(level)


def quantiles_by_age(beliefs: Floats, age: Floats, mass: Floats, ages: Floats) -> Floats:
    """
    Regress the quantiles of beliefs on age, and evaluate them: ``ages`` × `LEVELS`.

    Lines fitted one level at a time can cross, so each age's quantiles are sorted. They can
    also leave the range of beliefs, as by turning earnings negative, so they are held within it.
    """
    middle = np.average(age, weights=mass)
    intercepts, slopes = quantile_lines(beliefs, age - middle, mass, LEVELS)
    fitted = np.sort(intercepts + np.outer(ages - middle, slopes), axis=1)
    return np.clip(fitted, beliefs.min(), beliefs.max())


def quantile_lines(y: Floats, x: Floats, mass: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """
    The intercept and slope of a weighted quantile regression at each level; x has mean zero.

    With the intercept profiled out, the loss is convex in the slope, and its derivative is the
    sum of x below the line. Bisecting that for all levels together is many times faster than
    a general solver for each, and statsmodels' takes no weights.
    """
    pairs, index = np.unique((y + 1j * x)[mass > 0], return_inverse=True)
    y, x = pairs.real, pairs.imag
    mass = np.bincount(index, mass[mass > 0]) / float(mass.sum())
    unit = y.std() / x.std() if np.ptp(x) else 0.0
    position, step = np.zeros((len(levels), 1)), 8.0
    for _ in range(_BISECTIONS):
        slopes = unit * np.sinh(position)
        order = np.argsort(y - slopes * x, axis=1)
        shares = mass[order]
        room = levels[:, None] - (shares.cumsum(axis=1) - shares)
        below = np.clip(room, 0, shares)
        position -= step * np.sign(np.einsum("lj,lj->l", below, x[order]))[:, None]
        step /= 2
    pivots = order[np.arange(len(levels)), (room > 0).sum(axis=1) - 1]
    return y[pivots] - slopes[:, 0] * x[pivots], slopes[:, 0]


class BeliefMap:
    """ĥ^M = F_ψ⁻¹ ∘ F of IZA (9) or, given ``by_age``, the mean over ages of IZA (14)."""

    def __init__(self, laws: list[Any], beliefs: Empirical, by_age: Floats | None) -> None:
        self.laws, self.beliefs, self.by_age = laws, beliefs, by_age

    def __call__(self, x: Floats) -> Floats:
        if self.by_age is None:
            return self.beliefs.ppf(self.laws[0].cdf(x))
        pairs = zip(self.laws, self.by_age, strict=True)
        return np.mean([np.interp(law.cdf(x), LEVELS, line) for law, line in pairs], axis=0)
