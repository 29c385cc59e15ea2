"""Several fits side by side."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from rexp._checks import Refusal
from rexp.reporting import formats
from rexp.reporting.options import heading, told_apart
from rexp.reporting.paper import Paper, footnote
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table

#: Rows that go into the note, as options do, if they are the same in every column.
_DESCRIPTIVE = "Variable", "Test", "Method", "Shock", "Outcomes", "Beliefs"


def compare(results: Sequence[Any] | Mapping[str, Any], title: str = "Comparison") -> Summary:
    """
    Set several fits side by side, one in each column.

    Each option in which they differ gets a row, and the note names those that they share.

    Parameters
    ----------
    results : list or dict
        Fitted results. The keys of a dict head the columns.
    title : str

    Returns
    -------
    Summary
        With ``to_latex`` for a paper, and ``as_frame`` for the numbers.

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
        raise Refusal("compare takes a list or dict of single fits, as .fit() returns them.")
    fits = list(results.values())
    names, tables, facts = zip(*(fit._column() for fit in fits), strict=True)
    values, lines = _estimates(tables)
    lines = [["", *map(str, results)], *lines]
    rows = {key: [own.get(key) for own in facts] for fact in facts for key in fact}
    of_pvalues = {key: own for key, own in rows.items() if key.startswith("p-value")}
    sizes = {
        key: own for key, own in rows.items() if key in ("Least change", "At least", "At most")
    }
    below = of_pvalues | sizes | {"Test": [fit._test_name for fit in fits], "Variable": list(names)}
    options = {key: own for key, own in _options(fits).items() if key not in rows}
    if len(set(names)) > 1 and all("Outcomes" not in own for own in facts):
        options.pop("Formula", None)  # which the variable and the coefficients show
    below |= options | rows
    shared = []
    for key, own in below.items():
        row = f"{key} (of the fit)" if key in values else key  # a covariate may have that name
        cells = [_cell(value, key in of_pvalues) for value in own]
        if key in rows or len(set(cells)) > 1:
            values[row] = own
        if len(set(cells)) > 1 or (key in rows and key not in _DESCRIPTIVE):
            lines.append([row, *cells])
        elif cells[0] not in ("", "none"):
            shared.append(f"{key.lower()}: {cells[0]}")
    frame = pd.DataFrame(list(values.values()), list(values), list(results), dtype=object)
    errors = "Standard errors are in parentheses." * any(t["se"].notna().any() for t in tables)
    common = f"In every column, {'; '.join(shared)}." if shared else ""
    first = next((i for i, line in enumerate(lines) if line[0].startswith("p-value")), 1)
    cautions = [(j, caution) for j, fit in enumerate(fits, 1) for caution in fit.cautions]
    places = defaultdict(list)
    for j, text in dict.fromkeys((j, footnote(caution)) for j, caution in cautions):
        places[text].append((0, first, j))
    on_stars = _on_stars(tables)
    paper = Paper(f"{errors} {common}".strip(), [c for _, c in cautions], places, on_stars=on_stars)
    notes = [f"{formats.STARS_NOTE} {on_stars}".strip(), common]
    notes += [f"{lines[0][j]}: {caution.finding}" for j, caution in cautions]
    return Summary(title, [], [Table(frame, lines)], notes, paper=paper)


def _estimates(tables: Sequence[pd.DataFrame]) -> tuple[dict[str, list[Any]], list[list[str]]]:
    """Return the rows of estimates and standard errors, as numbers and as text."""
    values, lines = {}, []
    for row in dict.fromkeys(name for table in tables for name in table.index):
        cells = pd.DataFrame([table.reindex([row]).iloc[0] for table in tables])
        values[row] = cells["b"].tolist()
        forms = ("{}" + formats.stars(pvalue) for pvalue in cells["p"])
        lines.append([row, *map(_number, cells["b"], forms)])
        if cells["se"].notna().any():
            values[f"{row} (s.e.)"] = cells["se"].tolist()
            lines.append(["", *(_number(error, "({})") for error in cells["se"])])
    return values, lines


def _options(fits: list[Any]) -> dict[str, list[str]]:
    """Return each option that some fit chose, with the default where another did not."""
    chosen: list[dict[str, Any]] = [
        fit._fit.options if hasattr(fit, "_fit") else {} for fit in fits
    ]
    rows = {}
    for name in dict.fromkeys(name for own in chosen for name in own):
        defaults = [_default(fit, name) for fit in fits]
        values = [own.get(name, default) for own, default in zip(chosen, defaults, strict=True)]
        if name != "seed" or len(set(values) - {None}) > 1:
            rows[heading(name)] = told_apart(name, values)
    return rows


def _default(fit: Any, name: str) -> Any:
    return fit._fit.defaults.get(name, "") if hasattr(fit, "_fit") else ""


def _on_stars(tables: Sequence[pd.DataFrame]) -> str:
    nulls = (table["null"].dropna() for table in tables if "null" in table)
    against = dict.fromkeys(
        f"{v:g} for {name}" for own in nulls for name, v in own[own != 0].items()
    )
    listed = ", ".join(against)
    return listed and f"Stars test each coefficient against its null: {listed}, and otherwise 0."


def _number(value: float, form: str) -> str:
    return "" if pd.isna(value) else formats.number(value).within(form)


def _cell(value: Any, is_pvalue: bool) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, str):
        return value
    if isinstance(value, int):
        return formats.count(value)
    return formats.pvalue(value) if is_pvalue else formats.bound(value)
