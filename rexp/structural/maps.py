"""The equipercentile map ĥ^M, from a model's laws of expectations to quantiles of beliefs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from rexp._checks import Refusal
from rexp._typing import Columns, Floats
from rexp.base.points import Points
from rexp.frames.columns import to_finite
from rexp.samples.quantiles import Distribution
from rexp.samples.rows import complete_rows, weights_of

#: Quantile regressions are run at these levels, from 0.6% to 99.4%, and joined by lines.
LEVELS = ndtr(np.linspace(-2.5, 2.5, 41))
_BISECTIONS = 36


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


class Quantiles(NamedTuple):
    """The quantile function of beliefs at each age, which is trusted from rank ``outer`` inward."""

    functions: Sequence[Callable[[Floats], Any]]
    outer: float

    @classmethod
    def joining(cls, levels: Floats, lines: Floats, outer: float) -> "Quantiles":
        return cls([partial(np.interp, xp=levels, fp=line) for line in lines], outer)


class Equipercentile:
    """ĥ^M = F_ψ⁻¹ ∘ F of IZA (9) or, with several laws, the mean over ages of IZA (14)."""

    def __init__(self, laws: Sequence[Any], quantiles: Quantiles) -> None:
        self.pieces = []
        for law, function in zip(laws, quantiles.functions, strict=True):
            outer = 0 if isinstance(law, Distribution) and len(laws) == 1 else quantiles.outer
            ends = inverse_cdf(law, np.array([outer, 1 - outer]))
            *ranks, below_zero = law.cdf(np.append(ends, 0))
            self.pieces.append(
                (law, function, Tails(ends, function(np.array(ranks)), below_zero == 0))
            )

    def __call__(self, x: Floats) -> Floats:
        maps = (
            function(law.cdf(np.clip(x, *tails.ends))) + tails.beyond(x)
            for law, function, tails in self.pieces
        )
        return np.asarray(sum(maps)) / len(self.pieces)

    @property
    def is_positive(self) -> bool:
        return all(tails.positive for _, _, tails in self.pieces)


class Tails(NamedTuple):
    """
    How a map goes on beyond the ``ends``, at which it has these ``values``.

    If it went flat, the richest would expect a fall and the poorest a rise, even where beliefs
    are rational. So amounts that are ``positive`` keep their ratio, and others the mean slope.
    """

    ends: Floats
    values: Floats
    positive: bool

    def beyond(self, x: Floats) -> Floats:
        low, high = self.ends
        if self.positive and low > 0 and self.values.min() >= 0:
            below, above = self.values / self.ends
        else:
            below = above = np.ptp(self.values) / (high - low) if high > low else 0
        return np.asarray(below * np.minimum(x - low, 0) + above * np.maximum(x - high, 0))


def interpolated(knots: Floats, values: Floats, positive: bool, x: Floats) -> Floats:
    """A map that is known at some knots."""
    return np.interp(x, knots, values) + Tails(knots[[0, -1]], values[[0, -1]], positive).beyond(x)


class Laws(NamedTuple):
    """One law for each of the ``ages``, or a single one. ``notes`` count the rows dropped."""

    laws: list[Any]
    ages: Floats | None
    notes: list[str]

    @classmethod
    def of(cls, rational: Any, weights: Columns = None, missing: str = "drop") -> "Laws":
        by_age = isinstance(rational, Mapping)
        if weights is not None and (by_age or _is_distribution(rational)):
            raise Refusal("rational_weights applies to a single sample of rational. Leave it out.")
        given = dict(sorted(rational.items())) if by_age else {0: rational}
        notes: list[str] = []
        laws = [_law(law, weights, missing, notes) for law in given.values()]
        return cls(laws, to_finite(list(given), "The keys of rational") if by_age else None, notes)


def _is_distribution(law: Any) -> bool:
    return callable(getattr(law, "cdf", None))


def _law(law: Any, weights: Columns, missing: str, notes: list[str]) -> Any:
    if _is_distribution(law):
        if not np.isfinite(inverse_cdf(law, np.array([0.5]))).all():
            raise Refusal("The distribution in rational has no median. Check its parameters.")
        return law
    frames, dropped = complete_rows({"rational": law, "weights": weights}, missing)
    notes += [f"Rational expectations: {note}" for note in dropped.notes()]
    values = to_finite(frames["rational"], "rational")
    if np.ptp(values) == 0:
        raise Refusal("rational is constant, so it has no ranks to match with beliefs.")
    return Distribution.of(values, weights_of(frames))


@dataclass(frozen=True, eq=False)
class BeliefMap:
    """
    A function from rational to subjective expectations, as `sensitivity` hands to a model.

    Examples
    --------
    >>> import rexp
    >>> pseudo = rexp.PseudoBeliefs([10, 40, 90], rational=[1, 2, 3]).fit(n_boot=0)
    >>> pseudo.given([5, 6, 7])([5, 6, 7])
    array([10., 40., 90.])
    """

    _function: Callable[[Floats], Floats] | None = None
    _quantiles: Quantiles | None = None
    _ages: Floats | None = None

    def __call__(self, x: Columns) -> Any:
        if self._function is None:  # rational expectations
            return x
        points = Points(x)
        return points.like_input(self._function(points.values))

    def given(self, rational: Any) -> "BeliefMap":
        """
        The map to the same beliefs from other rational expectations: IZA (9) at another θ.

        Parameters
        ----------
        rational : array_like, scipy distribution, or dict of these
            As in `PseudoBeliefs`, with the same ages.
        """
        if self._quantiles is None:
            return self
        laws, ages, _ = Laws.of(rational, missing="raise")
        if not np.array_equal(np.asarray(ages), np.asarray(self._ages)):
            raise Refusal("rational must have the ages that PseudoBeliefs was given, if any.")
        return BeliefMap(Equipercentile(laws, self._quantiles), self._quantiles, ages)
