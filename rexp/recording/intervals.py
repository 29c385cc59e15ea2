"""Beliefs that are known only to lie in an interval: by their bounds, or by rounding."""

from typing import Any

import numpy as np
import pandas as pd

from rexp._checks import Refusal, check_number
from rexp._facts import Fact, counted
from rexp._typing import Floats, Inputs
from rexp.frames.columns import belief_rows, to_floats
from rexp.frames.libraries import to_pandas
from rexp.recording.heaps import completed
from rexp.recording.steps import Rounding, coarsest_steps


def bound_columns(bounds: Any) -> Inputs:
    """Return the columns of the lower and the upper bound, by those names."""
    if bounds is None:
        return {}
    bounds = to_pandas(bounds)
    if isinstance(bounds, pd.DataFrame | np.ndarray) and np.ndim(bounds) == 2:
        bounds = [column for _, column in pd.DataFrame(bounds).items()]
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise Refusal("bounds must be a pair: the lower and the upper bound of beliefs.")
    return {"lower": bounds[0], "upper": bounds[1]}


def midpoints_and_bounds(frames: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the values, with beliefs at their midpoints, and the bounds of each."""
    endog, is_belief = frames["endog"], belief_rows(frames["source"].iloc[:, 0])
    columns = [frames.pop(end).iloc[:, 0] for end in ("lower", "upper")]
    names, values = [column.name for column in columns], to_floats(endog.iloc[:, 0])
    lower, upper = (np.where(is_belief, to_floats(column), values) for column in columns)
    if crossed := np.count_nonzero(lower > upper):
        raise Refusal(
            f"The lower bound {names[0]!r} exceeds the upper bound {names[1]!r} in "
            f"{counted(crossed, 'row')}. Give them as (lower, upper)."
        )
    midpoints = pd.DataFrame({endog.columns[0]: (lower + upper) / 2}, endog.index)
    midpoints.attrs = endog.attrs
    return midpoints, pd.DataFrame(np.column_stack([lower, upper]), endog.index, names)


def rounding_steps(
    rounding: Any, answers: Floats, scale: float | None
) -> float | tuple[float, ...]:
    """Check the steps, or find them. One number stays a number, since it means another thing."""
    if isinstance(rounding, str):
        if rounding != "auto":
            raise Refusal(f"rounding must be a step, a list of them or 'auto'; got {rounding!r}.")
        return completed(answers, Rounding.of(answers, scale).steps, scale)[0]
    if np.ndim(rounding) == 0:
        return check_number("rounding", rounding, 0)
    return tuple(sorted({check_number("rounding", step, 0, strict=True) for step in rounding}))


def rounding_intervals(answers: Floats, steps: Any, scale: float | None) -> tuple[Floats, Floats]:
    """
    Return the least and the greatest belief that each of the ``answers`` can stand for.

    ``steps`` are from `rounding_steps`. Chances stay between zero and their ``scale``, 1 or 100.
    """
    if np.ndim(steps) == 0:
        return answers - steps / 2, answers + steps / 2
    half, ends = coarsest_steps(answers, steps) / 2, (0, scale) if scale else (-np.inf, np.inf)
    return np.clip(answers - half, *ends), np.clip(answers + half, *ends)


def describe_rounding(answers: Floats, steps: Any, scale: float | None) -> tuple[Fact, str]:
    """Return a summary's line on the `rounding_intervals`, and its note."""
    if np.size(steps) == 0:
        note = "The beliefs show no steps of rounding, so they are taken as exact."
        return Fact("Rounding", "none"), note
    shown, note = str(Rounding(tuple(np.ravel(steps)))), ""
    if np.ndim(steps):
        note = (
            f"Beliefs are taken to be rounded to multiples of {shown}: each lies within half "
            "of the coarsest step that divides it"
        )
        note += f", and from 0 to {scale:g}." if scale else "."
        if exact := np.count_nonzero(coarsest_steps(answers, steps) == 0):
            note += f" The {exact:,} that no step divides are taken as exact."
        shown = f"{len(steps)} steps" if len(shown) > 20 else shown
    return Fact("Rounding", shown, f"beliefs rounded to {shown}"), note
