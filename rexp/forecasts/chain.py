"""The adaptive test of several steps at once, each a cell of one stacked sample."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from rexp.base.spec import Spec
from rexp.inequalities.adaptive.allowances import WHOLE_ODDS
from rexp.inequalities.adaptive.statistic import Adaptive
from rexp.inequalities.adaptive.subsamples import Subsamples
from rexp.inequalities.interface import Method
from rexp.rationality.model import RETest
from rexp.samples.sample import Sample


class _EachStep(Adaptive):
    def cubes(self, sample: Sample, r_max: int) -> Subsamples:
        """The steps alone, with equal chances of a false alarm. Pooled, they would say little."""
        labels = list(map(str, sample.covariates.labels))
        ones, alone = np.ones(len(labels)), sparse.eye_array(len(labels), format="csr")
        return Subsamples(sample.covariates.cells, alone, labels, WHOLE_ODDS * ones, ones, [])


class Chain(RETest):
    """In each step the later forecasts stand for the outcomes, and the earlier for the beliefs."""

    @classmethod
    def of(cls, steps: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]], **options: Any) -> "Chain":
        """Each step's later and earlier rows, with a ``forecast`` and a ``weight``."""
        sides = [
            rows.assign(D=source, step=label)
            for label, pair in steps.items()
            for source, rows in zip((1, 0), pair, strict=True)
        ]
        data = pd.concat(sides, ignore_index=True).astype(
            {"step": pd.CategoricalDtype(list(steps))}
        )
        written = {"formula": "forecast ~ step", "data": data, "source": "D", "weights": "weight"}
        return cls._of(Spec("formula", written | options))

    def _check(self) -> None:
        # Many rows in a period are here many steps, whose overlap the blocks already hold.
        units = self._sample.units
        self._sample = replace(self._sample, units=units and replace(units, own_share=None))

    def _method(self, name: str) -> Method:
        return _EachStep()
