"""The points at which a fitted map is evaluated, and the shape in which answers go back."""

from typing import Any

import numpy as np
import pandas as pd

from rexp._checks import Refusal
from rexp._typing import Columns, Floats
from rexp.frames.columns import computable
from rexp.frames.libraries import to_pandas
from rexp.frames.precision import as_written


class Points:
    """``values`` is flat and finite; a missing point is given a stand-in, and masked again."""

    def __init__(self, t: Columns) -> None:
        t = to_pandas(t)
        self.series = t if isinstance(t, pd.Series) else None
        try:
            if self.series is not None:
                t = computable(t).astype("Float64").to_numpy(float, na_value=np.nan)
            array = as_written(np.asarray(t))
        except (TypeError, ValueError) as error:
            raise Refusal(f"The points to evaluate must be numbers: {error}") from error
        self.shape, self.given = array.shape, array.ravel()
        self.absent = np.isnan(self.given)
        self.values = np.nan_to_num(self.given)

    @property
    def index(self) -> pd.Index:
        return pd.Index(self.given) if self.series is None else self.series.index

    def masked(self, values: Floats) -> Floats:
        values[self.absent] = np.nan
        return values

    def like_input(self, values: Floats) -> Any:
        values = self.masked(values)
        if self.series is not None:
            return pd.Series(values, self.series.index, name=self.series.name)
        return values.reshape(self.shape) if self.shape else float(values[0])

    def intervals(self, limits: Floats) -> pd.DataFrame:
        return pd.DataFrame(self.masked(limits), self.index, ["lower", "upper"])
