"""The functions that a formula can call without importing them."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

#: Transforms that look at a whole column, and whose result spans that column.
CENTERING, SPLINES = ("center", "standardize", "scale"), ("bs", "cr", "cc")


def skipping_gaps(transform: Callable[..., Any], n_columns: int | None) -> Callable[..., Any]:
    """In patsy, one missing value spoils all of ``center(x)``. Here it stays in its row."""

    @wraps(transform)
    def apply(*arguments: Any, **options: Any) -> Any:
        columns, rest = arguments[:n_columns], arguments[len(arguments[:n_columns]) :]
        arrays = [pd.DataFrame(c).to_numpy(float, na_value=np.nan) for c in columns]
        known = ~np.isnan(np.hstack(arrays)).any(axis=1)
        arrays = [
            a[known, 0] if np.ndim(c) == 1 else a[known]
            for a, c in zip(arrays, columns, strict=True)
        ]
        found = np.asarray(transform(*arrays, *rest, **options))
        result = np.full((len(known), *found.shape[1:]), np.nan)
        result[known] = found
        labelled = isinstance(columns[0], pd.Series) and result.ndim == 1
        return pd.Series(result, columns[0].index) if labelled else result

    return apply


FUNCTIONS: dict[str, Any] = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
FUNCTIONS |= {name: skipping_gaps(FUNCTIONS[name], 1) for name in (*CENTERING, *SPLINES)}
FUNCTIONS |= {"te": skipping_gaps(FUNCTIONS["te"], None), "np": np}
# R's and Stata's names, where they can mean one thing only.
FUNCTIONS |= {name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt")}
FUNCTIONS |= {"ln": np.log, "asinh": np.arcsinh, "factor": FUNCTIONS["C"]}
