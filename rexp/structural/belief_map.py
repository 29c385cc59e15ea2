"""The belief maps that a structural model is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rexp._typing import Columns, Floats
from rexp.base.points import Points
from rexp.structural.laws import Laws
from rexp.structural.maps import Equipercentile, Quantiles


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
            raise ValueError("rational must have the ages that PseudoBeliefs was given, if any.")
        return BeliefMap(Equipercentile(laws, self._quantiles), self._quantiles, ages)
