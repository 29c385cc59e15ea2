"""Top and bottom codes, beyond which a value is known only to be so."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rexp._cautions import Caution, warn
from rexp._checks import Refusal, check_number
from rexp._facts import counted
from rexp._typing import Bools, Floats, Ints
from rexp.frames.columns import to_floats
from rexp.frames.missing_codes import is_missing_code
from rexp.samples.sample import Sample

#: The code of a row that has none. A missing value would have the row dropped.
_NO_CODE = 1e300


class Hidden(NamedTuple):
    """
    What one code hides. Arrays have an entry for each row, and distances are from its code outward.

    The rows of one of the ``pools`` are known only by their joint mean; −1 marks those not hidden.
    That mean lies at ``most`` so far out, and exactly so far if it was published. The row was
    ``recorded`` so far out.
    """

    code: "Code"
    pools: Ints
    most: Floats
    recorded: Floats

    def is_split(self, rows: Ints) -> Bools:
        """Mark those of the ``rows`` that share a pool with a row that is not among them."""
        sizes, inside = (
            np.bincount(own + 1, minlength=self.pools.max() + 2)
            for own in (self.pools, self.pools[rows])
        )
        return (self.pools[rows] >= 0) & (inside < sizes)[self.pools[rows] + 1]

    def leeway(self, rows: Ints, weights: Floats) -> tuple[float, float]:
        """Return by how much the weighted sum over some ``rows`` can be lower, and higher."""
        is_unknown = self.pools[rows] >= 0
        if self.code.mean == "published":
            is_unknown &= self.is_split(rows) | np.isinf(self.most[rows])
        unknown = rows[is_unknown]
        pooled = np.isin(self.pools, self.pools[unknown])
        inward = float(weights[unknown] @ self.recorded[unknown])
        outward = max(float(weights[pooled] @ self.most[pooled]) - inward, 0)
        return (inward, outward) if self.code.sign > 0 else (outward, inward)

    def worst_mean(self, sides: Sequence[Ints], weights: Floats, values: Floats) -> float:
        """Return the farthest mean that a group's hidden rows can have, on either of its sides."""
        sign, means = self.code.sign, []
        for rows in sides:
            if len(hidden := rows[self.pools[rows] >= 0]):
                outward = self.leeway(rows, weights)[sign > 0]
                means.append(
                    (sign * values[hidden] @ weights[hidden] + outward) / weights[hidden].sum()
                )
        return sign * float(f"{max(means):.4g}")


class Code(NamedTuple):
    """The censoring at one ``end``, "top" or "bottom": the ``given`` code, and the hidden mean."""

    end: str
    given: Any
    mean: float | str | None

    @property
    def name(self) -> str:
        return f"{self.end}_code"

    @property
    def sign(self) -> int:
        """1 at the top, and −1 at the bottom. Times this, a bottom code is a top code."""
        return 1 if self.end == "top" else -1

    def check(self, has_shock: bool) -> None:
        """Refuse a mean that says nothing, and a shock that leaves nothing to test."""
        mean, option = self.mean, f"{self.end}_mean"
        if mean is None:
            if has_shock and self.given is not None:
                raise Refusal(
                    f"{self.name} cannot be combined with a shock unless {option} bounds the mean "
                    "of the hidden values. A large enough shock could otherwise make any beliefs "
                    f"rational. Give {option}, or leave out shock and any shock_by."
                )
        elif self.given is None:
            raise Refusal(f"{option} describes the values that {self.name} hides. Give that too.")
        elif not isinstance(mean, str):
            check_number(option, mean)
        elif mean != "published":
            raise Refusal(f"{option} must be a number or 'published'; got {mean!r}.")

    def by_row(self, column: pd.DataFrame | None, values: Floats) -> Floats:
        """Return each value's code, from a number or from a ``column`` of codes or flags."""
        name = self.name
        if column is None:
            code = np.nan if self.given is None else check_number(name, self.given)
            codes = np.full(len(values), code)
        elif column.shape[1] != 1:
            raise Refusal(f"{name} must be a number or one column; it has {column.shape[1]}.")
        else:
            codes = to_floats(column.iloc[:, 0])
            seen = set(np.unique(codes[~np.isnan(codes)]))
            past = np.mean(self.sign * (values - codes) > 0)
            # Zeros alone are flags too, unless most values respect that code and some are at it.
            is_no_code = past > 0.5 or (past > 0 and values.all())
            if column.dtypes.iloc[0].kind == "b" or seen == {0, 1} or (seen == {0} and is_no_code):
                codes = np.where(codes == 1, values, np.nan)
            elif (seen <= {1, 2} and past > 0.5) or (seen == {0} and past > 0):
                held = "zeros" if seen == {0} else "ones and twos"
                finding = f"{name} holds only {held}, which were read as each row's code."
                advice = "If they mark the censored rows, pass a column that is true for those."
                warn(Caution("scale", finding, advice))
        rows = self.sign * (values - codes) > 0
        beyond, is_next = values[rows], (np.abs(values - codes) <= 1e-3 * np.abs(codes))[rows]
        is_heap = len(beyond) >= 2 * max(len(np.unique(beyond)), 1)
        if is_heap and (is_next | is_missing_code(beyond)).all():
            finding = (
                f"All values beyond {name} are such as {beyond[0]:.0f}, and count as censored."
            )
            warn(Caution("missing code", finding, "If they stand for no answer, set them to NaN."))
        return np.nan_to_num(codes, nan=self.sign * _NO_CODE)

    def censor(
        self, sample: Sample, codes: Floats, rows: Bools, bounds: Floats
    ) -> tuple[Floats, Bools]:
        """
        Return the bounds once this code has widened them, and the rows whose values it hides.

        ``codes`` has each row's code, and ``rows`` marks those that reach it. ``bounds`` is
        2 × rows: the least and the greatest that each value can be.
        """
        sign, mean, beliefs = self.sign, self.mean, sample.sides.beliefs
        codes, (lower, upper) = sign * codes, sign * bounds[::sign]
        coded = np.ones(sample.nobs, bool)
        if mean is not None and (sign * sample.values[0] > codes)[beliefs].any():
            coded[beliefs] = False  # that survey has no such code, or has published means too
        rows = rows & coded
        if mean is None:
            upper[rows] = np.inf
        elif isinstance(mean, str):
            upper[beliefs][rows[beliefs]] = np.inf
            coded &= rows[beliefs].any()  # beside censored beliefs, an outcome is only at least K
        elif (sign * mean < codes[rows]).any():
            raise Refusal(
                f"{self.end}_mean={mean:,.10g} bounds the mean of the values beyond {self.name}, "
                "so it must lie beyond the code. Give it in the units of the left-hand side."
            )
        else:
            upper[rows] = sign * mean
        lower[coded] = np.minimum(lower, codes)[coded]
        return sign * np.array([lower, upper])[::sign], rows

    def reach(self, sample: Sample, codes: Floats, hidden: Bools) -> float:
        """Return the value beyond which only the mean of the ``hidden`` rows is known."""
        sign, outcomes = self.sign, sample.sides.outcomes
        if self.mean is None or not hidden.any():
            return sign * np.inf
        codes, values = sign * codes, sign * sample.values[0]
        start = codes[hidden].min()
        # Flags give each row its own value as a code, which may be a mean.
        if (codes == values)[hidden].all() and (codes[outcomes] == _NO_CODE).any():
            start = min(start, values[outcomes][~hidden[outcomes]].max())
        return sign * float(start)

    def hidden(self, sample: Sample, codes: Floats, hidden: Bools) -> Hidden:
        """Return what is known of the ``hidden`` rows, whose ``codes`` these are."""
        sign, values, is_belief = (
            self.sign,
            sample.values[0],
            np.arange(sample.nobs) >= sample.n_outcomes,
        )
        pools, most = is_belief.astype(np.intp), np.full(sample.nobs, np.inf)
        if self.mean == "published":
            codes = np.where(codes == values, self.reach(sample, codes, hidden), codes)
            outcomes = hidden & ~is_belief
            pools[outcomes] = 2 + np.unique(values[outcomes], return_inverse=True)[1]
            most[outcomes] = sign * (values - codes)[outcomes]
        elif self.mean is not None:
            most = sign * (float(self.mean) - codes)
        return Hidden(
            self, np.where(hidden, pools, -1), most, np.maximum(sign * (values - codes), 0)
        )

    def describe(self, sample: Sample, codes: Floats, hidden: Bools) -> tuple[list[Any], str]:
        """Return a summary's lines on this code, and a note on what can then not be tested."""
        top, mean, label = self.end == "top", self.mean, self.end.capitalize()
        outcomes, beliefs = (int(hidden[side].sum()) for side in sample.sides)
        codes = np.unique(codes[hidden])
        shown = (
            f"{codes[0]:,.10g}" if len(codes) == 1 else "varies" if len(codes) else "not reached"
        )
        facts = [(f"{label} code", shown)]
        high, low, beyond = ("high", "low", "above") if top else ("low", "high", "below")
        note = f"{counted(outcomes, 'outcome')} and {counted(beliefs, 'belief')} are censored"
        note += f" at the {self.end} code."
        if isinstance(mean, str):
            facts.append((f"{label} mean", mean))
            note += (
                f" They hold their published means, so only the mean is tested {beyond} the code."
            )
        elif mean is not None:
            facts.append((f"{label} mean", f"{mean:,.10g}"))
            note += (
                f" The test assumes that they average at {'most' if top else 'least'} {mean:,.10g}."
            )
        elif outcomes:
            note += (
                f" So beliefs that are too {high}, on average or {beyond} the code, can no longer "
                f"be detected. The test sees only too many {low} beliefs, as too much spread "
                f"gives. {self.end}_mean would let it see more."
            )
        elif beliefs:
            note += f" Those beliefs may lie anywhere {beyond} it, which the test cannot see."
        return facts, note


def reaching_codes(sample: Sample, codes: Floats, bounds: Floats, unbounded: bool) -> Bools:
    """
    Mark the rows that reach their bottom code and their top code, as 2 × rows.

    ``codes`` and ``bounds`` have that shape too. ``unbounded`` says that no hidden mean is known.
    """
    if np.any(codes[0] >= codes[1]):
        raise Refusal("bottom_code must lie below top_code in every row. Swap or correct them.")
    reaching = np.array([bounds[0] <= codes[0], bounds[1] >= codes[1]])
    for name, rows in zip(("bottom_code", "top_code"), reaching, strict=True):
        if any(rows[side].all() for side in sample.sides):
            raise Refusal(
                f"{name} censors a whole sample of {sample.names[0]!r}. Give the code in the units "
                "of the left-hand side."
            )
    if unbounded and reaching[:, sample.sides.outcomes].any(axis=1).all():
        raise Refusal(
            f"The outcomes in {sample.names[0]!r} reach both bottom_code and top_code. With both "
            "tails unknown they could have any mean and spread, so any beliefs could be rational. "
            "Give top_mean or bottom_mean, or leave out bottom_code if it hides little."
        )
    return reaching
