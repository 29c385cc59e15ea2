"""What every result can do: print, export, and stand in a table beside others."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rexp._cautions import Caution, DataWarning
from rexp.reporting import formats
from rexp.reporting.paper import Paper
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table


class Results:
    """The base of all results, which are frozen dataclasses with read-only arrays."""

    #: All that building and fitting the model warned of.
    cautions: tuple[Caution, ...] = ()

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def _warned(self) -> list[str]:
        """The cautions, as notes of a summary."""
        return [caution.message for caution in self.cautions]

    def _verdict(self, pvalue: float, if_rejected: str, if_not: str) -> str:
        """Return the sentence that opens a summary: the decision, and what it means."""
        meaning = if_rejected if pvalue <= 0.10 else if_not
        if pvalue <= 0.10 and any(c.category is not DataWarning for c in self.cautions):
            meaning += ", unless a caution below explains it"
        return f"The null is {formats.decision(pvalue)}: {meaning}."

    def summary(self) -> Summary:
        raise NotImplementedError

    def to_latex(self, label: str | None = None, *, notes: str | None = "short") -> str:
        """Return the summary as a table for a paper; see `Summary.as_latex`."""
        return self.summary().as_latex(label, notes=notes)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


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
    paper = Paper(
        (errors + note * bool(against)).strip(), [c for _, c in cautions], names[0], places
    )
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
