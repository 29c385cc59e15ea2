"""What every result can do: print, export, and stand in a table beside others."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from rexp._cautions import Caution, DataWarning
from rexp._checks import can_pickle
from rexp.reporting import formats
from rexp.reporting.paper import Paper
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table

Value = TypeVar("Value")


class Removable(Generic[Value]):
    """A part of a result that holds rows of the data, until `Results.remove_data`."""

    def __init__(self, value: Value) -> None:
        self._value: Value | None = value

    def get(self) -> Value:
        if self._value is None:
            raise ValueError("This needs the rows that remove_data() took. Fit the model again.")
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

    def remove_data(self) -> None:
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
        is_in_doubt = any(caution.category is not DataWarning for caution in self.cautions)
        return ", unless a caution below explains it" if is_in_doubt else ""

    def summary(self) -> Summary:
        raise NotImplementedError

    def to_latex(self, label: str | None = None, *, notes: str | None = "short") -> str:
        """Return the summary as a table for a paper; see `Summary.as_latex`."""
        return self.summary().as_latex(label, notes=notes)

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


def compare(results: Sequence[Any] | Mapping[str, Any], title: str = "Comparison") -> Summary:
    """
    Set several fits side by side, one in each column.

    Parameters
    ----------
    results : list or dict
        Fitted results. The keys of a dict head the columns.
    title : str

    Returns
    -------
    Summary

    Examples
    --------
    >>> import rexp
    >>> data = rexp.datasets.simulate_dgm(400, rho=0.3, seed=0)
    >>> model = rexp.RETest.from_formula("y ~ 1", data)
    >>> fits = {m: model.fit(method=m, seed=0) for m in ("dgm", "adaptive")}
    >>> rexp.compare(fits).as_frame().loc["N"].tolist()
    [800, 800]
    """
    if not isinstance(results, Mapping):
        results = {f"({j + 1})": result for j, result in enumerate(results)}
    if not results or not all(hasattr(result, "_column") for result in results.values()):
        raise ValueError("compare takes a list or dict of single fits, as .fit() returns them.")
    names, tables, facts = zip(*(result._column() for result in results.values()), strict=True)
    lines = [["", *map(str, results)], ["Variable", *names]]
    values = {}
    for row in dict.fromkeys(name for table in tables for name in table.index):
        cells = pd.DataFrame([table.reindex([row]).iloc[0] for table in tables])
        values[row] = cells["b"].tolist()
        starred = zip(map(_cell, cells["b"]), map(formats.stars, cells["p"]), strict=True)
        lines.append([row, *map("".join, starred)])
        if cells["se"].notna().any():
            values[f"{row} (s.e.)"] = cells["se"].tolist()
            lines.append(["", *(text and f"({text})" for text in map(_cell, cells["se"]))])
    for key in dict.fromkeys(key for fact in facts for key in fact):
        row = f"{key} (of the fit)" if key in values else key  # a covariate may have that name
        values[row] = [fact.get(key) for fact in facts]
        lines.append([row, *(_cell(value, key.startswith("p-value")) for value in values[row])])
    frame = pd.DataFrame(list(values.values()), list(values), list(results), dtype=object)
    nulls = (table["null"].dropna() for table in tables if "null" in table)
    against = dict.fromkeys(
        f"{v:g} for {name}" for own in nulls for name, v in own[own != 0].items()
    )
    note = f" Stars test each coefficient against its null: {', '.join(against)}, and otherwise 0."
    errors = "Standard errors are in parentheses." * any(t["se"].notna().any() for t in tables)
    cautions = [(j, c) for j, res in enumerate(results.values(), 1) for c in res.cautions]
    first = next((i for i, line in enumerate(lines) if line[0].startswith("p-value")), 2)
    places = {
        c.kind: sorted({(0, first, j) for j, d in cautions if d.kind == c.kind})
        for _, c in cautions
    }
    paper = Paper((errors + note * bool(against)).strip(), [c for _, c in cautions], places)
    notes = [formats.STARS_NOTE + note * bool(against)]
    notes += [f"{lines[0][j]}: {caution.finding}" for j, caution in cautions]
    return Summary(title, [], [Table(frame, lines)], notes, paper=paper)


def _cell(value: Any, is_pvalue: bool = False) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, str):
        return value
    if isinstance(value, int):
        return formats.count(value)
    return formats.pvalue(value) if is_pvalue else formats.number(value)
