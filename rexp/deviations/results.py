"""The results of `MinimalDeviation`."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from rexp._checks import Refusal, check_alpha, check_choice
from rexp._typing import Axes, Columns, Figure, Floats, Ints
from rexp.adjustments.adjust import Adjuster
from rexp.base.bootstrap import BootstrapResults
from rexp.base.cuts import Cuts, as_cells
from rexp.base.info import SampleInfo, TwoSampleResults
from rexp.base.points import Points
from rexp.deviations.distance import QuantileGap
from rexp.deviations.projection import Steps
from rexp.deviations.report import Report
from rexp.deviations.share import CellShare, shares_by_cell
from rexp.formulas.prediction import Coding, as_rows
from rexp.frames.alignment import side_by_side
from rexp.frames.columns import complete
from rexp.frames.libraries import to_pandas
from rexp.reporting import formats
from rexp.reporting.plots import (
    MAIN,
    Body,
    Values,
    draw_bands,
    draw_zero,
    finish,
    panels,
    plot_distributions,
    wrapped,
)
from rexp.reporting.results import Removable, estimates
from rexp.reporting.summary import Summary
from rexp.resampling.inference import percentile_interval, require_draws, uniform_band
from rexp.samples.covariates import describe_cell
from rexp.samples.quantiles import Distribution
from rexp.samples.rows import Origin

#: With fewer draws, the summary gives no interval for the distance.
_LEAST_DRAWS = 19
#: A belief counts as too low or too high from this share of the beliefs' standard deviation.
_NEGLIGIBLE = 1e-3
_COLUMNS = {
    "mean": "Mean",
    "mean_abs": "Mean abs.",
    "rms": "RMS",
    "max_abs": "Max abs.",
    "share_pessimistic": "Too low",
    "share_optimistic": "Too high",
}


@dataclass(frozen=True)
class Rows:
    """The rows that were fitted, and where they came from."""

    adjuster: Adjuster
    origin: Origin

    @cached_property
    def shares(self) -> list[CellShare]:
        return shares_by_cell(self.adjuster)


@dataclass(frozen=True, repr=False, eq=False)
class MinimalDeviationResults(BootstrapResults, TwoSampleResults):
    """
    What `MinimalDeviation.fit` returns.

    Attributes
    ----------
    cells : Index or None
        The labels of the cells, if there are covariates.

    Examples
    --------
    >>> import rexp
    >>> data = rexp.datasets.simulate_dgm(800, rho=0.3, seed=0)
    >>> res = rexp.MinimalDeviation.from_formula("y ~ 1", data).fit(seed=0)
    >>> res.conf_int([-1.0, 1.0]).columns.tolist()
    ['lower', 'upper']
    """

    info: SampleInfo
    cells: pd.Index | None
    _rows: Removable[Rows]
    _cuts: Cuts
    _curves: list[Steps]
    _knots: list[Floats]
    _draws: Floats
    _gaps: list[QuantileGap]

    _finding = "distance"
    _in_trials: ClassVar = {"n_boot": 0}

    @property
    def fittedvalues(self) -> pd.Series:
        """ĝ*(ψ) for each belief used, under the data's own index."""
        beliefs, sample = self._beliefs, self._rows.get().adjuster.sample
        codes = sample.covariates.cells
        cells = None if codes is None else codes[sample.sides.beliefs]
        fitted = self._by_cell(beliefs.to_numpy(), cells, lambda c, t: self._curves[c](t))
        return pd.Series(fitted, beliefs.index, name="rational")

    @property
    def deviations(self) -> pd.Series:
        """ψ − ĝ*(ψ) for each belief used: positive if it is too high."""
        return (self._beliefs.to_numpy() - self.fittedvalues).rename("deviation")

    @property
    def _beliefs(self) -> pd.Series:
        adjuster, (labels, _, source) = self._rows.get().adjuster, self._rows.get().origin
        assert source is not None
        return pd.Series(
            adjuster.observed.values[0, adjuster.sample.sides.beliefs], labels[~source]
        )

    @property
    def bootstrap_distribution(self) -> pd.DataFrame:
        """ĝ* in each draw (rows) at the distinct beliefs of each cell, 2,000 at most."""
        columns = pd.Index(np.concatenate(self._knots), name="belief")
        if self.cells is not None:
            cells = self.cells.repeat(list(map(len, self._knots))).to_frame(index=False)
            columns = pd.MultiIndex.from_arrays([*(c for _, c in cells.items()), columns])
        return pd.DataFrame(self._draws.copy(), columns=columns)

    @property
    def table(self) -> pd.DataFrame:
        """The size of the deviations in each cell, and the shares too low and too high."""
        rows = []
        for curve in self._curves:
            gap, shares = curve.beliefs - curve.rational, curve.shares
            spread = np.sqrt(shares @ (curve.beliefs - shares @ curve.beliefs) ** 2)
            low, high = gap < -_NEGLIGIBLE * spread, gap > _NEGLIGIBLE * spread
            mean = shares @ gap if abs(shares @ gap) > curve.noise else 0.0
            sizes = [mean, shares @ abs(gap), np.sqrt(shares @ gap**2), abs(gap).max()]
            rows.append([*sizes, shares[low].sum(), shares[high].sum()])
        return pd.DataFrame(rows, self._names(), list(_COLUMNS))

    def share(self, alpha: float = 0.05) -> pd.DataFrame:
        """
        Return the least share of people whose beliefs cannot be rational, with a lower bound.

        So many people must be set aside, from both samples, for the others' beliefs to be rational.
        It is a floor: everyone may be wrong though it is zero. It has no units, and one wild answer
        moves it by one row's share at most. With a shock, it is the least over the shock.

        Parameters
        ----------
        alpha : float
            The chance that a cell's bound is above its true share.

        Returns
        -------
        DataFrame
            A row for each cell, with ``estimate`` and ``lower`` as fractions. Noise alone makes the
            estimate positive, so report the bound.

        Examples
        --------
        >>> import numpy as np, rexp
        >>> outcomes, beliefs = np.random.default_rng(0).normal([[0], [1]], 1, (2, 800))
        >>> rexp.MinimalDeviation.from_samples(outcomes, beliefs).fit(seed=0).share().round(2)
             estimate  lower
        All      0.34   0.29
        """
        return self._usual_share.copy() if alpha == 0.05 else self._share(check_alpha(alpha))

    @cached_property
    def _usual_share(self) -> pd.DataFrame:
        return self._share(0.05)

    def _share(self, alpha: float) -> pd.DataFrame:
        rows = [(cell.estimate, cell.lower(alpha)) for cell in self._rows.get().shares]
        return pd.DataFrame(rows, self._names(), ["estimate", "lower"])

    def distance(self, alpha: float = 0.05) -> pd.DataFrame:
        """
        How far from rational the beliefs are: the root mean square of ψ − g*(ψ), with an interval.

        It is the least change that the data demand. The true errors may be far larger.

        Parameters
        ----------
        alpha : float
            One less the coverage of each cell's interval, which holds at a distance of zero too.

        Returns
        -------
        DataFrame
            A row for each cell, with ``estimate``, ``lower`` and ``upper`` in the outcome's units.

        Examples
        --------
        >>> import rexp
        >>> data = rexp.datasets.simulate_dgm(800, rho=0.3, seed=0)
        >>> res = rexp.MinimalDeviation.from_formula("y ~ 1", data).fit(seed=0)
        >>> bool(res.distance().loc["All", "lower"] > 0)
        True
        """
        require_draws(self._draws)
        limits = pd.DataFrame(self._distance_limits(check_alpha(alpha)), self._names())
        return pd.DataFrame({"estimate": self._distances, "lower": limits[0], "upper": limits[1]})

    @cached_property
    def _distances(self) -> pd.Series:
        return self.table["rms"]

    def _distance_limits(self, alpha: float) -> list[tuple[float, float]]:
        return [gap.interval(d, alpha) for d, gap in zip(self._distances, self._gaps, strict=True)]

    def predict(self, t: Columns = None, cell: Any = None) -> Any:
        """
        Return ĝ*(t), the rational belief that replaces t; or else `fittedvalues`.

        This is the paper's step function: the value at the next observed belief, or at the
        largest one beyond it. A missing t, or a missing covariate, gives a missing value.

        Parameters
        ----------
        t : DataFrame, dict, float or array_like, optional
            A frame has the formula's variables, and each row gets the map of its own cell. A
            frame or a Series keeps its index.
        cell : label or array_like, optional
            With covariates: one cell's label, or one for each t. The summary's labels, such as
            ``"degree=0"``, serve too. Left out, the result is a frame with a column for each cell.

        Examples
        --------
        >>> import rexp
        >>> survey = rexp.datasets.simulate_survey(seed=0)
        >>> res = rexp.MinimalDeviation.from_formula("y ~ female", survey).fit(n_boot=0)
        >>> res.predict(survey.query("D == 0")).equals(res.predict())
        True
        """
        if t is None and cell is None:
            return self.fittedvalues
        if isinstance(t := to_pandas(t), pd.DataFrame | Mapping) and self._names_variables(
            rows := as_rows(t)
        ):
            return self._predict_rows(rows, cell)
        points = Points(t)
        if self.cells is not None and cell is None:
            columns = np.column_stack(
                [points.masked(curve(points.values)) for curve in self._curves]
            )
            return pd.DataFrame(columns, points.index, self.cells)
        codes = self._codes(cell, len(points.values))
        return points.like_input(
            self._by_cell(points.values, codes, lambda c, t: self._curves[c](t))
        )

    def _names_variables(self, rows: pd.DataFrame) -> bool:
        """Say whether a frame holds variables of the model, and is not just a table of beliefs."""
        coding = self._coding
        names = (
            set().union(*coding.needs.values())
            if coding
            else {*self.info.names, *self.info.covariates}
        )
        return not names.isdisjoint(rows.columns)

    def _predict_rows(self, rows: pd.DataFrame, cell: Any) -> pd.Series:
        (variable,), coding = self.info.names, self._coding
        if coding and (cell is None or variable not in rows):
            rows = side_by_side(
                [factor.columns for factor in coding.factors(rows).values()], rows.index
            )
        covariates = [] if cell is not None else list(self.info.covariates)
        for name in {variable, *covariates} - {*rows}:
            raise Refusal(f"Column {name!r} is in the model, but not in the new rows. Add it.")
        known = np.ones(len(rows), bool)
        if covariates:
            cell = as_cells(rows[covariates], self._cuts)
            cell = cell.loc[(known := complete(cell))]
        fitted = np.full(len(rows), np.nan)
        if known.any():
            fitted[known] = self.predict(rows[variable].loc[known], cell)
        return pd.Series(fitted, rows.index, name="rational")

    @cached_property
    def _coding(self) -> Coding | None:
        """How the formula codes new rows. None without a formula."""
        keep, spec = self._rows.get().origin.keep, self.model._spec
        if spec.form != "formula":
            return None
        return Coding.of(
            spec.written["formula"], spec.written["data"], keep, spec.variables, left=True
        )

    def conf_int(
        self, t: Columns, alpha: float = 0.05, *, uniform: bool = False, cell: Any = None
    ) -> pd.DataFrame:
        """
        Return intervals for g*(t), as columns ``lower`` and ``upper``.

        Parameters
        ----------
        t : float or array_like
        alpha : float
            One less the coverage.
        uniform : bool
            Give a band that holds at all the beliefs of a cell at once.
        cell : label or array_like, optional
            As in `predict`. Left out, the cells are stacked.
        """
        require_draws(self._draws)
        alpha = check_alpha(alpha)
        if self.cells is not None and cell is None:
            frames = [self.conf_int(t, alpha, uniform=uniform, cell=c) for c in self.cells]
            return pd.concat(frames, keys=self.cells)
        points = Points(t)

        def limits(code: int, t: Floats) -> Floats:
            lower, upper = t - self._band(code, t, alpha, uniform)[::-1]
            # Where beliefs are sparse the step function overshoots; the interval still holds it.
            step = self._curves[code](t)
            return np.column_stack([np.minimum(lower, step), np.maximum(upper, step)])

        return points.intervals(
            self._by_cell(points.values, self._codes(cell, len(points.values)), limits)
        )

    def summary(self, bounds: bool = False) -> Summary:
        """
        Describe ĝ*: how far it moves beliefs, and which way. `RETest` gives the verdict.

        Parameters
        ----------
        bounds : bool
            Add a table of each cell's `share` and `distance`.
        """
        sizes = self.share().add_prefix("share_") if bounds else None
        if sizes is not None and self.n_boot >= _LEAST_DRAWS:
            sizes = sizes.join(self.distance())
        # Beliefs that spread over thousands need no decimals.
        large = min(np.ptp(curve.beliefs) for curve in self._curves) > 10_000
        show = formats.count if large else formats.number
        quantiles = self._at_quantiles() if self.cells is None else None
        report = Report(self.info, self.cautions, self.table, quantiles, sizes, show)
        return report.summary(self.n_boot)

    def remove_data(self) -> None:
        """Let go of the model and of the rows. The map, the summary and `share` at 5% stay."""
        self.share()
        with suppress(Refusal):  # as after a pickle that lost a function of the formula
            _ = self._coding
        super().remove_data()

    @cached_property
    def _is_significant(self) -> bool:
        if self.n_boot < _LEAST_DRAWS:
            return False
        return bool(self.share()["lower"].any() or self.distance()["lower"].any())

    def _is_overturned_by(self, other: "MinimalDeviationResults") -> bool:
        """Say whether another fit halves the largest distance."""
        return bool(other.table["rms"].max() < self.table["rms"].max() / 2)

    def plot(
        self,
        alpha: float = 0.05,
        ax: Any = None,
        *,
        kind: str = "deviation",
        full_range: bool = False,
    ) -> "Figure":
        """
        Plot ψ − ĝ*(ψ) with its intervals and its uniform band, a panel for each cell.

        Parameters
        ----------
        alpha : float
        ax : Axes or sequence of Axes, optional
        kind : {"deviation", "distributions"}
            The second shows the weighted beliefs and outcomes, net of any shock.
        full_range : bool
            Show long tails too. By default the axis stops short of them, and its label says so.
        """
        check_choice("kind", kind, ("deviation", "distributions"))
        alpha, variable = check_alpha(alpha), self.info.variable
        figure, axes = panels(ax, len(self._curves))
        adjuster = self._rows.get().adjuster
        values, weights = adjuster.observed.values[0], adjuster.observed.weights[0]
        for code, (own, cell) in enumerate(zip(axes, adjuster.sample.cells(), strict=True)):
            samples = [Values(values[rows], weights[rows]) for rows in cell]
            if kind == "distributions":
                plot_distributions(own, variable, samples, self.info.shock != "none", full_range)
            else:
                self._plot_cell(own, code, alpha, Body.of(samples[1:], full_range))
            if self.cells is not None:
                own.set_title(wrapped(self._names()[code]))
            if code and ax is None and (legend := own.get_legend()):  # the first serves all
                legend.remove()
        return figure

    def _plot_cell(self, ax: "Axes", code: int, alpha: float, body: Body) -> None:
        t = self._knots[code][body.holds(self._knots[code])]
        draw_zero(ax)
        if self.n_boot:
            pointwise, uniform = (self._band(code, t, alpha, wide) for wide in (False, True))
            draw_bands(ax, t, pointwise, uniform, alpha)
        ax.plot(t, self._curves[code].deviation(t), color=MAIN, label="Estimate")
        title, label = (
            "Minimal deviation from rational beliefs",
            f"Belief about {self.info.variable}",
        )
        finish(ax, title, body.label(label), "Amount by which it is too high")

    def _band(self, code: int, t: Floats, alpha: float, uniform: bool) -> Floats:
        """Limits of the deviation t − g*(t)."""
        curve, knots = self._curves[code], self._knots[code]
        start = sum(map(len, self._knots[:code]))
        estimate, draws = curve.deviation(knots), knots - self._draws[:, start : start + len(knots)]
        limits = (
            uniform_band(estimate, draws, alpha) if uniform else percentile_interval(draws, alpha)
        )
        # Percentiles are too narrow where the deviation is near zero.
        near_zero = self._gaps[code].margins(self._ranks(code), alpha, uniform)
        lower, upper = limits - estimate
        limits = np.array([np.minimum(lower, near_zero[0]), np.maximum(upper, near_zero[1])])
        limits[np.abs(limits) < curve.noise] = 0
        return curve.deviation(t) + np.array([np.interp(t, knots, end) for end in limits])

    def _ranks(self, code: int) -> Floats:
        curve = self._curves[code]
        return np.interp(
            self._knots[code], curve.beliefs, np.cumsum(curve.shares) - curve.shares / 2
        )

    def _at_quantiles(self) -> pd.DataFrame:
        curve, levels = self._curves[0], [0.05, 0.25, 0.5, 0.75, 0.95]
        t = Distribution(curve.beliefs, curve.shares).reaching(np.array(levels))
        columns = {"Belief": t, "Rational": curve(t), "Deviation": t - curve(t)}
        if self.n_boot:
            limits = self._band(0, t, 0.05, False)
            columns["[2.5%"], columns["97.5%]"] = limits * (np.abs(limits) > curve.noise)
        return pd.DataFrame(columns, [f"{level:.0%}" for level in levels])

    def _names(self) -> list[str]:
        cells = self.cells
        return ["All"] if cells is None else [describe_cell(cells, j) for j in range(len(cells))]

    def _codes(self, cell: Any, size: int) -> Ints | None:
        if self.cells is None:
            if cell is not None:
                raise Refusal("This model has no covariates, so it has no cells. Leave out cell.")
            return None
        cell = to_pandas(cell)
        if isinstance(cell, pd.DataFrame):
            cell = cell.iloc[:, 0] if cell.shape[1] == 1 else pd.MultiIndex.from_frame(cell)
        labels = [cell] if isinstance(cell, tuple) or np.isscalar(cell) else list(cell)
        if len(labels) not in (1, size):
            raise Refusal(f"cell must be one label, or one for each of the {size:,} values of t.")
        known = {label: code for code, label in enumerate(self.cells)}
        cells, known = list(known), {name: code for code, name in enumerate(self._names())} | known
        for label in set(labels) - set(known):
            raise Refusal(f"There is no cell {label!r}. The cells are {cells}.")
        return np.broadcast_to([known[label] for label in labels], size)

    @staticmethod
    def _by_cell(
        t: Floats, codes: Ints | None, function: Callable[[int, Floats], Floats]
    ) -> Floats:
        if codes is None or not len(t):
            return function(0, t)
        parts = [function(code, t[codes == code]) for code in np.unique(codes)]
        return np.concatenate(parts)[np.argsort(np.argsort(codes, kind="stable"))]

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        values = {
            (label if self.cells is None else f"{label}, {name}"): row[key]
            for name, row in self.table.iterrows()
            for key, label in _COLUMNS.items()
        }
        for name, row in self._usual_share.iterrows() if self.n_boot > 1 else ():
            cell = "" if self.cells is None else f", {name}"
            values |= {f"Share{cell}": row["estimate"], f"Share, at least{cell}": row["lower"]}
        table = estimates(list(values), list(values.values()))
        return self.info.variable, table, self.info.counts()
