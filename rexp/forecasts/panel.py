"""A checked panel of forecasts."""

import copy
import re
from collections.abc import Callable
from functools import cache, total_ordering
from typing import Any

import numpy as np
import pandas as pd

from rexp._checks import Refusal
from rexp._facts import counted
from rexp._typing import Floats, Ints
from rexp.forecasts.horizons import Timing, describe_missing, earlier_rows
from rexp.forecasts.periods import in_one_column
from rexp.formulas.evaluator import Evaluator
from rexp.frames.alignment import align
from rexp.frames.columns import to_codes, to_flags, to_floats
from rexp.frames.missing_codes import warn_of_missing_codes
from rexp.frames.precision import nearly_equal
from rexp.samples.calendars import distinct_values
from rexp.samples.dates import from_text, is_text
from rexp.samples.ids import combine, id_codes
from rexp.samples.rows import usable_rows

_SEVERAL = ", or give the countries, firms or variables as series="


class ForecastPanel:
    """
    Forecasts of the same targets, made at several dates, with their errors and revisions.

    Parameters
    ----------
    data : DataFrame
        One row for each forecaster, survey and target.
    forecast, outcome : str
        Their columns. The outcome may be missing, and need stand in one of a target's rows only.
    survey, target : str or list of str
        When the forecast was made, and the period that it is about: dates, periods, labels such as
        "2019Q4", whole numbers, or columns such as ``["year", "quarter"]``. Horizons count the
        unit in which these are written. Surveys may come at irregular dates.
    id : str, optional
        The forecaster. Leave it out for a single series or a consensus.
    series : str or list of str, optional
        The country, firm or variable, if there are several. Each has its own outcomes and surveys.

    Attributes
    ----------
    notes : tuple of str
        What was left out, why revisions are missing, and how the figures were made.

    Examples
    --------
    >>> import pandas as pd, rexp
    >>> made, f = ["2020Q1", "2020Q2", "2020Q4"], [1.0, 1.5, 2.5]
    >>> data = pd.DataFrame({"made": made, "about": "2020Q4", "f": f, "y": 3.0})
    >>> panel = rexp.ForecastPanel(data, forecast="f", outcome="y", survey="made", target="about")
    >>> panel.frame[["horizon", "error", "revision"]]
       horizon  error  revision
    0        3    2.0       NaN
    1        2    1.5       0.5
    2        0    0.5       NaN
    """

    def __init__(
        self,
        data: pd.DataFrame,
        forecast: str = "forecast",
        outcome: str = "outcome",
        survey: str | list[str] = "survey",
        target: str | list[str] = "target",
        id: str | None = None,
        series: str | list[str] | None = None,
    ) -> None:
        evaluator = Evaluator(data)
        specs = {"series": series, "id": id, "survey": survey, "target": target}
        specs |= {"forecast": forecast, "outcome": outcome}
        frames = align({role: evaluator.labels(spec, None) for role, spec in specs.items()})
        keep, dropped = usable_rows({r: f for r, f in frames.items() if r != "outcome"}, "drop")
        frames = {
            r: (f if keep.all() else f[keep]).reset_index(drop=True) for r, f in frames.items()
        }
        rows = {role: frame.iloc[:, 0] for role, frame in frames.items()}
        rows |= {role: in_one_column(frames[role]) for role in ("survey", "target")}
        for role in "forecast", "outcome":
            warn_of_missing_codes(rows[role])
        timing, none = Timing.of(rows["survey"], rows["target"]), np.zeros(keep.sum(), np.intp)
        own, people = (id_codes(frames[r]) if r in frames else none for r in ("series", "id"))
        if series is not None and frames["series"].shape[1] > 1:
            labels = [", ".join(map(str, label)) for label in to_codes(frames["series"])[1]]
            rows["series"] = pd.Series(pd.Index(labels).take(own))
        before, reasons, repeats = earlier_rows(timing, own, people)
        for row in repeats:
            raise _repeated(rows, row)
        forecasts = to_floats(rows["forecast"])
        outcomes = _by_target(rows, combine([own, timing.target - timing.target.min()])[0])
        revisions = np.where(reasons, np.nan, forecasts - forecasts[before])
        columns = {"series": rows["series"]} if series is not None else {}
        columns |= {"id": rows.get("id", "all"), "survey": rows["survey"], "target": rows["target"]}
        columns |= {"horizon": timing.target - timing.survey, "forecast": forecasts}
        columns |= {"outcome": outcomes, "error": outcomes - forecasts, "revision": revisions}
        columns["previous_revision"] = np.where(reasons, np.nan, revisions[before])
        answers = combine([timing.survey - timing.survey.min(), own, people])[0]
        order = np.lexsort((timing.target, answers))
        self._frame = pd.DataFrame(columns, copy=False).take(order).reset_index(drop=True)
        self._targets, self._reasons, self._unit = timing.target[order], reasons[order], timing.unit
        self.notes = (*dropped.notes(), self._on_revisions)

    @property
    def _on_revisions(self) -> str:
        return describe_missing(self._reasons, self._unit)

    def _with_notes_of(self, other: "ForecastPanel") -> "ForecastPanel":
        own, theirs = self._on_revisions, other._on_revisions
        self.notes = tuple(own if note == theirs else note for note in other.notes)
        return self

    @property
    def frame(self) -> pd.DataFrame:
        """
        A row for each forecast, in the order of the surveys.

        Its columns are any ``series``, then ``id``, ``survey``, ``target``, ``horizon``,
        ``forecast``, ``outcome``, ``error`` (outcome less forecast), ``revision`` (this forecast
        less that in the series' previous survey) and ``previous_revision``. A revision is missing
        if the forecaster skipped that survey, or if a regular calendar lacks it.
        """
        return self._frame.copy()

    def consensus(self) -> "ForecastPanel":
        """Return the panel of each series' mean forecasts, whose revisions are their changes."""
        series = "series" if "series" in self._frame else None
        keys = [*filter(None, [series]), "survey", "target"]
        groups = self._frame.groupby(keys, observed=True, sort=False)
        means = groups.agg({"forecast": "mean", "outcome": "first"})
        return ForecastPanel(means, series=series)._with_notes_of(self)

    def query(self, condition: str) -> "ForecastPanel":
        """
        The panel of some rows, which keep their revisions.

        Parameters
        ----------
        condition : str
            On the columns of `frame`, such as ``"target <= '2019Q4'"``. Labels of periods
            compare as their dates do.
        """
        compared = set(re.findall(r"\b(survey|target)\b(?!\.str|\.cat)", condition))
        frame = self._frame.assign(**{c: comparing_as_dates(self._frame[c]) for c in compared})
        rows = to_flags(Evaluator(frame).column(condition), "true for the rows to keep")
        if not rows.any():
            raise Refusal(f"No forecast meets {condition!r}.")
        panel = copy.copy(self)
        panel._frame, panel._targets = self._frame[rows].reset_index(drop=True), self._targets[rows]
        panel._reasons = self._reasons[rows]
        return panel._with_notes_of(self)

    def __repr__(self) -> str:
        frame = self._frame
        series = f" of {frame['series'].nunique():,} series" if "series" in frame else ""
        sizes = (
            f"{len(frame):,} forecasts{series} by {counted(frame['id'].nunique(), 'forecaster')}, "
            f"in surveys from {frame['survey'].iloc[0]} to {frame['survey'].iloc[-1]}, at "
            f"horizons {frame['horizon'].min()} to {frame['horizon'].max()}"
        )
        return "\n".join([f"<ForecastPanel of {sizes}>", *self.notes])


def _repeated(rows: dict[str, pd.Series], row: int) -> Refusal:
    who = f"Forecaster {rows['id'][row]} has" if "id" in rows else "There is"
    fixes = {"id": ", or give the forecasters as id=", "series": _SEVERAL}
    return Refusal(
        f"{who} more than one forecast of {_target(rows, row)} in the survey of "
        f"{rows['survey'][row]}. Keep one{''.join(f for r, f in fixes.items() if r not in rows)}."
    )


def _target(rows: dict[str, pd.Series], row: int) -> str:
    return f"{rows['target'][row]}" + (f" for {rows['series'][row]}" if "series" in rows else "")


def _by_target(rows: dict[str, pd.Series], targets: Ints) -> Floats:
    """Return each row's outcome, from whichever rows of its series and target have it."""
    values = to_floats(rows["outcome"])
    low, high = np.full((2, targets.max() + 1), np.nan)
    np.fmin.at(low, targets, values)
    np.fmax.at(high, targets, values)
    scale = float(np.nanmax(np.abs(np.r_[low, high, 0])))
    for target in np.flatnonzero((low < high) & ~nearly_equal(low, high, scale)):
        raise Refusal(
            f"The target {_target(rows, int(np.argmax(targets == target)))} has two outcomes in "
            f"{rows['outcome'].name!r}: {low[target]:g} and {high[target]:g}. Take one release for "
            f"all its forecasts{_SEVERAL * ('series' not in rows)}."
        )
    return np.asarray(low[targets])


def comparing_as_dates(column: pd.Series) -> pd.Series:
    """Return a column of text in which "2019m9" comes before "2019m10". Others stay as they are."""
    codes, labels = distinct_values(column)
    if not is_text(labels) or (dates := from_text(labels := labels.astype(str))) is None:
        return column
    known = dict(zip(labels, dates, strict=True))

    @cache
    def date_of(text: str) -> np.datetime64 | None:
        if text in known:
            return known[text]
        found = from_text(pd.Index([*labels, text]))  # the labels show how to read it
        found = from_text(pd.Index([text])) if found is None else found
        return None if found is None else found[-1]

    values = np.array([_Label(text, date_of) for text in labels], object)[codes]
    return pd.Series(values, column.index, object, column.name)


@total_ordering
class _Label:
    """Compares by date with any text that spells one, and otherwise as text."""

    def __init__(self, text: str, date_of: Callable[[str], np.datetime64 | None]) -> None:
        self.text, self.date_of = text, date_of

    def _with(self, other: object) -> tuple[Any, Any]:
        date = self.date_of(str(other))
        return (self.text, str(other)) if date is None else (self.date_of(self.text), date)

    def __eq__(self, other: object) -> bool:
        mine, theirs = self._with(other)
        return bool(mine == theirs)

    def __lt__(self, other: object) -> bool:
        mine, theirs = self._with(other)
        return bool(mine < theirs)

    def __hash__(self) -> int:
        return hash(self.text)

    def __str__(self) -> str:
        return self.text
