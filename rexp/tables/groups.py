"""Groups of rows, from columns or named conditions."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype

from rexp._checks import Refusal, check_limit
from rexp._facts import counted
from rexp._typing import Bools
from rexp.formulas.evaluator import Evaluator
from rexp.formulas.habits import interacted
from rexp.frames.alignment import align, remarks_on
from rexp.frames.columns import is_missing, is_numeric, plain, to_flags

MOST_LEVELS, MOST_GROUPS = 50, 1000
By = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None


def make_groups(
    evaluator: Evaluator, by: By, labels: Mapping[str, str]
) -> tuple[dict[str, Bools], dict[str, list[str]], list[str]]:
    """Return each group's rows, the groups of each column, and notes on the missing rows."""
    groups: dict[str, Bools] = {}
    of_columns: dict[str, list[str]] = {}
    notes: list[str] = []
    unused = dict(labels)

    def add(label: str, known: Bools, members: Any) -> None:
        label = unused.pop(label, label)
        if label in groups or label == "All":
            raise Refusal(f"Two groups are labelled {label!r}. Rename or remove one.")
        check_groups(len(groups) + 1)
        groups[label] = known.copy()
        groups[label][known] = members

    entries = [] if by is None else [by] if isinstance(by, str | Mapping) else list(by)
    check_groups(sum(len(entry) if isinstance(entry, Mapping) else 1 for entry in entries))
    for entry in entries:
        named = isinstance(entry, Mapping)
        for name, spec in entry.items() if isinstance(entry, Mapping) else [(entry, entry)]:
            if (
                isinstance(spec, str)
                and not named
                and spec not in evaluator.data
                and (crossed := interacted(spec))
            ):
                parts = [make_groups(evaluator, part.strip("`"), {}) for part in crossed]
                check_groups(len(groups) + math.prod(len(part[0]) for part in parts))
                before = len(groups)
                for cells in itertools.product(*(part[0].items() for part in parts)):
                    if (rows := np.logical_and.reduce([rows for _, rows in cells])).any():
                        add(", ".join(label for label, _ in cells), rows, True)
                of_columns[name] = list(groups)[before:]
                notes += [note for part in parts for note in part[2]]
                continue
            column, lacking = evaluator.column_and_gaps(spec, "by")
            column = align({"data": evaluator.data.iloc[:, :0], "by": column})["by"].iloc[:, 0]
            known = ~is_missing(column)
            if is_bool_dtype(column) and not column[lacking & known].any():
                known = known & ~lacking
            else:  # rows with a gap are in a group, as != puts them
                notes += [f"{name}: {note}" for note in remarks_on(column)]
            column = plain(column[known])
            if named or (column.dtype == bool and spec not in evaluator.data):
                add(str(name), known, to_flags(column, "true for members of the group"))
            else:
                codes, levels = pd.factorize(column, sort=True)
                if len(levels) > MOST_LEVELS:
                    raise Refusal(
                        f"Column {name!r} has {len(levels):,} values, and the limit is "
                        f"{MOST_LEVELS} groups a column. Give conditions such as "
                        f"{{'High': '{name} > 40'}}, or cut it with pandas.qcut."
                    )
                for code, level in enumerate(levels):
                    add(_label(name, level, is_numeric(column)), known, codes == code)
                of_columns[name] = list(groups)[len(groups) - len(levels) :]
            if not known.all():
                notes.append(
                    f"{name}: {counted((~known).sum(), 'row is', 'rows are')} left out as missing."
                )
    for label in unused:
        raise Refusal(f"labels names {label!r}, but the groups are {list(groups)}.")
    return groups, of_columns, notes


def check_groups(count: int) -> None:
    check_limit(count, MOST_GROUPS, "groups", "Make several tables, or condition on covariates.")


def _label(name: str, level: Any, numeric: bool) -> str:
    return f"{name} = {level:.12g}" if numeric else f"{name} = {level}"
