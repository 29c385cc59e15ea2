"""What every result can do: print, export, and stand in a table beside others."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from rexp._cautions import Caution
from rexp._checks import Refusal, can_pickle
from rexp.reporting import formats
from rexp.reporting.options import Unlisted, told_apart
from rexp.reporting.summary import Summary

Value = TypeVar("Value")


class Removable(Generic[Value]):
    """A part of a result that holds rows of the data, until `Results.remove_data`."""

    def __init__(self, value: Value) -> None:
        self._value: Value | None = value

    def get(self) -> Value:
        if self._value is None:
            raise Refusal("This needs the rows that remove_data() took. Fit the model again.")
        return self._value

    def remove_data(self) -> None:
        self._value = None


class Deferred(Generic[Value]):
    """A small part of a result that is computed from the rows when it is first needed."""

    def __init__(self, compute: Callable[[], Value]) -> None:
        self._compute: Callable[[], Value] | None = compute

    def get(self) -> Value:
        if compute := self._compute:
            self._value, self._compute = compute(), None
        return self._value

    remove_data = get

    def __getstate__(self) -> dict[str, Any]:
        return {"_value": self.get(), "_compute": None}


@dataclass
class Fit:
    """How a result came about: its ``model``, the ``settings`` of ``fit``, and the ``cautions``."""

    model: Any = None
    settings: dict[str, Any] = field(default_factory=dict)
    cautions: tuple[Caution, ...] = ()
    #: Sentences on what a rejection assumes, where only a worst case would overturn it.
    assumptions: tuple[str, ...] = ()
    #: Those of all the options of the model and of its fit.
    defaults: dict[str, Any] = field(default_factory=dict)
    _options: dict[str, Any] = field(default_factory=dict)

    @property
    def options(self) -> dict[str, Any]:
        """The options of the model and of its fit that were not left at their defaults."""
        return (
            self.model._chosen(self.settings) if hasattr(self.model, "_chosen") else self._options
        )

    def remove_data(self) -> None:
        self._options = {
            name: Unlisted(*told_apart(name, [own])) for name, own in self.options.items()
        }
        self.model = None
        self.cautions = tuple(replace(own, rows=(), positions=()) for own in self.cautions)

    def __deepcopy__(self, _: Any) -> "Fit":
        return replace(self)  # a model does not change

    def __getstate__(self) -> dict[str, Any]:
        model = self.model._for_pickle() if hasattr(self.model, "_for_pickle") else self.model
        keeps = hasattr(model, "_for_pickle") or can_pickle(model)
        return vars(self) | {"model": model if keeps else None}


@dataclass(frozen=True, repr=False, eq=False)
class Results:
    """The base of all results, which are frozen dataclasses with read-only arrays."""

    _fit: Fit = field(default_factory=Fit, kw_only=True)

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """All that building and fitting the model warned of."""
        return self._fit.cautions

    @property
    def model(self) -> Any:
        """The model that was fitted. None after `remove_data`, or if a function gave the result."""
        model = self._fit.model
        return model._built() if hasattr(model, "_built") else model

    def remove_data(self) -> None:
        """
        Let go of the model and of the rows of the data, so that a pickle is small.

        The estimates, the summary and its tables stay. What needs the rows, such as ``refit``, then
        raises an error. An estimated map of beliefs stays too, and shows their distinct values.

        Examples
        --------
        >>> import rexp
        >>> res = rexp.NaiveTest.from_samples([1, 2, 6], [1, 2, 3]).fit()
        >>> res.remove_data()
        >>> res.estimate, res.model
        (1.0, None)
        """
        self.summary()  # what it takes from the rows is then kept
        remove_data_from(self)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def _warned(self) -> list[str]:
        """The cautions and the assumptions, as notes of a summary."""
        return [*(caution.message for caution in self.cautions), *self._fit.assumptions]

    def _verdict(self, pvalue: float, if_rejected: str, if_not: str) -> str:
        """Return the sentence that opens a summary: the decision, and what it means."""
        meaning = if_rejected if pvalue <= 0.10 else if_not
        unless = self._unless if pvalue <= 0.10 else ""
        return f"The null is {formats.decision(pvalue)}: {meaning}{unless}."

    @property
    def _unless(self) -> str:
        """What a finding must add, if a caution bears on it."""
        is_in_doubt = any(caution._casts_doubt for caution in self.cautions)
        return ", unless a caution below explains it" if is_in_doubt else ""

    def summary(self) -> Summary:
        raise NotImplementedError

    def to_latex(
        self,
        label: str | None = None,
        *,
        notes: str | None = "short",
        caption: str | None = None,
        stars: bool = True,
        digits: int | None = None,
        path: str | os.PathLike[str] | None = None,
    ) -> str:
        """Return the summary as a table for a paper; see `Summary.as_latex`."""
        style: dict[str, Any] = {"caption": caption, "stars": stars, "digits": digits}
        return self.summary().as_latex(label, notes=notes, path=path, **style)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def remove_data_from(record: Any) -> None:
    """Remove the rows from each part of a dataclass that holds some, or from a dict of such."""
    for value in (getattr(record, own.name) for own in fields(record)):
        for part in value.values() if isinstance(value, dict) else [value]:
            if hasattr(type(part), "remove_data"):
                part.remove_data()


class Column:
    """What makes one column in `compare` and in the maketables package."""

    #: The test that its p-value is of.
    _test_name = ""

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        """The variable's name, the `estimates`, and the facts that go below them."""
        raise NotImplementedError

    @property
    def __maketables_depvar__(self) -> str:
        return self._column()[0]

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return self._column()[1][["b", "se", "p", "t"]].rename_axis("Coefficient")

    def __maketables_stat__(self, key: str) -> Any:
        return self._column()[2].get(key)

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return list(self._column()[2])


class Comparable(Column, Results):
    """A result that can stand in a table beside others."""


def estimates(names: Sequence[str], b: Any, se: Any = np.nan, p: Any = np.nan) -> pd.DataFrame:
    """Estimates with their standard errors and p-values, under maketables' column names."""
    columns = {"b": b, "se": se, "p": p}
    frame = pd.DataFrame({k: np.broadcast_to(v, len(names)) for k, v in columns.items()}, names)
    return frame.assign(t=frame["b"] / frame["se"])
