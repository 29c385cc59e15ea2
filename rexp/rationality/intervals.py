"""
Values known only to lie in an interval: by bounds, by rounding, or by a top or bottom code.

For beliefs in [L, U], IZA appendix B compares outcomes with ψᵇ, the belief closest to b, for the b
that equates the means. Below b, ψᵇ has the shortfalls of U; above b, the excesses of L. So the
condition of its Proposition 6 is that, for every y,

    E(y − Y)⁺ ≥ E(y − U)⁺  and  E(Y − y)⁺ ≥ E(L − y)⁺,

whose limits are E L ≤ E Y ≤ E U. The second family is the first one on negated values. An outcome
in an interval counts at its lower end in the first family, and at its upper end in the second. If
that end is infinite, the family cannot fail.
"""

import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rexp._cautions import Caution, warn
from rexp._checks import Refusal, check_number
from rexp._facts import Fact
from rexp._options import INTERVALS
from rexp._typing import Bools, Floats, Inputs
from rexp.adjustments.adjust import Adjuster, Adjustments
from rexp.frames.columns import belief_rows, to_floats
from rexp.frames.libraries import to_pandas
from rexp.frames.missing_codes import is_missing_code
from rexp.samples.rounding import Rounding, coarsest_steps, scale_of_chances
from rexp.samples.sample import Sample
from rexp.samples.sampling import Sampling

#: The code of a row that has none. A missing value would have the row dropped.
_NO_CODE = 1e300
_CODES = {"bottom_code": -1, "top_code": 1}
_MEANS = {"bottom_code": "bottom_mean", "top_code": "top_mean"}


@dataclass(frozen=True)
class Recording:
    """The options that say how values were recorded, and what they turned out to mean."""

    bounds: Any = None
    rounding: Any = None
    bottom_code: Any = None
    top_code: Any = None
    bottom_mean: Any = None
    top_mean: Any = None
    #: For the summary, once `applied` to a sample.
    facts: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    censored: str = ""

    @classmethod
    def of(cls, given: Inputs) -> "Recording":
        """Return those among a model's arguments, and refuse a shock that they cannot go with."""
        recording = cls(**{name: given[name] for name in INTERVALS})
        recording._check_means()
        recording._check_shock(given["shock"])
        for name in "bounds", "rounding":
            if given.get("unheap") is not None and given[name] is not None:
                raise Refusal(
                    f"unheap cannot be combined with {name}, since each says what an answer "
                    f"stands for. Give {name}=None, or unheap=None for the worst case."
                )
        return recording

    @property
    def codes(self) -> dict[str, Any]:
        """The bottom and top codes that were given."""
        return {name: getattr(self, name) for name in _CODES if getattr(self, name) is not None}

    @property
    def means(self) -> dict[str, Any]:
        """What is known of the mean behind each code, by the name of that option."""
        return {name: getattr(self, name) for name in _MEANS.values()}

    def __bool__(self) -> bool:
        return self.bounds is not None or self.rounding is not None or bool(self.codes)

    def _check_means(self) -> None:
        for code, name in _MEANS.items():
            if (mean := getattr(self, name)) is None:
                continue
            if code not in self.codes:
                raise Refusal(f"{name} describes the values that {code} hides. Give that too.")
            if not isinstance(mean, str):
                check_number(name, mean)
            elif mean != "published":
                raise Refusal(f"{name} must be a number or 'published'; got {mean!r}.")

    def _check_shock(self, shock: Any) -> None:
        """Refuse a shock that intervals leave nothing to test against, or cannot be searched."""
        for code in (code for code in self.codes if self.means[_MEANS[code]] is None):
            if shock is not None:
                raise Refusal(
                    f"{code} cannot be combined with a shock unless {_MEANS[code]} bounds the mean "
                    "of the hidden values. A large enough shock could otherwise make any beliefs "
                    f"rational. Give {_MEANS[code]}, or leave out shock and any shock_by."
                )
        if callable(shock) and self:
            raise Refusal(
                "With intervals or codes, the test searches over the shock, and cannot do so "
                "for a function of your own. Give shock='additive' or 'multiplicative'."
            )

    def columns(self, inputs: Inputs, sampling: Sampling) -> tuple[Inputs, Sampling]:
        """Add the bounds and the codes to a model's inputs."""
        if not self:
            return inputs, sampling
        if self.bounds is not None and self.rounding is not None:
            raise Refusal(
                "bounds cannot be combined with rounding, since each says where a belief lies. "
                "Widen the bounds by half a step, and leave out rounding."
            )
        given = {name: c for name, c in self.codes.items() if not isinstance(c, numbers.Real)}
        frames, sampling = sampling.aligned(inputs | given | _ends(self.bounds))
        endog = frames["endog"]
        if endog.shape[1] != 1:
            raise Refusal(
                "bounds, rounding and codes take one variable. Fit the variables one at a time."
            )
        if self.bounds is not None:
            frames["endog"], frames["bounds"] = _between(frames)
        if self.codes:
            values = to_floats(frames["endog"].iloc[:, 0])
            codes = {n: _code(n, frames.pop(n, getattr(self, n)), values) for n in _CODES}
            frames["codes"] = pd.DataFrame(codes, endog.index)
        return frames, sampling

    def applied(self, sample: Sample) -> tuple[Sample, "Recording"]:
        """Return the sample with its bounds, and these options with any steps that were found."""
        if not self:
            return sample, self
        outcomes, beliefs = sample.sides
        lower, upper = np.array([sample.values[0]] * 2) if sample.bounds is None else sample.bounds
        unbounded = all(mean is None for mean in self.means.values())
        below, above = _censored(sample, lower, upper, unbounded)
        found = Recording(rounding=self.rounding)
        if self.rounding is not None:
            answers = sample.values[0, beliefs]
            scale = scale_of_chances(sample.values[0, outcomes], answers)
            found = _with_steps(self.rounding, answers[~(below | above)[beliefs]], scale)
            lower[beliefs], upper[beliefs] = _unrounded(answers, found.rounding, scale)
            if np.size(found.rounding) == 0 and not self.codes:
                return sample, found
        bounds, reach = np.array([lower, upper]), [-np.inf, np.inf]
        for j, (name, rows) in enumerate(zip(_CODES, (below, above), strict=True)):
            if name not in self.codes:
                continue
            assert sample.codes is not None
            mean, sign = self.means[_MEANS[name]], _CODES[name]
            # Mirrored, a bottom code is a top code.
            codes, mirrored = sign * sample.codes[j], sign * bounds[::sign]
            rows = _hide(name, mean, codes, rows, mirrored, sample)
            bounds = sign * mirrored[::sign]
            if mean is not None and rows.any():
                reach[j] = sign * _lowest_code(codes, rows, sign * sample.values[0], outcomes)
            found = _describing_code(found, sample, name, rows, mean)
        sample = replace(sample, codes=None, reach=(reach[0], reach[1]))
        if "published" in self.means.values() and (bounds == sample.values[0]).all():
            return sample, found
        return replace(sample, bounds=bounds), found


def _lowest_code(codes: Floats, rows: Bools, values: Floats, outcomes: slice) -> float:
    """Return where the hidden rows begin. Flags give each its own value, which may be a mean."""
    if (codes == values)[rows].all() and (codes[outcomes] == _NO_CODE).any():
        return float(min(codes[rows].min(), values[outcomes][~rows[outcomes]].max()))
    return float(codes[rows].min())


def _hide(
    name: str, mean: Any, codes: Floats, rows: Bools, bounds: Floats, sample: Sample
) -> Bools:
    """Widen the ``bounds`` of the rows that reach a top code. Return those that it does hide."""
    (lower, upper), beliefs, sign = bounds, sample.sides.beliefs, _CODES[name]
    coded = np.ones(sample.nobs, bool)
    if mean is not None and (sign * sample.values[0] > codes)[beliefs].any():
        coded[beliefs] = False  # that survey has no such code, or has published means too
    rows = rows & coded
    if mean == "published":
        upper[beliefs][rows[beliefs]] = np.inf
        coded &= rows[beliefs].any()  # beside censored beliefs, an outcome is only at least K
    elif mean is None:
        upper[rows] = np.inf
    elif (sign * mean < codes[rows]).any():
        raise Refusal(
            f"{_MEANS[name]}={mean:,.10g} bounds the mean of the values beyond {name}, so it must "
            "lie beyond the code. Give it in the units of the left-hand side."
        )
    else:
        upper[rows] = sign * mean
    lower[coded] = np.minimum(lower, codes)[coded]
    return rows


def bound_adjusters(sample: Sample, adjustments: Adjustments) -> list[Adjuster]:
    """Return the families that can fail: against the upper bound, and negated against the lower."""
    assert sample.bounds is not None
    (lower, upper), (outcomes, beliefs), levels = sample.bounds, sample.sides, adjustments.winsorize
    mirrored = levels and (1 - levels[1], 1 - levels[0])
    adjusters = []
    for name, sign, of_outcomes, of_beliefs, caps in (
        ("upper bound", 1, lower, upper, levels),
        ("lower bound", -1, upper, lower, mirrored),
    ):
        values = sign * np.concatenate([of_outcomes[outcomes], of_beliefs[beliefs]])
        if np.isfinite(values[outcomes]).all():
            # An infinite belief has no shortfall below any y, and nor has the greatest value.
            np.minimum(values, values[np.isfinite(values)].max(), out=values)
            adjusters.append(Adjuster(sample, values, name, Adjustments(caps), sign))
    if len(adjusters) == 1:
        adjusters[0].name = sample.names[0]
    return adjusters


def _ends(bounds: Any) -> Inputs:
    """Return the columns of the lower and the upper bound, by those names."""
    if bounds is None:
        return {}
    bounds = to_pandas(bounds)
    if isinstance(bounds, pd.DataFrame | np.ndarray) and np.ndim(bounds) == 2:
        bounds = [column for _, column in pd.DataFrame(bounds).items()]
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise Refusal("bounds must be a pair: the lower and the upper bound of beliefs.")
    return {"lower": bounds[0], "upper": bounds[1]}


def _between(frames: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the values, with beliefs at their midpoints, and the bounds of each."""
    endog, is_belief = frames["endog"], belief_rows(frames["source"].iloc[:, 0])
    columns = [frames.pop(end).iloc[:, 0] for end in ("lower", "upper")]
    names, values = [column.name for column in columns], to_floats(endog.iloc[:, 0])
    lower, upper = (np.where(is_belief, to_floats(column), values) for column in columns)
    if crossed := np.count_nonzero(lower > upper):
        raise Refusal(
            f"The lower bound {names[0]!r} exceeds the upper bound {names[1]!r} in {crossed:,} "
            "row(s). Give them as (lower, upper)."
        )
    return (
        pd.DataFrame({endog.columns[0]: (lower + upper) / 2}, endog.index),
        pd.DataFrame(np.column_stack([lower, upper]), endog.index, names),
    )


def _code(name: str, given: Any, values: Floats) -> Floats:
    """Return each row's code, from a number, a column of codes, or a column of flags."""
    if not isinstance(given, pd.DataFrame):
        codes = np.full(len(values), np.nan if given is None else check_number(name, given))
    elif given.shape[1] != 1:
        raise Refusal(f"{name} must be a number or one column; it has {given.shape[1]}.")
    else:
        codes = to_floats(given.iloc[:, 0])
        known = codes[~np.isnan(codes)]
        seen, past = set(np.unique(known)), np.mean(_CODES[name] * (values - codes) > 0)
        # Zeros alone are flags too, unless they are a code that most values respect.
        if given.dtypes.iloc[0].kind == "b" or seen == {0, 1} or (seen == {0} and past > 0.5):
            codes = np.where(codes == 1, values, np.nan)
        elif seen <= {1, 2} and past > 0.5:
            finding = f"{name} holds only ones and twos, which were read as each row's code."
            advice = "If they mark the censored rows, pass a column that is true for those."
            warn(Caution("scale", finding, advice))
    beyond = _CODES[name] * (values - codes) > 0
    beyond_code, is_next = values[beyond], (np.abs(values - codes) <= 1e-3 * np.abs(codes))[beyond]
    is_heap = len(beyond_code) >= 2 * max(len(np.unique(beyond_code)), 1)
    if is_heap and (is_next | is_missing_code(beyond_code)).all():
        finding = (
            f"All values beyond {name} are such as {beyond_code[0]:.0f}, and count as censored."
        )
        warn(Caution("missing code", finding, "If they stand for no answer, set them to NaN."))
    return np.nan_to_num(codes, nan=_CODES[name] * _NO_CODE)


def _censored(sample: Sample, lower: Floats, upper: Floats, unbounded: bool) -> tuple[Bools, Bools]:
    """Mark the rows that reach the bottom code, and those that reach the top code."""
    bottom, top = (-np.inf, np.inf) if sample.codes is None else sample.codes
    if np.any(bottom >= top):
        raise Refusal("bottom_code must lie below top_code in every row. Swap or correct them.")
    below, above, (outcomes, beliefs) = lower <= bottom, upper >= top, sample.sides
    for name, rows in zip(_CODES, (below, above), strict=True):
        if rows[outcomes].all() or rows[beliefs].all():
            raise Refusal(
                f"{name} censors a whole sample of {sample.names[0]!r}. Give the code in the units "
                "of the left-hand side."
            )
    if unbounded and below[outcomes].any() and above[outcomes].any():
        raise Refusal(
            f"The outcomes in {sample.names[0]!r} reach both bottom_code and top_code. With both "
            "tails unknown they could have any mean and spread, so any beliefs could be rational. "
            "Give top_mean or bottom_mean, or leave out bottom_code if it hides little."
        )
    return below, above


def _with_steps(rounding: Any, answers: Floats, scale: float | None) -> Recording:
    """Check the steps, or find them. One number stays a number, since it means another thing."""
    if isinstance(rounding, str):
        if rounding != "auto":
            raise Refusal(f"rounding must be a step, a list of them or 'auto'; got {rounding!r}.")
        steps = Rounding.of(answers, scale).steps
    elif np.ndim(rounding) == 0:
        step = check_number("rounding", rounding, 0)
        return Recording(rounding=step, facts=(_rounded_to(f"{step:,.10g}"),))
    else:
        steps = tuple(sorted({check_number("rounding", s, 0, strict=True) for s in rounding}))
    if not steps:
        note = "The beliefs show no steps of rounding, so they are taken as exact."
        return Recording(rounding=(), facts=(Fact("Rounding", "none"),), notes=(note,))
    note = (
        f"Beliefs are taken to be rounded to multiples of {Rounding(steps)}: each lies within half "
        "of the coarsest step that divides it"
    )
    note += f", and from 0 to {scale:g}." if scale else "."
    if exact := np.count_nonzero(coarsest_steps(answers, steps) == 0):
        note += f" The {exact:,} that no step divides are taken as exact."
    shown = f"{len(steps)} steps" if len(str(Rounding(steps))) > 20 else str(Rounding(steps))
    return Recording(rounding=steps, facts=(_rounded_to(shown),), notes=(note,))


def _rounded_to(steps: str) -> Fact:
    return Fact("Rounding", steps, f"beliefs rounded to {steps}")


def _unrounded(answers: Floats, rounding: Any, scale: float | None) -> tuple[Floats, Floats]:
    """Return the least and the greatest belief that each answer can stand for."""
    if np.ndim(rounding) == 0:
        return answers - rounding / 2, answers + rounding / 2
    half, ends = coarsest_steps(answers, rounding) / 2, (0, scale) if scale else (-np.inf, np.inf)
    return np.clip(answers - half, *ends), np.clip(answers + half, *ends)


def _describing_code(
    found: Recording, sample: Sample, name: str, rows: Bools, mean: Any
) -> Recording:
    """Add to the summary how many values a code hides, and what can then not be tested."""
    assert sample.codes is not None
    top, label = name == "top_code", name.replace("_", " ")
    outcomes, beliefs = (int(rows[side].sum()) for side in sample.sides)
    codes = np.unique(sample.codes[int(top)][rows])
    shown = f"{codes[0]:,.10g}" if len(codes) == 1 else "varies" if len(codes) else "not reached"
    high, low, beyond = ("high", "low", "above") if top else ("low", "high", "below")
    note = f"{outcomes:,} outcome(s) and {beliefs:,} belief(s) are censored at the {label}."
    if mean == "published":
        note += f" They hold their published means, so only the mean is tested {beyond} the code."
    elif mean is not None:
        note += f" The test assumes that they average at {'most' if top else 'least'} {mean:,.10g}."
    elif outcomes:
        note += (
            f" So beliefs that are too {high}, on average or {beyond} the code, can no longer be "
            f"detected. The test sees only too many {low} beliefs, as too much spread gives. "
            f"{_MEANS[name]} would let it see more."
        )
    elif beliefs:
        note += f" Those beliefs may lie anywhere {beyond} it, which the test cannot see."
    facts = (*found.facts, (label.capitalize(), shown))
    if mean is not None:
        shown = mean if mean == "published" else f"{mean:,.10g}"
        facts += ((label.capitalize().replace("code", "mean"), shown),)
    censored = "unbounded" if mean is None else found.censored or "bounded"
    return replace(found, facts=facts, notes=(*found.notes, note), censored=censored)
