"""
The options that say how values were recorded, and all that they do to a sample.

They give it weights for its rows (`Sample.reweighting`), bounds for its values (`Sample.bounds`),
noise for its outcomes (`Sample.noise`), and facts for a summary (`Recorded`). Code outside this
package sees nothing else of them.
"""

import numbers
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rexp._checks import Refusal
from rexp._typing import Floats, Inputs, ShockForm
from rexp.frames.columns import to_floats
from rexp.frames.precision import SINGLE
from rexp.recording.codes import Code, Hidden, reaching_codes
from rexp.recording.heaps import Steps, undo_heaps
from rexp.recording.intervals import (
    bound_columns,
    describe_rounding,
    midpoints_and_bounds,
    rounding_intervals,
    rounding_steps,
)
from rexp.recording.noise import check_sample, checked_noise
from rexp.recording.steps import scale_of_chances
from rexp.samples.sample import Sample


class Recorded(NamedTuple):
    """A ``sample`` once its ``recording`` is allowed for. That holds the steps that were found."""

    sample: Sample
    recording: "Recording"
    #: Lines and notes of a summary. The note on heaps is apart, since every model shows it.
    facts: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    on_heaps: str = ""
    #: If values are censored, whether their hidden mean is "bounded" or "unbounded".
    censored: str = ""
    hidden: tuple[Hidden, ...] = ()


@dataclass(frozen=True)
class Recording:
    """How the values were recorded: in heaps, as intervals, up to a code, or with noise."""

    unheap: Any = None
    bounds: Any = None
    rounding: Any = None
    bottom_code: Any = None
    top_code: Any = None
    bottom_mean: float | str | None = None
    top_mean: float | str | None = None
    noise: float | None = None
    noise_kind: str | None = None

    @property
    def ends(self) -> tuple[Code, Code]:
        return Code("bottom", self.bottom_code, self.bottom_mean), Code(
            "top", self.top_code, self.top_mean
        )

    @property
    def is_given(self) -> bool:
        return any(value is not None for value in vars(self).values())

    @property
    def has_codes(self) -> bool:
        return self.bottom_code is not None or self.top_code is not None

    @property
    def has_intervals(self) -> bool:
        return self.bounds is not None or self.rounding is not None or self.has_codes

    @property
    def columns(self) -> Inputs:
        """The options that have a value for each row."""
        codes = {
            end.name: end.given
            for end in self.ends
            if not isinstance(end.given, numbers.Real | None)
        }
        return codes | bound_columns(self.bounds)

    def check(self, shock: ShockForm | None) -> None:
        """Refuse options that contradict each other, or the shock."""
        checked_noise(self.noise, self.noise_kind)
        for end in self.ends:
            end.check(shock is not None)
        if callable(shock) and self.has_intervals:
            raise Refusal(
                "With intervals or codes, the test searches over the shock, and cannot do so "
                "for a function of your own. Give shock='additive' or 'multiplicative'."
            )
        for name in "bounds", "rounding":
            if self.unheap is not None and getattr(self, name) is not None:
                raise Refusal(
                    f"unheap cannot be combined with {name}, since each says what an answer "
                    f"stands for. Give {name}=None, or unheap=None for the worst case."
                )
        if self.bounds is not None and self.rounding is not None:
            raise Refusal(
                "bounds cannot be combined with rounding, since each says where a belief lies. "
                "Widen the bounds by half a step, and leave out rounding."
            )

    def read(self, frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Return the aligned frames, with their `columns` made into ``bounds`` and ``codes``."""
        frames = dict(frames)
        if self.has_intervals and frames["endog"].shape[1] != 1:
            raise Refusal(
                "bounds, rounding and codes take one variable. Fit the variables one at a time."
            )
        if self.bounds is not None:
            frames["endog"], frames["bounds"] = midpoints_and_bounds(frames)
        if self.has_codes:
            values = to_floats(frames["endog"].iloc[:, 0])
            codes = {end.name: end.by_row(frames.pop(end.name, None), values) for end in self.ends}
            for code in codes.values():  # which single precision may have moved a value away from
                if (
                    moved := (np.abs(values - code) <= SINGLE * np.abs(values)) & (values != code)
                ).any():
                    values = np.where(moved, code, values)
                    frames["endog"] = (
                        frames["endog"].astype(float).mask(moved[:, None], values[:, None])
                    )
            frames["codes"] = pd.DataFrame(codes, frames["endog"].index)
        return frames

    def options(self, frames: dict[str, pd.DataFrame]) -> Inputs:
        """Return these options for some rows of the frames that `read` gave."""
        codes = {name: frames["codes"][name] for name in self.columns if name in vars(self)}
        return vars(self) | codes | {"bounds": frames.get("bounds")}

    def apply(self, sample: Sample, bounds: Floats | None, codes: Floats | None) -> Recorded:
        """Allow for the recording. ``bounds`` and ``codes`` are those of `read`, as 2 × rows."""
        recorded = Recorded(sample, self)
        if self.unheap is not None:
            steps = Steps.of(self.unheap, sample)
            sample, fact, note = undo_heaps(sample, steps, codes)
            recorded = Recorded(sample, replace(self, unheap=steps), (fact,), on_heaps=note)
        if self.has_intervals:
            recorded = self._with_bounds(recorded, bounds, codes)
        if noise := checked_noise(self.noise, self.noise_kind):
            check_sample(sample)
            line, note = noise.describe(sample)
            recorded = recorded._replace(
                sample=replace(recorded.sample, noise=noise),
                facts=(*recorded.facts, line),
                notes=(*recorded.notes, note),
            )
        return recorded

    def _with_bounds(
        self, recorded: Recorded, bounds: Floats | None, codes: Floats | None
    ) -> Recorded:
        sample, recording, facts, notes, on_heaps, censored, ends = recorded
        (values,), (outcomes, beliefs) = sample.values, sample.sides
        bounds = np.array([values, values]) if bounds is None else bounds
        codes = np.broadcast_to([[-np.inf], [np.inf]], bounds.shape) if codes is None else codes
        means = [end.mean for end in self.ends]
        reaching, reach = (
            reaching_codes(sample, codes, bounds, means == [None, None]),
            [-np.inf, np.inf],
        )
        if self.rounding is not None:
            scale = scale_of_chances(values[outcomes], values[beliefs])
            seen = values[beliefs][~reaching[:, beliefs].any(axis=0)]
            recording = replace(self, rounding=rounding_steps(self.rounding, seen, scale))
            bounds[:, beliefs] = rounding_intervals(values[beliefs], recording.rounding, scale)
            fact, note = describe_rounding(seen, recording.rounding, scale)
            facts, notes = (fact,), (note,)
            if np.size(recording.rounding) == 0 and not self.has_codes:
                return Recorded(sample, recording, facts, notes)
        for j, end in enumerate(self.ends):
            if end.given is not None:
                bounds, hidden = end.censor(sample, codes[j], reaching[j], bounds)
                reach[j] = end.reach(sample, codes[j], hidden)
                ends = (*ends, end.hidden(sample, codes[j], hidden))
                lines, note = end.describe(sample, codes[j], hidden)
                facts, notes = (*facts, *lines), (*notes, note)
                censored = "unbounded" if end.mean is None else censored or "bounded"
        is_exact = "published" in means and (bounds == values).all()
        sample = replace(sample, bounds=None if is_exact else bounds, reach=(reach[0], reach[1]))
        if bounded := {end.code.end: end.pools for end in ends if end.code.mean is not None}:
            none = np.full(sample.nobs, -1)
            sample = replace(
                sample, pools=np.array([bounded.get(end.end, none) for end in self.ends])
            )
        return Recorded(
            sample, recording, facts, tuple(filter(None, notes)), on_heaps, censored, ends
        )
