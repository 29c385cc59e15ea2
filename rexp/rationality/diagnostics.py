"""What the user should know beyond the p-value: where the null fails, and what to beware of."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rexp._typing import Floats
from rexp.data.adjust import Adjuster
from rexp.data.covariates import describe_cell
from rexp.data.sample import Sample
from rexp.rationality.criterion import Criterion
from rexp.rationality.moments import Contrast, pooled_variance

#: At this many standard deviations from zero, the published m₂² keeps a fifth of its size.
FAR_FROM_ZERO = 2.0
#: A rule of thumb for the skewness of the mean outcome. With unequal samples, the centered
#: method's size exceeded 7% in two simulated designs, where it was about 0.12 and 0.2.
SKEWED_MEAN = 0.1


@dataclass(frozen=True)
class Evidence:
    """The inequalities as they stand in the sample. Each panel holds cubes × grid arrays."""

    panels: dict[str, dict[str, np.ndarray]]
    means: dict[str, list[float]]
    axes: tuple[str, ...]
    cells: pd.Index | None
    cubes: np.ndarray
    intervals: bool

    @classmethod
    def of(cls, criteria: list[Criterion]) -> "Evidence":
        panels, means = {}, {}
        sample, cubes = criteria[0].base.sample, criteria[0].cubes
        for j, criterion in enumerate(criteria):
            base, moment = criterion.base, criterion.moments[0]
            sign = -1 if sample.bounds is not None and j == 1 else 1  # see bound_adjusters
            columns = {
                "y": np.broadcast_to(sign * criterion.grid[:, None], moment.gap.shape),
                "gap": Contrast(base.grid[:, None]).gap(base.observed),
                "moment": moment.gap,
                "std_error": moment.error,
                "slack": moment.slack,
            }
            name = base.adjuster.name
            panels[name] = {key: array[:, ::sign, 0] for key, array in columns.items()}
            means[name] = [
                sign * (s.overall[1, 0] / s.overall[0, 0] + base.origin) for s in base.observed
            ]
        covariates = sample.covariates
        return cls(
            panels,
            means,
            covariates.continuous_names,
            None if covariates.cells is None else covariates.labels,
            np.column_stack([cubes.cell, cubes.r, cubes.position]),
            sample.bounds is not None,
        )

    def frame(self) -> pd.DataFrame:
        frames = []
        for name, panel in self.panels.items():
            frame = pd.DataFrame({key: array.ravel() for key, array in panel.items()})
            frame.insert(4, "t", frame["moment"] / frame["std_error"])
            frame.insert(5, "violated", frame["t"] < -1e-6)
            if self.axes or self.cells is not None:
                frame.insert(0, "cube", np.repeat(self._labels(), panel["y"].shape[1]))
            if len(self.panels) > 1:
                frame.insert(0, "variable", name)
            frames.append(frame)
        return pd.concat(frames, ignore_index=True)

    def _labels(self) -> list[str]:
        labels = []
        for cell, r, *position in self.cubes:
            parts = [f"{x} {at + 1}/{2 * r}" for x, at in zip(self.axes, position, strict=True)]
            cells = [] if self.cells is None else [describe_cell(self.cells, cell)]
            labels.append(", ".join(cells + parts))
        return labels


def is_binary(outcomes: Floats) -> bool:
    return bool(outcomes[0] in (0, 1) and ((outcomes == 0) | (outcomes == 1)).all())


def cautions(sample: Sample) -> list[str]:
    """Signs that a rejection would not be about beliefs."""
    messages = []
    lopsided = np.flatnonzero((sample.cell_sizes(sample.covariates) == 0).any(axis=0))
    if len(lopsided):
        messages.append(
            f"{len(lopsided):,} cell(s), such as {sample.covariates.describe(lopsided[0])}, hold "
            "only outcomes or only beliefs. The absent sample counts as zero there, which weighs "
            "against the null. Merge small cells, or drop those that one survey does not cover."
        )
    outcomes, beliefs = sample.sides
    for name, values in zip(sample.names, sample.values, strict=True):
        if is_binary(values[outcomes]) and (values[beliefs].max() > 1 or values[beliefs].min() < 0):
            messages.append(
                f"The outcome {name!r} is binary, but some beliefs lie outside [0, 1]. If they "
                "are percentages, divide them by 100."
            )
    return messages


def centered_cautions(adjusters: list[Adjuster]) -> list[str]:
    """Where simulations show the centered method to reject true nulls too often."""
    messages = []
    for adjuster in adjusters:
        sample = adjuster.sample
        if 2 * sample.n_outcomes > sample.n_beliefs:
            continue
        errors = adjuster.observed.values[0] - adjuster.observed.values.mean()
        skewness = np.mean(errors**3) / np.mean(errors**2) ** 1.5
        if abs(skewness) > SKEWED_MEAN * np.sqrt(sample.n_outcomes):
            messages.append(
                f"The values of {adjuster.name!r} are skewed, and there are few outcomes beside "
                "the beliefs. The centered method can then reject twice as often as it should. "
                "Use method='dgm'."
            )
    return messages


def advice(criteria: list[Criterion]) -> list[str]:
    """Notes for the summary."""
    notes = []
    for criterion in criteria:
        base = criterion.base
        adjuster = base.adjuster
        if adjuster.shock or base.sample.bounds is not None:
            continue
        distance = abs(base.origin) / np.sqrt(pooled_variance(base.observed)[0])
        if is_binary(adjuster.values[base.sample.sides[0]]):
            notes.append(
                f"The outcome {adjuster.name!r} is binary, so the test reduces to equal means: "
                "any beliefs between 0 and 1 with the right mean can be rational."
            )
        elif criterion.tuning.method == "dgm" and distance >= FAR_FROM_ZERO:
            notes.append(
                f"The values of {adjuster.name!r} lie {distance:.1f} standard deviations from "
                "zero, where the published statistic is nearly blind to a gap in means. "
                "fit(method='centered') is not."
            )
    return notes
