"""The record of what a user asked for, from which a model is built and built again."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from rexp._checks import can_pickle
from rexp._options import UNIT_COLUMNS
from rexp._typing import Inputs

#: Which constructor a model came from: its class, ``from_formula`` or ``from_samples``.
Form = Literal["columns", "formula", "samples"]
#: From pandas 3, a shallow copy is safe from later changes to the original.
_COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


@dataclass(frozen=True)
class Spec:
    """
    A model's inputs and options, as they were ``written``.

    ``derived`` holds what no user writes, and `Sampling` reads: the rows that a refit leaves out,
    or a subgroup's part of the survey's design. ``variables`` are those of the user that formulas
    named, and ``used`` the names that they looked up in the data and in each of those variables.
    ``lost`` names the arguments that a pickle could not hold.
    """

    form: Form
    written: Inputs
    derived: Inputs = field(default_factory=dict)
    variables: dict[str, Any] = field(default_factory=dict)
    used: Mapping[str | None, set[Any]] = field(default_factory=dict)
    lost: frozenset[str] = frozenset()

    def changed(
        self, changes: Mapping[str, Any], left_out: tuple[int, ...] | None = None
    ) -> "Spec":
        """Return the same with other options, and without the rows at some positions."""
        derived = self.derived | (
            {} if left_out is None else {"left_out": tuple(dict.fromkeys(left_out))}
        )
        if any(name in changes for name in UNIT_COLUMNS):
            derived.pop("inherited", None)
        written, lost = self.written | dict(changes), self.lost - changes.keys()
        return replace(self, written=written, derived=derived, lost=frozenset(lost))

    def detached(self) -> "Spec":
        """Return a copy that later changes to the user's data and variables do not reach."""
        written = _copied({name: value for name, value in self.written.items() if name != "data"})
        if (data := self.written.get("data")) is not None:
            written["data"] = copy = data.copy(deep=False)
            for position in () if _COPY_ON_WRITE else np.flatnonzero(self._uses(data, None)):
                copy.isetitem(position, data.iloc[:, position].array.copy())
        return replace(self, written=written, variables=_copied(self.variables))

    def __deepcopy__(self, _: Any) -> "Spec":
        return self  # it never changes, and a copy must keep the columns that a pickle leaves out

    def __getstate__(self) -> dict[str, Any]:
        """Leave out of a pickle the columns that the model did not use, and what cannot go in."""
        written = {name: value for name, value in self.written.items() if can_pickle(value)}
        if (data := written.get("data")) is not None:
            written["data"] = data.loc[:, self._uses(data, None)]
        variables = {name: value for name, value in self.variables.items() if can_pickle(value)}
        for name, value in variables.items():
            if isinstance(value, pd.DataFrame) and any(columns := self._uses(value, name)):
                variables[name] = value.loc[:, columns]
        lost = self.lost | (self.written.keys() - written.keys())
        return vars(self) | {"written": written, "variables": variables, "lost": lost}

    def _uses(self, frame: pd.DataFrame, variable: str | None) -> list[bool]:
        return [column in self.used.get(variable, ()) for column in frame.columns]


def _copied(value: Any) -> Any:
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.copy(deep=not _COPY_ON_WRITE)
    if isinstance(value, np.ndarray):
        return value.copy()
    if type(value) is dict:
        return {key: _copied(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(value if value and np.isscalar(value[0]) else map(_copied, value))
    return value
