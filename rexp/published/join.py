"""Match each respondent with a row of a published table, however the two spell their keys."""

import numbers
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rexp._checks import Refusal, check_number, suggest
from rexp._facts import counted
from rexp._typing import Floats, Ints
from rexp.frames.columns import is_numeric, plain, refuse_numbers_as_text, row_codes, to_floats
from rexp.frames.libraries import as_table, to_pandas

_NUMBER = r"(\d+(?:\.\d+)?)"
_RANGE = re.compile(rf"{_NUMBER}\s*(?:-|–|—|to)\s*{_NUMBER}\D*")
_FROM = re.compile(rf"{_NUMBER}\s*(?:\+|(?:\w+ )?(?:and|or) (?:over|older|more|above|up))\D*")
_BELOW = re.compile(rf"(?:<|under|below|less than)\s*{_NUMBER}\D*")
_LISTED = 5


class Joined(NamedTuple):
    """The table's rows that the poll uses, in the table's order, and each respondent's row."""

    rows: Ints
    keys: pd.DataFrame
    values: Floats
    std_errors: Floats
    #: Those rows with all their columns.
    table: pd.DataFrame
    name: str
    notes: list[str]


def join(poll: pd.DataFrame, benchmark: Any, value: str | None, std_error: Any) -> Joined:
    """Join the poll's keys with a table, or with one number. Refuse a respondent with no row."""
    if isinstance(benchmark, numbers.Real):
        if poll.shape[1]:
            raise Refusal(
                f"One benchmark says nothing of the groups of {poll.columns[0]!r}. Write '~ 1', "
                "or give a table with a row for each."
            )
        benchmark, value = pd.DataFrame({"benchmark": [benchmark]}), "benchmark"
    table = _as_frame(benchmark)
    keys = [_column(table, name, "to join on") for name in poll]
    others = [
        name
        for name in table
        if name not in (*keys, std_error if isinstance(std_error, str) else None)
    ]
    value = _only_numeric(table[others]) if value is None else _column(table, value, "for value=")
    first = np.unique(respondents := row_codes(poll), return_index=True)[1]
    of_poll, of_table = _codes(poll.iloc[first], table[keys])
    if (absent := ~np.isin(of_poll, of_table)).any():
        raise Refusal(
            f"The benchmark has no row for {_described(poll.iloc[first[absent]])}, which is "
            f"{counted(absent[respondents].sum(), 'row')} of the poll. Its keys are such as "
            f"{_described(table[keys])}. Spell them alike, add the rows, or drop those people."
        )
    is_used = np.isin(of_table, of_poll)
    used, codes = table[is_used], of_table[is_used]
    values = to_floats(used[value])
    if isinstance(std_error, str):
        errors = to_floats(used[_column(table, std_error, "for std_error=")])
    else:
        errors = np.full(
            len(used), check_number("std_error", 0 if std_error is None else std_error, 0)
        )
    for name, is_bad in (value, np.isnan(values)), (std_error, ~(errors >= 0)):
        if is_bad.any():
            raise Refusal(
                f"The benchmark's {name!r} is missing or invalid for "
                f"{_described(used.loc[is_bad, keys])}. Fill it in, or drop those people."
            )
    kept = ~pd.DataFrame({"row": codes, "value": values, "error": errors}).duplicated().to_numpy()
    if (clash := pd.Series(codes[kept]).duplicated().to_numpy()).any():
        rows = used[codes == codes[kept][clash][0]]
        differ = [name for name in others if name != value and rows[name].astype(str).nunique() > 1]
        fix = f"Select rows by {_listed(differ)}, or join on that too." if differ else "Keep one."
        raise Refusal(
            f"The benchmark has {len(rows)} different rows for {_described(rows[keys].iloc[:1])}. "
            f"{fix}"
        )
    notes = [f"The benchmark repeats {counted((~kept).sum(), 'row')}, which count once."] * (
        not kept.all()
    )
    if not is_used.all():
        notes.append(
            f"Nobody in the poll matches {counted((~is_used).sum(), 'row')} of the benchmark: "
            f"{_described(table.loc[~is_used, keys])}."
        )
    used = used[kept].reset_index(drop=True)
    places = pd.Index(codes[kept]).get_indexer(of_poll)[respondents]
    return Joined(places, used[keys], values[kept], errors[kept], used, str(value), notes)


def _as_frame(benchmark: Any) -> pd.DataFrame:
    """Return the table with any named index among its columns."""
    if isinstance(benchmark, str) or benchmark is None:
        raise Refusal(
            f"benchmark must be a number or a DataFrame; got {benchmark!r}. Read a file with "
            "pandas.read_csv."
        )
    if isinstance(benchmark := to_pandas(benchmark), pd.Series):
        benchmark = benchmark.to_frame(
            "benchmark" if benchmark.name in (None, *benchmark.index.names) else benchmark.name
        )
    table = as_table(benchmark)
    for name in table.columns[table.columns.duplicated()]:
        raise Refusal(f"The benchmark has two columns named {name!r}. Rename or remove one.")
    named = [name for name in table.index.names if name is not None and name not in table]
    return (table.reset_index(named) if named else table).reset_index(drop=True)


def _column(table: pd.DataFrame, name: Any, use: str) -> Any:
    """Return the table's column of this name, in any letter case."""
    alike = [column for column in table if _folded(column) == _folded(name)]
    if name not in table and len(alike) != 1:
        raise Refusal(
            f"The benchmark has no column {name!r} {use}. It has "
            f"{_listed(table.columns)}.{suggest(name, table.columns)}"
        )
    return name if name in table else alike[0]


def _only_numeric(table: pd.DataFrame) -> Any:
    """Return the name of the one column that can hold the rates or means."""
    for _, column in table.items():  # or else a column of errors or of counts would be taken
        refuse_numbers_as_text(column, " If another column has the rates, name it with value=.")
    found = [name for name, column in table.items() if is_numeric(plain(column))]
    if len(found) != 1:
        raise Refusal(
            f"Name the benchmark's column of rates or means with value=. It has {_listed(table)}."
        )
    return found[0]


def _codes(poll: pd.DataFrame, table: pd.DataFrame) -> tuple[Ints, Ints]:
    """Number the keys of both frames alike."""
    columns = [
        np.concatenate(_matched(ours, theirs))
        for (_, ours), (_, theirs) in zip(poll.items(), table.items(), strict=True)
    ]
    codes = row_codes(pd.DataFrame(dict(enumerate(columns)), range(len(poll) + len(table))))
    return codes[: len(poll)], codes[len(poll) :]


def _matched(ours: pd.Series, theirs: pd.Series) -> tuple[Ints, Ints]:
    """Number one key: as it is written, or else in any letter case, or else by its intervals."""
    (our_codes, our_labels), (their_codes, their_labels) = (
        pd.factorize(column.astype(object), use_na_sentinel=False) for column in (ours, theirs)
    )
    spelling: Callable[[Any], str]
    for spelling in _written, _folded:
        known = pd.Index([spelling(label) for label in their_labels])
        places = known.unique().get_indexer([spelling(label) for label in our_labels])
        if (places >= 0).all():
            break
    if (places < 0).any() and is_numeric(plain(ours)):
        within = _within(
            np.asarray(our_labels, float),
            dict(zip(known, their_labels, strict=True)).values(),
            ours.name,
        )
        places = np.where(places < 0, within, places)
    return places[our_codes], known.unique().get_indexer(known)[their_codes]


def _written(label: Any) -> str:
    """Return a key as text, in which 1, 1.0, "01" and True are one."""
    text = " ".join(str(label).split()).removesuffix(" 00:00:00")
    text = {"true": "1", "false": "0"}.get(text.lower(), text)
    if re.fullmatch(r"-?\d+(\.0*)?", text):  # which may be too long for a float
        return str(int(text.partition(".")[0]))
    return repr(float(text)) if re.fullmatch(r"-?\d*\.\d+", text) else text


def _folded(label: Any) -> str:
    return _written(label).casefold().replace("–", "-")


def _within(values: Floats, labels: Iterable[Any], name: Any) -> Ints:
    """Return the place of the interval that holds each value, or −1."""
    intervals = {j: found for j, label in enumerate(labels) if (found := _interval(label))}
    starts = {interval.left for interval, _ in intervals.values()}
    holds = {}
    for j, (interval, is_text) in intervals.items():
        # Ages of 50-54 run up to the 55th birthday, unless the next row starts at 54.
        right = interval.right + (
            is_text and interval.right % 1 == 0 and interval.right not in starts
        )
        above = values >= interval.left if interval.closed_left else values > interval.left
        holds[j] = above & (values <= right if interval.closed_right else values < right)
    places = np.full(len(values), -1)
    for j, inside in holds.items():
        others = [interval for k, (interval, _) in intervals.items() if k != j]
        if len(others) > 1 and all(
            intervals[j][0].left <= o.left and o.right <= intervals[j][0].right for o in others
        ):
            continue  # a row of totals
        if (twice := inside & (places >= 0)).any():
            raise Refusal(
                f"The benchmark's intervals of {name!r} overlap, as at {values[twice][0]:g}. Keep "
                "the rows that do not."
            )
        places[inside] = j
    return places


def _interval(label: Any) -> tuple[pd.Interval, bool] | None:
    """Read an interval such as "50-54" or "85+", and say if it names its last whole number."""
    if isinstance(label, pd.Interval):
        return label, False
    text = _folded(label)
    if (match := _RANGE.fullmatch(text)) and float(match[1]) <= float(match[2]):
        return pd.Interval(float(match[1]), float(match[2]), "left"), True
    if match := _FROM.fullmatch(text):
        return pd.Interval(float(match[1]), np.inf, "left"), False
    if match := _BELOW.fullmatch(text):
        return pd.Interval(-np.inf, float(match[1]), "left"), False
    if match := re.fullmatch(
        r"([\[(])(-?[\d.]+|-inf), ?(-?[\d.]+|inf)([\])])", text
    ):  # as pandas writes it
        closed: Any = {"[]": "both", "[)": "left", "(]": "right", "()": "neither"}[
            match[1] + match[4]
        ]
        return pd.Interval(float(match[2]), float(match[3]), closed), False
    return None


def labels_of(keys: pd.DataFrame) -> list[str]:
    """Return each row's keys, as in "age=50, female=0"."""
    rows = keys.astype(object).itertuples(index=False)
    return [
        ", ".join(f"{name}={value}" for name, value in zip(keys, row, strict=True)) for row in rows
    ]


def _described(keys: pd.DataFrame) -> str:
    more = f", and {len(keys) - _LISTED:,} more" * (len(keys) > _LISTED)
    return "; ".join(labels_of(keys.head(_LISTED))) + more or "the whole poll"


def _listed(names: Iterable[Any]) -> str:
    return ", ".join(map(repr, list(names)[: 3 * _LISTED])) or "no other column"
