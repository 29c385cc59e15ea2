"""The inequalities as they stand in the sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rexp._typing import Floats
from rexp.inequalities.cubes import WHOLE
from rexp.inequalities.interface import Curves, Findings, Kind, Variable
from rexp.resampling.inference import critical_value


@dataclass(frozen=True)
class Evidence:
    """
    Curves for each variable or bound. ``cubes`` labels their rows, if there are covariates.

    A method that judges each inequality also has ``findings``, and draws for its ``band``.
    """

    curves: dict[str, Curves]
    cubes: list[str] | None
    intervals: bool
    findings: dict[str, Findings]
    band: Floats | None

    @classmethod
    def of(cls, variables: Sequence[Variable], band: Floats | None = None) -> "Evidence":
        by_name, findings = {}, {}
        for variable in variables:
            name, negated = variable.adjuster.name, variable.adjuster.sign < 0
            by_name[name] = variable.curves().mirrored() if negated else variable.curves()
            if found := variable.findings():
                findings[name] = found.mirrored() if negated else found
        first = variables[0]
        return cls(
            by_name, first.cube_labels(), first.adjuster.sample.bounds is not None, findings, band
        )

    @property
    def n_points(self) -> int:
        return next(iter(self.curves.values())).y.shape[1]

    def frame(self) -> pd.DataFrame:
        tables = {}
        for name, curves in self.curves.items():
            ratios = curves.moment / curves.std_error
            columns = {key: getattr(curves, key) for key in ("y", "gap", "moment", "std_error")}
            tables[name] = columns | {
                "t": ratios,
                "violated": ratios < -1e-6,
                "slack": curves.slack,
            }
        return self.without_constants(self._stacked(tables))

    def candidates(self) -> pd.DataFrame:
        """Every inequality of the findings. Neighbours on the grid are neighbours here."""
        words = np.array([kind.words for kind in Kind], object)
        tables = {
            name: {"kind": words[found.kind], "y": found.y, "gap": found.gap}
            | {"std_error": found.std_error, "t": found.gap / found.std_error, "score": found.score}
            for name, found in self.findings.items()
        }
        return self._stacked(tables)

    def tested(self) -> pd.DataFrame:
        """Return the `candidates` that were tested, with the ``scale`` that divides each gap."""
        scales = np.concatenate([found.scale.ravel() for found in self.findings.values()])
        return self.candidates().assign(scale=scales).dropna(subset="scale")

    def limits(self, alpha: float) -> pd.DataFrame:
        """The integrated cdf gap, with a band that holds at all points and cubes at once."""
        assert self.band is not None
        critical, tables = critical_value(self.band, alpha), {}
        for name, curves in self.curves.items():
            reach = critical * self.findings[name].band
            tables[name] = {"y": curves.y, "gap": curves.gap}
            tables[name] |= {"lower": curves.gap - reach, "upper": curves.gap + reach}
        return self._stacked(tables)

    def without_constants(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Leave out ``variable`` if there is only one, and ``cube`` if there are no covariates."""
        unused = ["variable"] * (len(self.curves) == 1) + ["cube"] * (self.cubes is None)
        return frame.drop(columns=unused)

    def _stacked(self, tables: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
        """One row for each entry of each variable's arrays, whose first axis is the cubes."""
        frames, cubes = [], np.array(self.cubes or [WHOLE], object)[:, None]
        for name, columns in tables.items():
            arrays = np.broadcast_arrays(cubes, *columns.values())
            flat = dict(zip(["cube", *columns], map(np.ravel, arrays), strict=True))
            frames.append(pd.DataFrame({"variable": name} | flat))
        return pd.concat(frames, ignore_index=True)
