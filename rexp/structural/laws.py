"""A model's rational expectations, as distributions or samples."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rexp._typing import Columns, Floats
from rexp.frames.columns import to_finite
from rexp.samples.rows import complete_rows, weights_of
from rexp.structural.maps import Empirical, inverse_cdf


class Laws(NamedTuple):
    """One law for each of the ``ages``, or a single one. ``notes`` count the rows dropped."""

    laws: list[Any]
    ages: Floats | None
    notes: list[str]

    @classmethod
    def of(cls, rational: Any, weights: Columns = None, missing: str = "drop") -> "Laws":
        by_age = isinstance(rational, Mapping)
        if weights is not None and (by_age or _is_distribution(rational)):
            raise ValueError(
                "rational_weights applies to a single sample of rational. Leave it out."
            )
        given = dict(sorted(rational.items())) if by_age else {0: rational}
        notes: list[str] = []
        laws = [_law(law, weights, missing, notes) for law in given.values()]
        return cls(laws, to_finite(list(given), "The keys of rational") if by_age else None, notes)


def _is_distribution(law: Any) -> bool:
    return callable(getattr(law, "cdf", None))


def _law(law: Any, weights: Columns, missing: str, notes: list[str]) -> Any:
    if _is_distribution(law):
        if not np.isfinite(inverse_cdf(law, np.array([0.5]))).all():
            raise ValueError("The distribution in rational has no median. Check its parameters.")
        return law
    frames, dropped = complete_rows({"rational": law, "weights": weights}, missing)
    notes += [f"Rational expectations: {note}" for note in dropped.notes()]
    values = to_finite(frames["rational"], "rational")
    if np.ptp(values) == 0:
        raise ValueError("rational is constant, so it has no ranks to match with beliefs.")
    order = np.argsort(values)
    return Empirical(values[order], weights_of(frames)[order])
