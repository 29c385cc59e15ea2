"""What a test of calibration finds: the ranges that fail, the curve, and the score's parts."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rexp._checks import Refusal, check_alpha
from rexp._facts import Fact
from rexp._typing import Columns, Figure, Floats
from rexp.base.bootstrap import BootstrapTest
from rexp.base.model import Refittable
from rexp.deviations.projection import isotonic
from rexp.errors.scores import Rates
from rexp.errors.stepdown import Findings
from rexp.formulas.evaluator import Evaluator
from rexp.formulas.factors import Scope
from rexp.formulas.prediction import as_rows
from rexp.frames.columns import to_floats
from rexp.linked.ranges import ALL
from rexp.reporting import formats, plots
from rexp.reporting.paper import Paper
from rexp.reporting.results import Removable, estimates
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table

_COLUMNS = [
    "group",
    "kind",
    "low",
    "high",
    "nobs",
    "belief",
    "outcome",
    "error",
    "lower",
    "upper",
    "p_adjusted",
]
_MOST_SHOWN = 12


class Curve(NamedTuple):
    """
    The isotonic regression of outcomes on beliefs, by its ``values`` at the ends of its steps.

    ``parts`` are the score and its decomposition. ``shares`` of the beliefs lie between ``edges``.
    """

    beliefs: Floats
    values: Floats
    parts: dict[str, float]
    edges: Floats
    shares: Floats

    @classmethod
    def of(cls, outcomes: Floats, beliefs: Floats, weights: Floats, scale: float | None) -> "Curve":
        distinct, codes = np.unique(beliefs, return_inverse=True)
        mass = np.bincount(codes, weights)
        fitted = isotonic(np.bincount(codes, weights * outcomes) / mass, mass.astype(float))
        score, of_curve, of_mean = (
            float(np.average((outcomes - forecast) ** 2, weights=weights))
            for forecast in (beliefs, fitted[codes], np.average(outcomes, weights=weights))
        )
        parts = {
            "score": score,
            "miscalibration": max(score - of_curve, 0),
            "discrimination": max(of_mean - of_curve, 0),
            "uncertainty": of_mean,
        }
        steps = np.diff(fitted) > 0
        ends = np.append(True, steps) | np.append(steps, True)
        # A long tail is left out. Bins are centred on the round answers of a full scale.
        low, high = np.quantile(beliefs, [0.01, 0.99])
        low, high = (
            max(distinct[0], low - (high - low) / 4),
            min(distinct[-1], high + (high - low) / 4),
        )
        if (scale and high - low > scale / 2) or (scale and low == high):
            low, high = 0, scale
        half = (high - low or 1) / 40
        shares, edges = np.histogram(
            distinct, np.linspace(low - half, high + half, 22), weights=mass / mass.sum()
        )
        return cls(distinct[ends], fitted[ends], parts, edges, shares)

    def at(self, beliefs: Any) -> Floats:
        return np.where(np.isnan(beliefs), np.nan, np.interp(beliefs, self.beliefs, self.values))


@dataclass(frozen=True, repr=False, eq=False)
class CalibrationResults(BootstrapTest, Refittable):
    """
    What `CalibrationTest.fit` returns.

    Attributes
    ----------
    statistic : float
        The largest of the ranges' weighted normal scores.
    bootstrap_distribution : ndarray
        Its draws under the null.
    nobs : int

    Examples
    --------
    >>> import rexp
    >>> res = rexp.CalibrationTest([0, 1, 0, 1], [0.2, 0.4, 0.6, 0.8]).fit(seed=0)
    >>> res.decomposition().round(3).to_dict()
    {'score': 0.2, 'miscalibration': 0.075, 'discrimination': 0.125, 'uncertainty': 0.25}
    """

    statistic: float
    bootstrap_distribution: Floats
    nobs: int
    #: Those of the outcome and of the belief.
    _names: tuple[str, str]
    #: What an event that happened is worth: 1 or 100. None for amounts.
    _scale: float | None
    _ranges: pd.DataFrame
    _findings: Findings
    _rates: Rates | None
    _is_exact: bool
    _curve: Curve
    _beliefs: Removable[pd.Series]
    _facts: tuple[tuple[str, str], ...]
    _notes: tuple[str, ...]

    _test_name = "calibration"

    @property
    def null_hypothesis(self) -> str:
        """The null, in words."""
        within = ", also within each group" if (self._ranges["group"] != ALL).any() else ""
        if self._scale:
            return f"At each stated chance, the event happens at that rate{within}."
        return f"At each belief, outcomes average that belief{within}."

    def violations(self, alpha: float = 0.05) -> pd.DataFrame:
        """
        Return the ranges of beliefs that are too high or too low, the clearest first.

        The chance of any false finding is at most ``alpha``. Of the ranges that overlap within a
        group, only the clearest is listed.

        Returns
        -------
        DataFrame
            The ``group``, the ``kind`` of fault, and the range from ``low`` to ``high``. Then its
            ``nobs``, mean ``belief`` and mean ``outcome``; the ``error``, which is outcome minus
            belief, with bounds that hold for all ranges at once; and ``p_adjusted``. Beliefs that
            are "too extreme" or "too moderate" have a slope other than one: that row's error is
            the one at high beliefs minus the one at low beliefs.
        """
        ranges = self._judged(check_alpha(alpha))
        failing = ranges[ranges["p_adjusted"] <= alpha].sort_values(
            "score", ascending=False, kind="stable"
        )
        listed: list[Any] = []
        for row in failing.itertuples():
            rivals = (old for old in listed if (old.group, old.is_part) == (row.group, True))
            if not (
                row.is_part and any(old.low <= row.high and row.low <= old.high for old in rivals)
            ):
                listed.append(row)
        return failing.loc[[row.Index for row in listed], _COLUMNS].reset_index(drop=True)

    def curve(self, beliefs: Columns = None, alpha: float = 0.05) -> pd.DataFrame:
        """
        Return the mean ``outcome`` at each ``belief``, and a band from ``lower`` to ``upper``.

        The curve is the isotonic regression. The band holds at all beliefs at once, if the true
        curve does not fall. It follows from the bounds on the test's ranges, so it leaves the
        diagonal only if the test rejects. It is infinite where amounts have no range beyond them.

        Parameters
        ----------
        beliefs : array_like, optional
            By default, those at which the curve or the band changes.
        alpha : float
        """
        ranges = self._judged(check_alpha(alpha)).query(
            "group == @ALL and not is_slope", local_dict={"ALL": ALL}
        )
        low, high, mean = (ranges[name].to_numpy() for name in ("low", "high", "belief"))
        at = (
            np.unique([*self._curve.beliefs, *low, *high])
            if beliefs is None
            else np.ravel(beliefs).astype(float)
        )
        least, most = (0, self._scale) if self._scale else (-np.inf, np.inf)
        lower = np.where(high <= at[:, None], mean + ranges["lower"].to_numpy(), least).max(axis=1)
        upper = np.where(low >= at[:, None], mean + ranges["upper"].to_numpy(), most).min(axis=1)
        fitted = self._curve.at(at)
        band = {"lower": np.minimum(lower, fitted), "upper": np.maximum(upper, fitted)}
        return pd.DataFrame({"belief": at, "outcome": fitted, **band})

    def decomposition(self) -> pd.Series:
        """
        Return the mean squared error, or Brier score, and its three parts.

        The score is miscalibration, minus discrimination, plus uncertainty. Miscalibration is what
        the curve would save. Noise alone makes it positive, so it is no test.
        """
        return pd.Series(self._curve.parts, name=self._names[0])

    def predict(self, beliefs: Columns = None) -> Any:
        """
        Return the mean outcome at some beliefs, by the curve of the whole sample.

        Parameters
        ----------
        beliefs : array_like or DataFrame, optional
            Beliefs, or a frame that holds them. By default, those of the sample. The curve is flat
            beyond the sample's.

        Examples
        --------
        >>> import rexp
        >>> res = rexp.CalibrationTest([0, 1, 0, 1], [0.2, 0.4, 0.6, 0.8]).fit(seed=0)
        >>> res.predict([0.2, 0.5]).tolist()
        [0.0, 0.5]
        """
        if beliefs is None:
            beliefs = self._beliefs.get()
        elif isinstance(beliefs, dict) or hasattr(beliefs, "columns"):
            rows, name = as_rows(beliefs), self._names[1]
            if name not in rows and name.isidentifier():
                raise Refusal(f"The new rows have no column {name!r} of beliefs. Add it.")
            beliefs = (
                rows[name]
                if name in rows
                else Evaluator(rows, Scope({})).factor(name).columns.iloc[:, 0]
            )
        if isinstance(beliefs, pd.Series):
            return pd.Series(self._curve.at(to_floats(beliefs)), beliefs.index)
        return self._curve.at(np.asarray(beliefs, float))[()]

    def summary(self) -> Summary:
        """The verdict, the ranges that fail, and the parts of the score."""
        failing, subject = (
            self.violations(),
            f"{'chances' if self._scale else 'beliefs'} in {self._names[1]}",
        )
        lead = self._verdict(
            self.pvalue, f"the {subject} are not calibrated", f"the {subject} could be calibrated"
        )
        sentences = [self._in_words(row) for row in failing.itertuples()]
        facts = [
            *self._facts,
            Fact("Statistic", formats.number(self.statistic), in_table="Statistic"),
        ]
        facts.append(Fact("p-value", formats.pvalue(self.pvalue), in_table="Joint test: p-value"))
        whole = self._judged(0.05).iloc[:1][_COLUMNS]
        shown = pd.concat([whole, failing.head(_MOST_SHOWN)]).drop_duplicates(
            ["group", "nobs", "error"]
        )
        labels = [self._label(row) for row in shown.itertuples()]
        columns: Any = {
            "nobs": ("Rows", formats.count),
            "belief": "Chance" if self._scale else "Belief",
            "outcome": "Rate" if self._scale else "Outcome",
            "error": "Error",
            "lower": "Lower",
            "upper": "Upper",
            "p_adjusted": ("p-value", formats.starred_pvalue),
        }
        if self._scale and (shown["upper"] - shown["lower"]).min() >= 0.01:  # digits then line up
            columns |= {key: (key.title(), formats.decimals) for key in ("error", "lower", "upper")}
        parts = (
            self.decomposition()
            .rename(str.title)
            .to_frame("Brier score" if self._scale else "Squared error")
            .T
        )
        tables = [Table.of(shown.set_axis(labels), columns), Table.of(parts)]
        meaning = (
            f"The error is the {'rate' if self._scale else 'mean outcome'} minus the mean "
            f"{'chance' if self._scale else 'belief'}. Its 95% bounds and the p-values allow for "
            "all the ranges tested."
        )
        if shown["belief"].isna().any():
            meaning += " The row of high minus low beliefs tests the slope."
        null = f"Null hypothesis: {self.null_hypothesis}"
        more = f"violations() lists all {len(failing)} ranges that fail." * (
            len(failing) > _MOST_SHOWN
        )
        exact = "The test is exact if the events are independent." * self._is_exact
        notes = [*self._warned, *sentences[1:3], more, meaning, null, exact, *self._notes]
        notes += [formats.on_draws(self.pvalue, self.n_boot), formats.STARS_NOTE]
        paper = Paper(
            f"Calibration of {self._names[1]} for {self._names[0]}. {meaning}", self.cautions
        )
        return Summary(
            "Test of calibration",
            facts,
            tables,
            list(filter(None, notes)),
            " ".join([lead, *sentences[:1]]),
            paper,
        )

    def plot(self, ax: Any = None, alpha: float = 0.05) -> "Figure":
        """
        Draw the reliability diagram, with the distribution of beliefs beneath it.

        Bars mark the ranges that fail, with the bounds on their mean outcome.

        Parameters
        ----------
        ax : Axes, optional
            The distribution then takes the bottom of these axes.
        alpha : float
        """
        from matplotlib.ticker import PercentFormatter

        figure, (main,) = plots.panels(ax, height=1.15)
        edges, shares = self._curve.edges, self._curve.shares
        every = self.curve(alpha=alpha)["belief"]
        inside = np.linspace(max(edges[0], every.min()), min(edges[-1], every.max()), 400)
        curve = self.curve(np.unique([*inside, *every[every.between(edges[0], edges[-1])]]), alpha)
        low, high = min(edges[0], curve["outcome"].min()), max(edges[-1], curve["outcome"].max())
        band = curve["lower"].clip(lower=low), curve["upper"].clip(upper=high)
        label = f"{100 * (1 - alpha):g}% band"
        main.fill_between(
            curve["belief"], *band, color=plots.MAIN, alpha=0.15, linewidth=0, label=label
        )
        main.plot(
            edges[[0, -1]], edges[[0, -1]], color=plots.GREY, linestyle="--", label="Calibrated"
        )
        main.plot(curve["belief"], curve["outcome"], color=plots.MAIN, label="Isotonic fit")
        failing = self.violations(alpha).query("group == @ALL", local_dict={"ALL": ALL}).dropna()
        if len(failing) > 1:  # the whole sample would hide its parts
            failing = failing[failing["nobs"] < self.nobs]
        if len(failing):
            across = (
                (failing["belief"] - failing["low"]).abs(),
                (failing["high"] - failing["belief"]).abs(),
            )
            up = (
                (failing["error"] - failing["lower"]).abs(),
                (failing["upper"] - failing["error"]).abs(),
            )
            style: dict[str, Any] = {
                "fmt": "o",
                "color": plots.ACCENT,
                "markersize": 4,
                "linewidth": 1,
            }
            main.errorbar(
                failing["belief"], failing["outcome"], up, across, label="Ranges that fail", **style
            )
        # The distribution takes a strip below the lowest outcome, so that both share the axis.
        strip = 0.16 * (high - low)
        main.stairs(
            low - strip + 0.9 * strip * shares / shares.max(),
            edges,
            baseline=low - strip,
            fill=True,
            color=plots.GREY,
            alpha=0.6,
            label="Distribution of beliefs",
        )
        main.set(xlim=edges[[0, -1]], ylim=(low - strip, high))
        main.set_yticks([tick for tick in main.get_yticks() if low <= tick <= high])
        for axis in (main.xaxis, main.yaxis) if self._scale else ():
            axis.set_major_formatter(PercentFormatter(self._scale or 1))
        outcome, belief = self._names
        across_label = plots.Body(low, high, round(1 - shares.sum(), 9)).label(
            f"Stated chance ({belief})" if self._scale else belief
        )
        plots.finish(
            main,
            f"Calibration ({formats.p_equals(self.pvalue)})",
            across_label,
            f"Rate of {outcome}" if self._scale else f"Mean of {outcome}",
        )
        main.legend(fontsize="small", loc="upper left")
        return figure

    def _judged(self, alpha: float) -> pd.DataFrame:
        """Return every range that was tested, with its error and bounds that hold jointly."""
        findings, ranges = self._findings, self._ranges
        errors, critical = findings.means.estimates, np.minimum(findings.critical(alpha), 1e6)
        ends = errors - findings.means.leeway[::-1]
        bounds = ends + np.outer([-1, 1], findings.means.margins(critical))
        is_slope = ranges["is_slope"].to_numpy()
        if rates := self._rates:
            of_rates = rates.bounds(ends, critical)
            stated = ranges["belief"].to_numpy() / (self._scale or 1)
            if not self._is_exact:
                of_rates = np.array([np.fmin(bounds, of_rates)[0], np.fmax(bounds, of_rates)[1]])
            bounds = np.where(is_slope, bounds, of_rates.clip(-stated, 1 - stated))
        # Stepping down shows the sign of more errors than the bounds alone do.
        signs = np.where(findings.p_adjusted <= alpha, np.sign(errors), 0)
        lower = np.where(signs > 0, bounds[0].clip(min=0), bounds[0])
        upper = np.where(signs < 0, bounds[1].clip(max=0), bounds[1])
        kinds = np.array([["too high", "too low"], ["too extreme", "too moderate"]])
        scale, beliefs = self._scale or 1, ranges["belief"].mask(is_slope)
        is_part = ranges["nobs"] < ranges.groupby("group")["nobs"].transform("max")
        return ranges.assign(
            kind=kinds[1 * is_slope, 1 * (errors > 0)],
            belief=beliefs,
            outcome=(beliefs + scale * errors).round(12),
            error=scale * errors,
            lower=scale * lower,
            upper=scale * upper,
            p_adjusted=findings.p_adjusted,
            score=findings.scores,
            is_part=is_part,
        )

    def _shown(self, value: float) -> str:
        if not self._scale:  # 1.000 would read as a thousand, beside 9,990
            return formats.number(value) if value % 1 else formats.count(value)
        percent = round(100 * value / self._scale, 9) + 0.0
        return f"{percent:.{2 if percent < 1 else 3}g}%"

    def _span(self, row: Any) -> str:
        """Name a range, or return nothing if it holds all of its group."""
        if row.nobs == self._ranges.loc[self._ranges["group"] == row.group, "nobs"].max():
            return ""
        return " to ".join(dict.fromkeys([self._shown(row.low), self._shown(row.high)]))

    def _label(self, row: Any) -> str:
        if np.isnan(row.belief):
            return "High minus low"
        return ", ".join(filter(None, [row.group * (row.group != ALL), self._span(row)])) or ALL

    def _in_words(self, row: Any) -> str:
        subject = "chances" if self._scale else "beliefs"
        if np.isnan(row.belief):
            how = "less" if row.error < 0 else "more"
            return f"The {subject} are {row.kind}: outcomes rise {how} than one for one with them."
        if span := self._span(row):
            subject += f" {'from' if ' to ' in span else 'of'} {span}"
        opening = subject.capitalize() if row.group == ALL else f"Where {row.group}, {subject}"
        belief, outcome = self._shown(row.belief), self._shown(row.outcome)
        truth = (
            f"the event happened {outcome} of the time"
            if self._scale
            else f"outcomes average {outcome}"
        )
        return f"{opening} are {row.kind}: they average {belief}, and {truth}."

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        parts = self.decomposition().rename(str.title)
        facts = {"Statistic": self.statistic, "p-value": self.pvalue, "N": self.nobs}
        return self._names[0], estimates(list(parts.index), parts.to_numpy()), facts
