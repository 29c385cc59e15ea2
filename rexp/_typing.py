"""Type aliases shared by the whole package."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]

#: Anything that pandas or NumPy can read as one column or several.
Columns: TypeAlias = Any
#: A model's columns, by the names of its arguments.
Inputs: TypeAlias = dict[str, Columns]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
Progress: TypeAlias = bool | Literal["auto"]
ShockForm: TypeAlias = str | Callable[[Floats, Floats], Floats]
Winsorize: TypeAlias = float | tuple[float, float] | None
