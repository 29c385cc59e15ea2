"""Replicate weights, from the user's columns to checked units."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rexp._cautions import Caution, DesignWarning, warn
from rexp._checks import Refusal, check_choice, check_number
from rexp._facts import counted
from rexp._typing import Bools, Floats, Ints
from rexp.frames.columns import to_floats, to_weights
from rexp.samples.units import Replicates, degrees_of_replicates

#: The factor s of the variance s·Σ(θᵣ − θ)², from the number of replicates.
SCALES: dict[str, Callable[[int], float]] = {
    "bootstrap": lambda count: 1 / (count - 1),
    "brr": lambda count: 1 / count,
    "sdr": lambda count: 4 / count,
    "jk1": lambda count: (count - 1) / count,
    "jk2": lambda count: 1.0,
}
#: Two totals of weights, or two scales, agree if they are within this factor of each other.
_AGREE = 1.5
#: A true negative weight is not below this multiple of its row's main weight.
_MOST_NEGATIVE = -10
_PROBES, _BY_CHANCE = 1000, 1.2


def read_replicates(
    frame: pd.DataFrame, scale: Any, weights: pd.Series | None, keep: Bools
) -> Replicates:
    """Check the replicate weights of the rows to ``keep``, against their main ``weights``."""
    count, first = frame.shape[1], frame.columns[0]
    if count < 2:
        raise Refusal(f"replicates needs two columns or more; got only {first!r}. List them all.")
    names, positions = f"{first!r} to {frame.columns[-1]!r}", np.flatnonzero(keep)
    contiguous = len(positions) and positions[-1] - positions[0] < len(positions)
    rows = slice(positions[0], positions[-1] + 1) if contiguous else positions
    _check_empty_rows(frame, positions, names)
    main = None if weights is None else to_weights(weights)[rows]
    if main is None or weights is None or np.isnan(main).any():
        raise Refusal(
            f"Replicate weights such as {first!r} go with their survey's main weight. Give that "
            "as weights=."
        )
    changes, total = np.empty((count, len(main)), np.float32), np.zeros(len(main))
    inverse = 1 / main
    for line, (name, column) in zip(changes, frame.items(), strict=True):
        plain = column.dtype == np.float64 or column.dtype == np.float32
        values = (column.to_numpy() if plain else to_floats(column))[rows]
        _check_column(values, name)
        np.multiply(values, inverse, out=line, casting="same_kind")
        total += values
    factor = _factor(total / count, main, names, weights.name)
    changes *= np.float32(1 / factor)
    changes -= 1
    _warn_of_strays(frame.columns, changes, weights.name)
    if not any(np.ptp(line) > 1e-6 for line in changes):
        raise Refusal(
            f"The replicates from {first!r} are all in proportion to {weights.name!r}, so they "
            "give no variance. Check the columns."
        )
    codes, scales = np.arange(len(main)), _scales(scale, changes, names, factor)
    df = degrees_of_replicates(changes, codes)
    return Replicates(codes, str(first), changes=changes, scales=scales, df=df)


def _check_empty_rows(frame: pd.DataFrame, positions: Ints, names: str) -> None:
    suspects = positions[frame.iloc[:, 0].isna().to_numpy()[positions]]
    if len(suspects) and (empty := int(frame.iloc[suspects].isna().all(axis=1).sum())):
        raise Refusal(
            f"{empty:,} of the {len(positions):,} rows that are used have none of the replicate "
            f"weights {names}, as when a survey published none in some years. Use only rows that "
            "have them, or leave out replicates and give the strata and clusters."
        )


def _check_column(values: Floats, name: object) -> None:
    total = values.sum()
    if not np.isfinite(total) and np.isinf(values).any():
        raise Refusal(f"The replicate weight {name!r} has infinite values. Correct them.")
    if np.isnan(total):
        raise Refusal(
            f"The replicate weight {name!r} is missing in "
            f"{counted(np.isnan(values).sum(), 'row')} with other replicates. Fill in zero where "
            "a replicate leaves a row out. If each survey has its own, give "
            "replicates=(of_outcomes, of_beliefs)."
        )
    if total <= 0:
        state = "adds up to zero or less" if values.any() else "is zero in every row that is used"
        raise Refusal(
            f"The replicate weight {name!r} {state}. Check the column, or use a larger part of "
            "the survey."
        )


def _warn_of_strays(names: pd.Index, changes: NDArray[np.float32], weight: object) -> None:
    """Warn of the main weight among the replicates, and of negative values that look like codes."""
    if weight in names:
        finding = f"The main weight {weight!r} is among the replicates, which changes their scale."
        warn(Caution("replicate scale", finding, "Leave it out of them.", DesignWarning))
    for name in names[changes.min(axis=1) + 1 < _MOST_NEGATIVE][:1]:
        finding = f"The replicate weight {name!r} is far below zero, for its row's main weight."
        warn(Caution("missing code", finding, "If that is a code for no value, correct it."))


def _factor(means: Floats, main: Floats, names: str, weight: object) -> float:
    """Return the replicates' size over the main weight's. Refuse them if they do not follow it."""
    factor = float(means.sum() / main.sum())
    are_level = np.abs(means - means.mean()).sum() < np.abs(means - factor * main).sum() / 2
    around_one = np.abs(means - 1).sum() < np.abs(means - main).sum() / 2
    if are_level and (around_one or not 1 / _AGREE < factor < _AGREE):
        raise Refusal(
            f"The replicates {names} lie around {means.mean():.3g} whatever a row's weight, so "
            f"they look like factors, not weights. Multiply each by {weight!r}."
        )
    return factor


def _scales(scale: Any, changes: NDArray[np.float32], names: str, factor: float) -> Floats:
    """
    Return each replicate's scale. The right ones give a typical row's weight a variance of 1.

    ``factor`` is what the replicates were divided by, to give them the main weight's total.
    """
    count = len(changes)
    probes = slice(None, None, changes.shape[1] // _PROBES + 1)
    squares = changes[:, probes].astype(float) ** 2
    moved = squares.mean(axis=0) > 0.01 * squares.mean()
    squares = squares[:, moved] if moved.any() else squares + 1e-12  # units chosen with certainty
    if isinstance(scale, str):
        if scale.lower() == "jkn":
            raise Refusal(
                "In a stratified jackknife, a replicate that drops one of its stratum's n units "
                "has the scale (n − 1)/n. Give replicate_scale as a list of those numbers."
            )
        check_choice("replicate_scale", scale, (*SCALES, "fay"))
        # In a part of a survey, that factor is chance and not another unit of the weights.
        unit = factor if abs(math.log(factor)) < math.log(_BY_CHANCE) else 1
        as_given = (unit * (changes[:, probes].astype(float) + 1) - 1) ** 2
        typical = np.median(as_given.mean(axis=0)[moved if moved.any() else slice(None)])
        spread = max(round(math.sqrt(typical), 2), 0.01)  # Fay's 1 − ρ
        scale = 1 / (count * spread**2) if scale == "fay" else SCALES[scale](count)
    scales = np.array([check_number("replicate_scale", s, 0) for s in np.ravel(scale).tolist()])
    if np.ndim(scale) and len(scales) != count:
        raise Refusal(
            f"replicate_scale has {len(scales):,} numbers for the {count:,} replicates {names}. "
            "Give one number, or one for each."
        )
    check_number("replicate_scale", scales.max(), 0, strict=True)
    scales = scales * np.ones(count)
    if (ratio := _nearest_to_one(scales @ squares)) > _AGREE or ratio < 1 / _AGREE:
        warn(_contradicted(names, ratio, squares.sum(axis=0), count))
    return scales


def _nearest_to_one(variances: Floats) -> float:
    """Return a typical row's variance. Most of the SCF's rows have only a half, by its design."""
    return float(np.clip(1, *np.quantile(variances, [0.5, 0.8])))


def _contradicted(names: str, ratio: float, squares: Floats, count: int) -> Caution:
    ratios = {name: _nearest_to_one(own(count) * squares) for name, own in SCALES.items()}
    fitting = " or ".join(repr(name) for name, own in ratios.items() if 0.85 < own < 1.15)
    return Caution(
        "replicate scale",
        f"The replicates {names} contradict replicate_scale: with it, standard errors are about "
        f"{math.sqrt(ratio):.2g} times what the spread of those weights implies.",
        f"They fit replicate_scale={fitting or f'{1 / np.median(squares):.3g}'}. Check the "
        "survey's documentation, also for a step such as multiplying them by multiplicities.",
        DesignWarning,
    )
