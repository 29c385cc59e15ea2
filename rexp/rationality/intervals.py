"""
Beliefs known only to lie between two bounds (IZA appendix B).

Proposition 6 compares outcomes with ψᵇ, the belief closest to b, for the b that equates the
means. Below b, ψᵇ has the shortfalls of the upper bound U; above b, the excesses of the lower
bound L. So its condition is that, for every y,

    E(y − Y)⁺ ≥ E(y − U)⁺  and  E(Y − y)⁺ ≥ E(L − y)⁺,

whose limits are E L ≤ E Y ≤ E U. Nothing is left to estimate, and the second family is the
first one on negated values.
"""

from typing import Any

import numpy as np
import pandas as pd

from rexp._checks import check_number
from rexp._typing import Inputs
from rexp.adjustments.adjust import Adjuster, Adjustments
from rexp.frames.columns import belief_rows, to_floats
from rexp.frames.libraries import to_pandas
from rexp.samples.sample import Sample
from rexp.samples.sampling import Sampling


def with_bounds(
    inputs: Inputs, sampling: Sampling, bounds: Any, rounding: float | None
) -> tuple[Inputs, Sampling]:
    """Add the bounds to the inputs. Outcomes bound themselves; beliefs become midpoints."""
    if bounds is None and rounding is None:
        return inputs, sampling
    if bounds is not None and rounding is not None:
        raise ValueError("Give bounds or rounding, not both.")
    given = {}
    if bounds is not None:
        bounds = to_pandas(bounds)
        if isinstance(bounds, pd.DataFrame | np.ndarray) and np.ndim(bounds) == 2:
            bounds = [column for _, column in pd.DataFrame(bounds).items()]
        if not isinstance(bounds, tuple | list) or len(bounds) != 2:
            raise ValueError("bounds must be a pair: the lower and the upper bound of beliefs.")
        given = {"lower": bounds[0], "upper": bounds[1]}
    frames, sampling = sampling.aligned(inputs | given)
    endog, source = frames["endog"], frames["source"].iloc[:, 0]
    if endog.shape[1] != 1:
        raise ValueError("Interval beliefs take one variable. Fit the variables one at a time.")
    values, is_belief = to_floats(endog.iloc[:, 0]), belief_rows(source)
    if given:
        columns = [frames.pop(end).iloc[:, 0] for end in given]
        names, ends = [column.name for column in columns], [to_floats(c) for c in columns]
    else:
        half = check_number("rounding", rounding, 0) / 2
        names, ends = [endog.columns[0]] * 2, [values - half, values + half]
    lower, upper = (np.where(is_belief, end, values) for end in ends)
    if crossed := np.count_nonzero(lower > upper):
        raise ValueError(
            f"The lower bound {names[0]!r} exceeds the upper bound {names[1]!r} in {crossed:,} "
            "row(s). Give them as (lower, upper)."
        )
    frames["endog"] = pd.DataFrame({endog.columns[0]: (lower + upper) / 2}, index=endog.index)
    frames["bounds"] = pd.DataFrame(np.column_stack([lower, upper]), endog.index, names)
    return frames, sampling


def bound_adjusters(sample: Sample, adjustments: Adjustments) -> list[Adjuster]:
    """Outcomes against the upper bound, then negated outcomes against the negated lower one."""
    assert sample.bounds is not None
    (lower, upper), levels = sample.bounds, adjustments.winsorize
    mirrored = Adjustments(levels and (1 - levels[1], 1 - levels[0]))
    return [
        Adjuster(sample, upper, "upper bound", adjustments),
        Adjuster(sample, -lower, "lower bound", mirrored, sign=-1),
    ]
