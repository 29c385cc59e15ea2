"""Types shared by the whole package."""

import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
else:
    from typing_extensions import Unpack as Unpack
if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:  # matplotlib is imported only when a plot is drawn
    Axes, Figure = "Axes", "Figure"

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
Winsorize: TypeAlias = float | Sequence[float] | None


# What an editor and a type checker see of **options. `rexp._options` describes each.
class MissingOptions(TypedDict, total=False):
    missing: str


class DesignOptions(TypedDict, total=False):
    weights: Columns
    cluster: Columns
    strata: Columns
    time: Columns
    block_length: int | None
    replicates: Columns
    replicate_scale: Any
    imputations: Columns


class ReweightingOptions(DesignOptions, MissingOptions, total=False):
    census: bool
    balance: bool
    propensity: Columns


class ShockOptions(TypedDict, total=False):
    shock: ShockForm | None
    shock_by: Columns
    winsorize: Winsorize


class NoiseOptions(TypedDict, total=False):
    noise: float | None
    noise_kind: str | None


class TwoSampleOptions(ReweightingOptions, ShockOptions, NoiseOptions, total=False):
    unheap: Columns


class RETestOptions(TwoSampleOptions, total=False):
    bounds: Columns
    rounding: Columns
    top_code: Columns
    bottom_code: Columns
    top_mean: float | str | None
    bottom_mean: float | str | None


class LinkedOptions(DesignOptions, MissingOptions, total=False):
    intercept: bool
