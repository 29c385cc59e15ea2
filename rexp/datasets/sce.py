"""The New York Fed's Survey of Consumer Expectations, as the stacked sample of QE 5.1."""

import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from rexp._cautions import Caution, warn
from rexp._checks import Refusal, check_choice
from rexp._facts import counted
from rexp._typing import Progress
from rexp.datasets.files import read_table
from rexp.datasets.spellings import as_month, clean, read_numbers, refuse
from rexp.resampling.parallel import progress_bar

Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_KEYS = ["userid", "date"]
_LABOR = ["l3", "oo2e2"], ["l1m", "l1y"]
_CORE = ["weight", "q10_1", "q10_2"], ["q32", "q33", "q34", "q35_1", "q36", "num_cat"]
#: The whole numbers that each coded answer may take.
_CODES = {"q10_1": (0, 1), "q10_2": (0, 1), "q33": (1, 2), "q34": (1, 2), "q35_1": (0, 1)}
_CODES |= {"q36": (1, 9), "l1m": (1, 12)}
_MONTHS_AHEAD = 4
#: Ages outside this range are slips of the keyboard.
_AGES = 16, 110
_QUIET_BYTES = 2e6


def read_sce(
    labor: Files,
    core: Files,
    waves: int | Sequence[int] | None = (201503, 201507),
    *,
    decimal: str | None = None,
    progress: Progress = "auto",
) -> pd.DataFrame:
    """
    Read earnings beliefs and the earnings of four months later from the SCE's files.

    Each file may be a workbook, or a CSV or Stata copy. The reader is tested on files built
    to the Fed's layout, not on the Fed's own.

    Parameters
    ----------
    labor : path or list of paths
        The labor market module.
    core : path or list of paths
        The core survey, which has the weights. Include the earlier years: demographics are
        asked at the first interview only.
    waves : int or list of int, optional
        The months of the beliefs, as YYYYMM. The default is the paper's; None takes every
        month that has a follow-up.
    decimal : {None, ".", ","}
        The decimal mark of numbers stored as text, if the file leaves it in doubt.
    progress : {"auto", True, False}
        ``"auto"`` shows a bar for files of over 2 MB in all.

    Returns
    -------
    DataFrame
        One row for each belief and each outcome of someone working full or part time: ``y``,
        ``D``, ``userid``, ``wave`` (the month of the belief), ``date``, ``weight``, ``female``,
        ``white``, ``degree``, ``numeracy``, ``age`` and ``tenure_months``. A pair is identified
        by ``["userid", "wave"]``. ``attrs["left_out"]`` counts the other rows, by reason, and
        ``attrs["set_missing"]`` the impossible ages.

    Examples
    --------
    >>> import pathlib, tempfile, rexp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     labor, core = pathlib.Path(folder, "labor.csv"), pathlib.Path(folder, "core.csv")
    ...     _ = labor.write_text("userid,date,l3,oo2e2\\n1,201503,40,45\\n1,201507,42,45")
    ...     _ = core.write_text("userid,date,weight,Q10_1,Q10_2\\n1,201503,2,1,0\\n1,201507,3,1,0")
    ...     rexp.datasets.read_sce(labor, core, waves=201503)[["y", "D", "wave", "weight"]]
          y  D    wave  weight
    0  42.0  1  201503     3.0
    1  45.0  0  201503     2.0
    """
    check_choice("decimal", decimal, (None, ".", ","))
    check_choice("progress", progress, ("auto", True, False))
    answers, people = _read_all(labor, core, decimal, progress)
    impossible = people["q32"].notna() & ~people["q32"].between(*_AGES)
    people["q32"] = people["q32"].mask(impossible)
    if wrong_ages := int(impossible.sum()):
        warn(
            Caution(
                "impossible ages",
                f"Q32 has {counted(wrong_ages, 'age')} outside {_AGES[0]} to {_AGES[1]}, taken to "
                "be missing.",
            )
        )
    rows = answers.merge(people[[*_KEYS, *_CORE[0]]], on=_KEYS, how="left", indicator=True)
    rows = rows.join(_demographics(people), on="userid")
    start = 12 * rows["l1y"] + rows["l1m"] - 1
    rows["tenure_months"] = (_months(rows["date"]) - start).where(lambda t: t.between(0, 1200))
    earlier = _months(rows["date"]) - _MONTHS_AHEAD
    outcomes = rows.assign(y=rows["l3"], D=1, wave=earlier // 12 * 100 + earlier % 12 + 1)
    beliefs = rows.assign(y=rows["oo2e2"], D=0, wave=rows["date"])
    available = sorted(
        set.intersection(*(set(s["wave"][s["y"].notna()]) for s in (outcomes, beliefs)))
    )
    chosen = available if waves is None else np.atleast_1d(waves).tolist()
    if not chosen or set(chosen) - set(available):
        raise Refusal(
            f"waves={waves!r} asks for months that lack beliefs, or earnings four months later. "
            f"The labor module has both for: {', '.join(map(str, available)) or 'none'}."
        )
    data = pd.concat([outcomes, beliefs], ignore_index=True)
    data = data[data["wave"].isin(chosen)]
    for date, found in (data["_merge"] == "both").groupby(data["date"]).any().items():
        if not found:
            raise Refusal(
                f"The core files have none of the respondents of {date}. Add that year's file."
            )
    working = (data["q10_1"] == 1) | (data["q10_2"] == 1)
    reasons = {"not in the core survey": data["_merge"] != "both", "not working": ~working}
    reasons["no answer"] = data["y"].isna()
    why = np.select(list(reasons.values()), list(reasons), "")
    left_out = {reason: int((why == reason).sum()) for reason in reasons}
    if absent := left_out["not in the core survey"]:
        warn(
            Caution(
                "unmatched rows",
                f"The labor module has {counted(absent, 'row')} not in the core files. Such rows "
                "are left out.",
            )
        )
    columns = ["y", "D", "userid", "wave", "date", "weight", "female", "white", "degree"]
    data = data.loc[why == "", [*columns, "numeracy", "age", "tenure_months"]].reset_index(
        drop=True
    )
    data.attrs = {"left_out": left_out, "set_missing": {"age": wrong_ages}}
    return data


def _months(date: pd.Series) -> pd.Series:
    return date // 100 * 12 + date % 100 - 1


def _demographics(people: pd.DataFrame) -> pd.DataFrame:
    """Each respondent's first answer to each question."""
    first = people.groupby("userid")[_CORE[1]].first()
    # Someone who gave a race other than white, or is Hispanic, is in the other group.
    other = (first["q35_1"] == 0) | (first["q34"] == 1)
    known = other | first[["q34", "q35_1"]].notna().all(axis=1)
    columns = {
        "female": (first["q33"] == 1).astype(float).where(first["q33"].notna()),
        "white": (~other).astype(float).where(known),
        "degree": first["q36"].between(4, 8).astype(float).where(first["q36"].notna()),
        "numeracy": first["num_cat"].map({1: "High", 0: "Low"}),
        "age": first["q32"],
    }
    return pd.DataFrame(columns)


def _read_all(
    labor: Files, core: Files, decimal: str | None, progress: Progress
) -> list[pd.DataFrame]:
    modules = [(_paths(labor, "labor"), _LABOR), (_paths(core, "core"), _CORE)]
    sizes = {path: path.stat().st_size for paths, _ in modules for path in paths}
    total = sum(sizes[path] for paths, _ in modules for path in paths)
    shown = total > _QUIET_BYTES if progress == "auto" else progress
    tables = []
    with progress_bar("Reading", 0, total, shown) as bar:
        for paths, (required, optional) in modules:
            frames = []
            for path in paths:
                bar.set_description(f"Reading {path.name}")
                frames.append(_read_one(path, required, optional, decimal))
                bar.update(sizes[path])
            tables.append(_joined(frames, paths))
    return tables


def _paths(files: Files, role: str) -> list[Path]:
    listed = [files] if isinstance(files, str | os.PathLike) else list(files)
    if not listed:
        raise Refusal(f"{role} names no file. Give a path, or a list of them.")
    return [Path(file).expanduser() for file in listed]


def _joined(frames: list[pd.DataFrame], paths: list[Path]) -> pd.DataFrame:
    frame = pd.concat(frames).drop_duplicates().sort_values(_KEYS, ignore_index=True)
    for user, date in frame.loc[frame.duplicated(_KEYS), _KEYS].to_numpy():
        raise Refusal(
            f"Respondent {user} has rows that differ for {date} in "
            f"{', '.join(path.name for path in paths)}. Keep one of them."
        )
    return frame


def _read_one(
    path: Path, required: list[str], optional: list[str], decimal: str | None
) -> pd.DataFrame:
    table = read_table(path, [*_KEYS, *required], "|".join(optional))
    cells = table.cells
    if 0 < len(absent := [name for name in optional if name not in cells]) < len(optional):
        warn(
            Caution(
                "missing columns",
                f"{table.place} has no column {', '.join(absent)}; groups that need it are "
                "missing.",
            )
        )
    cells["date"] = cells["date"].map(cache(as_month)).astype(object)
    no_month = "which is not a month as YYYYMM. Correct it, or remove the row."
    frame = read_numbers(table, [c for c in cells if c != "num_cat"], decimal, {"date": no_month})
    if "num_cat" in cells:
        levels = cells["num_cat"].map(clean)
        frame["num_cat"] = levels.map({"high": 1.0, "low": 0.0})
        refuse(
            table, "num_cat", levels.notna() & frame["num_cat"].isna(), "which is not High or Low."
        )
    month = frame["date"].between(201301, 209912) & (frame["date"] % 100).isin(range(1, 13))
    refuse(table, "date", ~month, no_month)
    whole = (frame["userid"] % 1 == 0) & ~cells["userid"].astype(str).str.contains(
        r"(?i)\.\d{1,4}e"
    )
    refuse(table, "userid", ~whole, "which is not a whole id. Save the column in full, as numbers.")
    for name, (low, high) in _CODES.items():
        if name in frame:
            unknown = frame[name].notna() & ~frame[name].isin(range(low, high + 1))
            refuse(table, name, unknown, f"but the questionnaire's codes run from {low} to {high}.")
    for name in {"l3", "oo2e2", "weight"} & set(frame):
        refuse(
            table, name, frame[name] < 0, "which is negative. If it means missing, empty the cell."
        )
    frame = frame.reindex(columns=[*_KEYS, *required, *optional])
    return frame.astype(dict.fromkeys(_KEYS, "int64"))
