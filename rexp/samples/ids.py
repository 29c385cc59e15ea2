"""Columns that label rows: clusters, and the ids that link a belief to its outcome."""

import numpy as np
import pandas as pd

from rexp._cautions import Caution, DesignWarning, warn
from rexp._checks import Refusal
from rexp._facts import counted
from rexp._typing import Bools, Ints
from rexp.frames.columns import as_one_column, holds_labels, row_codes

FEW_CLUSTERS = 20


def id_codes(frame: pd.DataFrame) -> Ints:
    """Number the distinct rows of a complete frame of ids."""
    for _, column in frame.items():
        check_digits(column)
    return row_codes(frame)


def cluster_codes(frame: pd.DataFrame) -> Ints:
    """Number the clusters, and warn if several columns look like two-way clusters."""
    codes = id_codes(frame)
    finest = max(column.nunique() for _, column in frame.items()) if frame.shape[1] > 1 else np.inf
    if codes.max() + 1 > finest:
        warn(
            Caution(
                "crossed clusters",
                f"The cluster columns {cluster_name(frame)} are crossed, not nested. Each "
                "combination counts as an independent cluster, which is not two-way clustering and "
                "can reject far too often.",
                "For people and waves, give cluster= the one and time= the "
                "other. If the ids only restart within groups, combine them into one column.",
                category=DesignWarning,
            )
        )
    return codes


def cluster_name(frame: pd.DataFrame) -> str:
    return " × ".join(map(str, frame.columns))


def as_one_id(frame: pd.DataFrame) -> pd.DataFrame:
    """Return one label for each combination of ids, and a gap where any is missing."""
    for _, column in frame.items() if frame.shape[1] > 1 else ():
        check_digits(column.dropna())
    return as_one_column(frame)


def people_among(ids: pd.DataFrame, time: pd.DataFrame | None) -> pd.DataFrame | None:
    """Return the columns of an id that are not the period; None if no one is seen twice."""
    if time is None:
        return as_one_id(ids)
    own = [not any(column.equals(t) for _, t in time.items()) for _, column in ids.items()]
    people = as_one_id(ids.loc[:, own] if any(own) else ids)
    seen = pd.concat([frame.reset_index(drop=True) for frame in (people, time)], axis=1)
    return people if seen.dropna().drop_duplicates().iloc[:, 0].duplicated().any() else None


def check_clusters(count: int, name: object) -> None:
    if count < 2:
        raise Refusal(
            f"Column {name!r} puts a whole sample in one cluster. Cluster on people, not surveys."
        )
    if count < FEW_CLUSTERS:
        warn(
            Caution(
                "few clusters",
                f"Column {name!r} gives a sample only {count} clusters; inference is unreliable.",
                category=DesignWarning,
            )
        )


def warn_of_look_alikes(column: pd.Series, is_outcome: Bools) -> None:
    """Warn if the two samples spell the same labels differently, as "00123" and "123"."""
    if not holds_labels(column):
        return
    first, second = (set(column[rows].dropna().unique()) for rows in (is_outcome, ~is_outcome))
    unmatched = set(map(_bare, second - first))
    if count := sum(_bare(label) in unmatched for label in first - second):
        finding = (
            f"In column {column.name!r}, {counted(count, 'value')} of one sample would match the "
            "other's but for case, spaces, leading zeros or a decimal point. Such ids link no one."
        )
        warn(Caution("ids", finding, "Spell them the same way in both."))


def _bare(label: object) -> str:
    text = str(label).strip().casefold()
    whole, point, fraction = text.partition(".")
    if point and whole.isdigit() and not fraction.strip("0"):
        text = whole
    return text.lstrip("0") if text.isdigit() else text


def exact_limit(dtype: np.dtype) -> float:
    """Return the size from which a float of this dtype cannot hold every whole number."""
    return 2.0 ** (np.finfo(dtype).nmant + 1)


def check_digits(column: pd.Series, strict: bool = False) -> None:
    """Warn of ids that their floats may have rounded, or refuse them if ``strict``."""
    if column.dtype.kind != "f":
        return
    values = column.to_numpy(getattr(column.dtype, "numpy_dtype", column.dtype))
    large = np.unique(np.abs(values[np.abs(values) >= exact_limit(values.dtype)]))
    if not len(large):
        return
    digits = len(f"{large[-1]:.0f}")
    caution = Caution(
        "ids",
        f"Column {column.name!r} holds ids of {digits} digits in {values.dtype}, which "
        "rounds their last digits and can merge different people.",
        "Read it as integers or text.",
    )
    if strict or (np.diff(large) <= 4 * np.spacing(large[1:])).any():  # neighbours show that it did
        raise Refusal(caution.message)
    warn(caution)


def combine(keys: list[Ints]) -> tuple[Ints, Ints]:
    """Number the combinations of keys that occur, and give one example of each."""
    codes = np.zeros_like(keys[0])
    for key in keys:
        codes = codes * (key.max() + 1) + key
        if codes.max() < 4 * len(codes):
            codes = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
        else:
            codes = np.unique(codes, return_inverse=True)[1]
    example = np.zeros(codes.max() + 1, np.intp)
    example[codes] = np.arange(len(codes))
    return codes, example


def lie_within(groups: Ints, others: Ints) -> bool:
    """Say whether the rows of each group share one of the ``others``."""
    return bool(len(combine([groups, others])[1]) == groups.max() + 1)
