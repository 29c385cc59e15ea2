"""A checked panel of forecasts."""

import copy

import numpy as np
import pandas as pd

from rexp._typing import Floats, Ints
from rexp.forecasts.horizons import Timing
from rexp.formulas.evaluator import Evaluator
from rexp.frames.alignment import align
from rexp.frames.columns import to_flags, to_floats
from rexp.frames.missing_codes import warn_of_missing_codes
from rexp.frames.precision import nearly_equal
from rexp.samples.ids import id_codes
from rexp.samples.rows import usable_rows

_ROLES = ("id", "survey", "target", "forecast", "outcome")


class ForecastPanel:
    """
    Forecasts of the same targets, made at several dates, with their errors and revisions.

    Parameters
    ----------
    data : DataFrame
        One row for each forecaster, survey and target.
    forecast, outcome : str
        Their columns. The outcome may be missing, and need stand in one of a target's rows only.
    survey, target : str
        When the forecast was made, and the period that it is about, as for ``time`` in `RETest`.
    id : str, optional
        The forecaster. Leave it out for a single series or a consensus.

    Attributes
    ----------
    notes : tuple of str
        What was left out, and how the figures were made.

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
        survey: str = "survey",
        target: str = "target",
        id: str | None = None,
    ) -> None:
        evaluator = Evaluator(data)
        specs = dict(zip(_ROLES, (id, survey, target, forecast, outcome), strict=True))
        frames = align({role: evaluator.column(spec) for role, spec in specs.items()})
        keep, dropped = usable_rows({r: f for r, f in frames.items() if r != "outcome"}, "drop")
        rows = {role: f.iloc[:, 0][keep].reset_index(drop=True) for role, f in frames.items()}
        for role in "forecast", "outcome":
            warn_of_missing_codes(rows[role])
        timing = Timing.of(rows["survey"], rows["target"])
        people = np.zeros(keep.sum(), np.intp) if id is None else id_codes(rows["id"].to_frame())
        keys = pd.MultiIndex.from_arrays([people, timing.target, timing.survey])
        for row in np.flatnonzero(keys.duplicated()):
            who = "There is" if id is None else f"Forecaster {rows['id'][row]} has"
            raise ValueError(
                f"{who} more than one forecast of {rows['target'][row]} in the survey of "
                f"{rows['survey'][row]}. Keep one"
                + ("." if id else ", or give the forecasters as id=.")
            )
        forecasts = to_floats(rows["forecast"])
        outcomes = _by_target(rows["outcome"], timing.target, rows["target"])
        before = keys.get_indexer(
            pd.MultiIndex.from_arrays([people, timing.target, timing.survey - timing.step])
        )
        revisions = forecasts - np.where(before < 0, np.nan, forecasts[before])
        columns = {"id": rows.get("id", "all"), "survey": rows["survey"], "target": rows["target"]}
        columns |= {
            "horizon": timing.target - timing.survey,
            "forecast": forecasts,
            "outcome": outcomes,
        }
        columns |= {"error": outcomes - forecasts, "revision": revisions}
        columns["previous_revision"] = np.where(before < 0, np.nan, revisions[before])
        order = np.lexsort((timing.target, people, timing.survey))
        self._frame = pd.DataFrame(columns).iloc[order].reset_index(drop=True)
        self._targets, self.notes = timing.target[order], tuple(dropped.notes())

    @property
    def frame(self) -> pd.DataFrame:
        """
        A row for each forecast, in the order of the surveys.

        Its columns are ``id``, ``survey``, ``target``, ``horizon``, ``forecast``, ``outcome``,
        ``error`` (outcome less forecast), ``revision`` (this forecast less the last survey's) and
        ``previous_revision``. A skipped survey leaves a revision missing.
        """
        return self._frame.copy()

    def consensus(self) -> "ForecastPanel":
        """The panel of mean forecasts. Its revisions are the changes in that mean."""
        groups = self._frame.groupby(["survey", "target"], observed=True, sort=False)
        panel = ForecastPanel(groups.agg({"forecast": "mean", "outcome": "first"}))
        panel.notes = self.notes
        return panel

    def query(self, condition: str) -> "ForecastPanel":
        """
        The panel of some rows, which keep their revisions.

        Parameters
        ----------
        condition : str
            On the columns of `frame`, such as ``"target <= '2019Q4'"``.
        """
        rows = to_flags(Evaluator(self._frame).column(condition), "true for the rows to keep")
        if not rows.any():
            raise ValueError(f"No forecast meets {condition!r}.")
        panel = copy.copy(self)
        panel._frame, panel._targets = self._frame[rows].reset_index(drop=True), self._targets[rows]
        return panel

    def __repr__(self) -> str:
        frame = self._frame
        sizes = (
            f"{len(frame):,} forecasts by {frame['id'].nunique():,} forecaster(s), in surveys from "
            f"{frame['survey'].iloc[0]} to {frame['survey'].iloc[-1]}, at horizons "
            f"{frame['horizon'].min()} to {frame['horizon'].max()}"
        )
        return "\n".join([f"<ForecastPanel of {sizes}>", *self.notes])


def _by_target(column: pd.Series, targets: Ints, labels: pd.Series) -> Floats:
    """Each row's outcome, from whichever rows of its target have it."""
    groups = pd.Series(values := to_floats(column)).groupby(targets)
    low, high = (groups.transform(end).to_numpy() for end in ("min", "max"))
    scale = float(np.nanmax(np.abs(np.append(values, 0))))
    for row in np.flatnonzero((low < high) & ~nearly_equal(low, high, scale)):
        raise ValueError(
            f"The target {labels[row]} has two outcomes in {column.name!r}: {low[row]:g} and "
            f"{high[row]:g}. Take one release for all its forecasts, and one variable at a time."
        )
    return np.asarray(low)
