"""The inequalities as they stand in the sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rexp.inequalities.method import Panel, Variable


@dataclass(frozen=True)
class Evidence:
    """A panel for each variable or bound. ``cubes`` labels their rows, if there are covariates."""

    panels: dict[str, Panel]
    cubes: list[str] | None
    intervals: bool

    @classmethod
    def of(cls, variables: Sequence[Variable]) -> "Evidence":
        panels = {
            v.adjuster.name: v.panel() if v.adjuster.sign > 0 else v.panel().mirrored()
            for v in variables
        }
        first = variables[0]
        return cls(panels, first.cube_labels(), first.adjuster.sample.bounds is not None)

    @property
    def n_points(self) -> int:
        return next(iter(self.panels.values())).y.shape[1]

    def frame(self) -> pd.DataFrame:
        frames = []
        for name, panel in self.panels.items():
            ratios = panel.moment / panel.std_error
            columns = {key: getattr(panel, key) for key in ("y", "gap", "moment", "std_error")}
            columns |= {"t": ratios, "violated": ratios < -1e-6, "slack": panel.slack}
            frame = pd.DataFrame({key: array.ravel() for key, array in columns.items()})
            if self.cubes:
                frame.insert(0, "cube", np.repeat(self.cubes, panel.y.shape[1]))
            if len(self.panels) > 1:
                frame.insert(0, "variable", name)
            frames.append(frame)
        return pd.concat(frames, ignore_index=True)
