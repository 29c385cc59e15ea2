"""One row for each unit, which both panel estimators take, and the regressions they share."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rexp._checks import Refusal
from rexp._facts import counted
from rexp._typing import Bools, Floats
from rexp.frames.alignment import align
from rexp.frames.columns import to_codes
from rexp.samples.calendars import read_calendar
from rexp.samples.rows import usable_rows

MOMENTS = (
    "mean_U",
    "mean_V",
    "var_U",
    "var_V",
    "cov_UV",
    "mean_A",
    "mean_B",
    "var_A",
    "var_B",
    "cov_AB",
)


class NotIdentified(Refusal):
    """The units at hand cannot give an estimate."""


class Entities(NamedTuple):
    """One entry for each unit. ``copies`` is how often a bootstrap draw holds it."""

    y1: Floats
    y2: Floats
    x1: Floats
    x2: Floats
    z1: Floats
    z2: Floats
    copies: Floats

    def variance_of_draws(self, count: Floats) -> "Entities":
        return Entities(*(array[count > 0] for array in self._replace(copies=count)))

    def mean(self, values: Floats) -> Floats:
        return np.einsum("i,i...->...", self.copies, values) / self.copies.sum()

    def net_of_controls(self, controls: Floats) -> tuple[Floats, Floats]:
        first, second = np.split(controls, 2)
        return self.y1 - self.z1 @ first, self.y2 - self.z2 @ second

    def shock_design(self) -> Floats:
        """The regressors of ΔY among stayers, for E U, E V, β₁ and β₂."""
        return np.column_stack([np.ones_like(self.x2), self.x2, -self.z1, self.z2])

    def variance_design(self) -> Floats:
        """The regressors of its squared residual, for Var U, Var V and Cov(U, V)."""
        return np.column_stack([np.ones_like(self.x2), self.x2**2, 2 * self.x2])


class Estimate(NamedTuple):
    """
    ``shocks`` and ``coefficients`` each hold two means, two variances and a covariance.

    ``conditional`` is E[A, B | X₁, X₂] at each unit, and ``used`` marks those not trimmed from
    the means. ``trimmed`` is the share trimmed from first and from second moments.
    """

    shocks: Floats
    coefficients: Floats
    controls: Floats
    conditional: Floats
    used: Bools
    trimmed: tuple[float, float]
    bandwidth: float
    stayers: float

    def params(self, center: float) -> Floats:
        """The moments for a regressor whose zero lies ``center`` below that of these units."""
        parts = [
            [a - center * b, b, va - 2 * center * cov + center**2 * vb, vb, cov - center * vb]
            for a, b, va, vb, cov in (self.shocks, self.coefficients)
        ]
        return np.concatenate([*parts, self.controls])


def kernel(distance: Floats, bandwidth: float) -> Floats:
    return np.exp(-0.5 * (distance / bandwidth) ** 2)


def weighted_fit(design: Floats, values: Floats, weights: Floats, needed: int) -> Floats:
    """Weighted least squares, in which the first ``needed`` columns must have full rank."""
    root = np.sqrt(weights)
    scaled = design * root[:, None]
    norms = np.linalg.norm(scaled, axis=0)
    norms[norms == 0] = 1
    scaled /= norms
    if needed and np.linalg.eigvalsh(scaled[:, :needed].T @ scaled[:, :needed])[0] < 1e-11:
        raise NotIdentified(
            "Among the units with X₁ near X₂, the regressor takes too few values or the controls "
            "are collinear. The regressor must be continuous, and each control must change "
            "between the periods."
        )
    return np.linalg.lstsq(scaled, values * root, rcond=1e-9)[0] / norms


def widen(
    inputs: dict[str, Any], periods: Sequence[Any] | None, missing: str
) -> tuple[dict[str, pd.DataFrame], list[Any], list[str]]:
    """The columns of each period, indexed by unit; the periods; and notes on what was dropped."""
    frames = align(inputs)
    time = frames["time"].iloc[:, 0]
    found = list(to_codes(frames["time"].dropna())[1]) if time.notna().any() else []
    if periods is None:
        if len(found) != 2:
            raise Refusal(
                f"Column {time.name!r} has {counted(len(found), 'period')}, and the estimator "
                "takes two."
                + (
                    f" Choose them, as in periods=({found[0]!r}, {found[1]!r})."
                    if found[2:]
                    else ""
                )
            )
        periods = found
        with suppress(ValueError):  # labels that are no dates keep the order in which they sort
            order, _ = read_calendar(pd.DataFrame({time.name: found}))
            periods = found[::-1] if order[0] > order[1] and not hasattr(time, "cat") else found
    elif (
        np.ndim(periods) != 1
        or len(set(periods)) != 2
        or len(periods) != 2
        or set(periods) - set(found)
    ):
        raise Refusal(f"periods must be two of the values of {time.name!r}: {found[:20]}.")
    chosen = (time.isin(periods) | time.isna()).to_numpy()
    frames = {role: frame.loc[chosen] for role, frame in frames.items()}
    keys = pd.concat(
        [frames[role].reset_index(drop=True) for role in ("entity", "time")], axis=1
    ).dropna()
    for repeated in keys[keys.duplicated()].to_numpy().tolist():
        raise Refusal(
            f"Several rows have the same {' and '.join(map(str, keys.columns))}, such as "
            f"{repeated}. Keep one row for each unit and period."
        )
    keep, dropped = usable_rows(frames, missing)
    frames = {role: frame.loc[keep] for role, frame in frames.items()}
    codes, labels = to_codes(frames["entity"])
    twice = np.bincount(codes) == 2
    if not twice.any():
        raise Refusal(
            f"No unit in {frames['entity'].columns[0]!r} has complete rows in both periods."
        )
    notes = dropped.notes()
    if not twice.all():
        notes.append(f"{counted(np.sum(~twice), 'unit')} seen in one period only, and so dropped.")
    wide = {}
    for number, period in enumerate(periods, 1):
        rows = np.flatnonzero(frames["time"].iloc[:, 0].isin([period]).to_numpy() & twice[codes])
        for role in {"y", "x", "z"} & set(frames):
            wide[f"{role}{number}"] = (
                frames[role].iloc[rows[np.argsort(codes[rows])]].set_axis(labels[twice])
            )
    return wide, list(periods), notes
