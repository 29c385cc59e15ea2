"""What a test against a published table finds: each group's gap, and the slope across groups."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rexp._facts import Fact, counted
from rexp._typing import Figure, Floats
from rexp.base.bootstrap import BootstrapTest
from rexp.base.model import Refittable
from rexp.errors.stepdown import Findings
from rexp.frames.columns import is_numeric, plain
from rexp.published.join import labels_of
from rexp.reporting import formats, plots
from rexp.reporting.exports import with_safe_labels
from rexp.reporting.paper import Paper
from rexp.reporting.results import estimates
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table

_NORMAL = float(ndtri(0.975))
#: A summary lists so many groups at most, a sentence names so many, and a plot has so many panels.
_MOST_LISTED, _NAMED, _MOST_PANELS = 100, 3, 6
_COLUMNS = ["nobs", "belief", "benchmark", "gap", "std_error", "lower", "upper", "p_adjusted"]


@dataclass(frozen=True, repr=False, eq=False)
class BenchmarkResults(BootstrapTest, Refittable):
    """
    What `BenchmarkTest.fit` returns.

    Attributes
    ----------
    statistic : float
        The largest weighted normal score among the groups, the whole poll and the slope.
    bootstrap_distribution : ndarray
        Its draws under the null.
    nobs : int
    shock : float or None
        What was added to the benchmark, or multiplied it, to give it the mean of the beliefs.

    Examples
    --------
    >>> import rexp
    >>> res = rexp.BenchmarkTest([0.1, 0.3, 0.5], benchmark=0.25).fit(seed=0)
    >>> res.table["gap"].round(2).to_dict()
    {'All': 0.05}
    """

    statistic: float
    bootstrap_distribution: Floats
    nobs: int
    shock: float | None
    _name: str
    _keys: pd.DataFrame
    #: The whole poll, and then each group.
    _rows: pd.DataFrame
    _findings: Findings
    #: Its estimate, standard error and margin.
    _slope: tuple[float, float, float] | None
    _null_slope: float
    _facts: tuple[tuple[str, str], ...]
    _notes: tuple[str, ...]

    _test_name = "benchmark"

    @property
    def null_hypothesis(self) -> str:
        """The null, in words."""
        where = " in every group" if len(self._keys) else ""
        return (
            "The mean belief equals the "
            f"benchmark{where}{'' if self.shock is None else ', net of one shock'}."
        )

    @property
    def table(self) -> pd.DataFrame:
        """
        One row for each group, and a last one, "All", for the whole poll.

        ``gap`` is the mean ``belief`` minus the ``benchmark``, which includes any shock.
        ``std_error`` is that of a regression on the groups, plus the benchmark's own. The 95%
        interval from ``lower`` to ``upper`` is for that row alone, and is wider where a group
        varies less than the others suggest. ``p_adjusted`` allows for all the rows and the slope,
        by Romano and Wolf's method; one person is too few to reject a row. Under a shock, "All" is
        not tested and has NaN there.
        """
        return with_safe_labels(self._whole_table()[_COLUMNS])

    @property
    def slope(self) -> pd.Series:
        """
        The slope of mean beliefs on the benchmark, with its standard error and 95% interval.

        It is corrected for the table's errors, which would flatten it. Rational beliefs have a
        slope of one, or that of a multiplicative shock. It is NaN, as the summary then says, if the
        benchmark varies no more than its errors do.
        """
        estimate, std_error, margin = self._slope or (np.nan,) * 3
        values = estimate, std_error, estimate - margin, estimate + margin
        return pd.Series(values, ["estimate", "std_error", "lower", "upper"], name="slope")

    def summary(self) -> Summary:
        """The verdict, each group's gap, and the slope."""
        table, name = self._whole_table(), self._name
        lead = self._verdict(
            self.pvalue,
            f"beliefs in {name} differ from the benchmark",
            f"beliefs in {name} could match the benchmark",
        )
        facts = [
            *self._facts,
            Fact("p-value", formats.pvalue(self.pvalue), in_table="Joint test: p-value"),
        ]
        if self._slope:
            shown = f"{formats.decimals(self._slope[0])} ({formats.decimals(self._slope[1])})"
            facts.append(Fact("Slope (s.e.)", shown, in_table="Slope on the benchmark (s.e.)"))
        columns: Any = {
            "nobs": ("N", formats.count),
            "belief": "Belief",
            "benchmark": "Benchmark",
            "gap": "Gap",
            "std_error": "S.e.",
        }
        columns |= formats.LIMITS | {"p_adjusted": ("p-value", formats.starred_pvalue)}
        amounts = (
            formats.count
            if table["belief"].abs().max() >= 1000
            else formats.decimals
            if table["std_error"].median() >= 0.002
            else formats.number
        )
        columns |= {
            key: (heading, amounts) for key, heading in columns.items() if isinstance(heading, str)
        }
        meaning = (
            f"The gap is the mean of {name} minus the benchmark. Each 95% interval is "
            "for its row alone. The p-values allow for all the rows, by Romano and Wolf's method."
        )
        if self.shock is not None:
            meaning += (
                " The benchmark includes a shock that equates the overall means, which are not "
                "tested."
            )
        corner = str(table.index.name) if self._keys.shape[1] == 1 and len(self._keys) else ""
        whole = Table.of(table[_COLUMNS], columns, corner, groups=formats.INTERVAL)
        listed, notes = (
            whole,
            [self._on_slope(), meaning, f"Null hypothesis: {self.null_hypothesis}"],
        )
        if len(table) > _MOST_LISTED:
            rows = np.sort(np.argsort(table["p_adjusted"].to_numpy()[:-1], kind="stable")[:20])
            listed = Table(
                whole.frame,
                [whole.lines[0], *(whole.lines[j + 1] for j in rows), whole.lines[-1]],
                whole.groups,
            )
            notes.append(
                f"These are the 20 of {len(table) - 1:,} groups with the least p-values. The "
                "result's table has all, and by= pools them."
            )
        notes += ["The benchmark must describe the poll's population and period.", *self._notes]
        notes += [formats.on_draws(self.pvalue, self.n_boot), formats.STARS_NOTE]
        lead = " ".join(filter(None, [lead, self._on_groups(table)]))
        paper = Paper(meaning, self.cautions, tables=[whole])
        return Summary(
            "Beliefs against a benchmark",
            facts,
            [listed],
            list(filter(None, [*self._warned, *notes])),
            lead,
            paper,
        )

    def plot(self, ax: Any = None) -> "Figure":
        """
        Draw the mean belief and the benchmark in each group, with their 95% intervals.

        With several keys, the one with the most values goes on the axis, and the others get a panel
        for each of up to six combinations.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
        """
        table, keys = self._whole_table(), self._keys
        if len(keys):
            table, across = table.iloc[:-1], keys.nunique().idxmax()
            x, titles = (
                keys[across],
                pd.Series(labels_of(keys.drop(columns=across)) or [""] * len(keys)),
            )
            if titles.nunique() > _MOST_PANELS or (titles.nunique() > 1 and hasattr(ax, "figure")):
                x, titles = pd.Series(labels_of(keys), name=""), pd.Series([""] * len(keys))
        else:
            x, titles = pd.Series(["All"], name=""), pd.Series([""])
        is_scale = is_numeric(plain(x)) and x.nunique() > 8
        places, labels = (x.to_numpy(float), []) if is_scale else pd.factorize(x.astype(str))
        of_table = _NORMAL * table["benchmark_error"].to_numpy()
        of_poll = table["belief_margin"].to_numpy()
        figure, axes = plots.panels(ax, titles.nunique(), height=1)
        for panel, title in zip(axes, titles.unique(), strict=True):
            rows = np.flatnonzero(titles == title)
            rows = rows[np.argsort(places[rows], kind="stable")]
            series = [
                ("belief", of_poll, "Mean belief", plots.MAIN, "o", -1),
                (
                    "benchmark",
                    of_table,
                    "Benchmark" + ", with the shock" * (self.shock is not None),
                    plots.ACCENT,
                    "s",
                    1,
                ),
            ]
            for column, margins, label, color, marker, side in series:
                at, values = (
                    places[rows] + 0.06 * side * (not is_scale),
                    table[column].to_numpy()[rows],
                )
                if is_scale:
                    panel.plot(at, values, "--" if side > 0 else "-", color=color, label=label)
                    panel.fill_between(
                        at,
                        values - margins[rows],
                        values + margins[rows],
                        color=color,
                        alpha=0.2,
                        linewidth=0,
                    )
                else:
                    panel.errorbar(
                        at, values, margins[rows], fmt=marker, color=color, label=label, capsize=2
                    )
            if not is_scale:
                step, tilt = len(labels) // 25 + 1, sum(map(len, labels)) > 45
                shown = [plots.plot_text(label) for label in labels[::step]]
                panel.set_xticks(
                    range(0, len(labels), step),
                    shown,
                    rotation=45 * tilt,
                    ha="right" if tilt else "center",
                )
                panel.set_xlim(-0.5, len(labels) - 0.5)
            plots.finish(
                panel,
                title or "Beliefs and the benchmark",
                str(x.name),
                f"{self._name}, with 95% intervals",
            )
        for panel in axes:
            panel.set_ylim(
                min(other.get_ylim()[0] for other in axes),
                max(other.get_ylim()[1] for other in axes),
            )
        return figure

    def _whole_table(self) -> pd.DataFrame:
        findings, count, keys = self._findings, len(self._rows), self._keys
        means, margins = findings.means, findings.means.moderated_margins()
        if len(margins) == 1:  # a lone row's interval is the test itself
            margins = means.margins(findings.critical(0.05).clip(max=8))
        # No interval holds zero if its row is rejected.
        margins = np.where(
            findings.p_adjusted <= 0.05,
            np.minimum(margins, 0.999 * np.abs(means.estimates)),
            margins,
        )
        gaps, margins = means.estimates[:count], margins[:count]
        table = self._rows.assign(
            gap=gaps,
            lower=gaps - margins,
            upper=gaps + margins,
            p_adjusted=findings.p_adjusted[:count],
        )
        if self.shock is not None:
            table.loc[0, ["std_error", "lower", "upper", "p_adjusted"]] = np.nan
        labels = keys.iloc[:, 0].tolist() if keys.shape[1] == 1 else labels_of(keys)
        index = pd.Index(
            [*labels, "All"], object, name=keys.columns[0] if keys.shape[1] == 1 else "group"
        )
        return table.iloc[[*range(1, count), 0]].set_axis(index)

    def _on_groups(self, table: pd.DataFrame) -> str:
        """Say where beliefs are too high or too low, and if they are too flat."""
        found, labels = [], np.array(labels_of(self._keys), object)
        fails, gaps = (table["p_adjusted"] <= 0.05).to_numpy(), table["gap"].to_numpy()
        if fails[-1]:
            found.append(
                f"too {'high' if gaps[-1] > 0 else 'low'} on average, by "
                f"{formats.number(abs(gaps[-1]))}"
            )
        for word, side in ("high", gaps > 0), ("low", gaps < 0):
            if len(named := labels[(fails & side)[:-1]]):
                where = f"where {' or '.join(named)}"
                where = where if len(named) <= _NAMED else f"in {counted(len(named), 'group')}"
                found.append(f"too {word} {where}")
        if self._slope_fails:
            is_flat = self._findings.means.estimates[-1] < 0
            found.append("too flat across groups" if is_flat else "too steep across groups")
        return f"They are {', and '.join(found)}." if found else ""

    @property
    def _slope_fails(self) -> bool:
        return (
            len(self._findings.scores) > len(self._rows) and self._findings.p_adjusted[-1] <= 0.05
        )

    def _on_slope(self) -> str:
        if not self._slope:
            return (
                "There is no slope, since the benchmark varies no more than its errors do."
                * bool(len(self._keys))
            )
        estimate, _, lower, upper = self.slope
        text = (
            f"Mean beliefs rise by {estimate:.3f} for each unit of the benchmark (95% interval "
            f"{lower:.3f} to {upper:.3f}), where rational ones rise by {self._null_slope:.3g}."
        )
        if upper < 0:
            return f"{text} Check that the table is of this event, and not of its opposite."
        fault = "too flat" if estimate < self._null_slope else "too steep"
        if self._slope_fails:
            return f"{text} They are {fault}."
        if lower <= self._null_slope <= upper:
            return f"{text} They are not shown to be too flat."
        return (
            f"{text} They look {fault}, but not beyond chance once all the comparisons are "
            "allowed for."
        )

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        table = self._whole_table()
        gaps = estimates(
            [f"Gap, {label}" for label in [*labels_of(self._keys), "All"]],
            *(table[key].to_numpy() for key in ("gap", "std_error", "p_adjusted")),
        )
        slope = {"Slope": self._slope[0]} if self._slope else {}
        return self._name, gaps, slope | {"p-value": self.pvalue, "N": self.nobs}
