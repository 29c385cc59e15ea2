"""The results of `DistributionTest`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from rexp import _facts
from rexp._typing import Figure, Floats
from rexp.base.bootstrap import BootstrapTest
from rexp.base.info import SampleInfo, TwoSampleResults
from rexp.reporting import formats
from rexp.reporting.paper import Paper
from rexp.reporting.plots import GREY, MAIN, finish, panels
from rexp.reporting.results import Removable, estimates
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table
from rexp.resampling.inference import bootstrap_pvalue

_IMPLIED = "The implied variance is the variance of outcomes minus that of the stated means"


@dataclass(frozen=True, repr=False, eq=False)
class DistributionTestResults(BootstrapTest, TwoSampleResults):
    """
    What `DistributionTest.fit` returns.

    Attributes
    ----------
    statistic : float
        The largest t-ratio of the gaps in mean, in spread, and in the cdf at each edge.
    bootstrap_distribution : ndarray

    Examples
    --------
    >>> import rexp
    >>> model = rexp.DistributionTest.from_samples([0.5, 1.5, 1.7], [[50, 50], [30, 70]], [0, 1, 2])
    >>> model.fit(seed=0).table["stated"].tolist()
    [0.4, 0.6]
    """

    statistic: float
    bootstrap_distribution: Floats
    info: SampleInfo
    _bins: tuple[str, ...]
    _shares: Floats
    _errors: Floats
    _fit_variances: Removable[Callable[[], tuple[float, float, float]]]
    _df: float
    _scores: tuple[float, float]
    _notes: tuple[str, ...]

    null_hypothesis = "The mean stated chance of each bin is the share of outcomes in it."

    @property
    def table(self) -> pd.DataFrame:
        """Each bin's ``stated`` and ``realized`` share, and a 95% interval for their ``gap``."""
        stated, realized = self._shares
        columns = {"stated": stated, "realized": realized, "gap": realized - stated}
        return pd.DataFrame(
            columns | self._limits(realized - stated, self._errors),
            pd.Index(self._bins, name="bin"),
        )

    @property
    def variance(self) -> pd.Series:
        """
        The mean ``stated`` variance, the ``implied`` one, and a 95% interval for their ``gap``.

        The implied one is V(Y) − V(stated means). The interval takes the shape fitted within
        bins as given, which matters if they are wide; the test's p-value does not.
        """
        stated, implied, error = self._variances
        values = {"stated": stated, "implied": implied, "gap": implied - stated}
        return pd.Series(values | self._limits(implied - stated, error), name="variance")

    def summary(self) -> Summary:
        """The test, the shares of the bins, and the variances."""
        facts = self.info.facts()
        facts += [_facts.draws(self.n_boot), ("Statistic", formats.number(self.statistic))]
        facts.append(("p-value", formats.pvalue(self.pvalue)))
        shares = {"stated": "Stated", "realized": "Realized", "gap": "Gap"} | formats.LIMITS
        variances = {"stated": "Stated", "implied": "Implied", "gap": "Gap"} | formats.LIMITS
        columns = {k: (heading, formats.decimals) for k, heading in shares.items()}
        tables = [
            Table.of(self.table, columns, "Bin", groups=formats.INTERVAL),
            Table.of(self.variance.to_frame("Variance").T, variances, groups=formats.INTERVAL),
        ]
        null, about = (
            f"Null hypothesis: {self.null_hypothesis}",
            f"chances for {self.info.variable}",
        )
        lead = self._verdict(self.pvalue, f"{about} are not rational", f"{about} could be rational")
        notes = [*self._warned, *self._findings(), null, formats.on_draws(self.pvalue, self.n_boot)]
        notes.append(
            _IMPLIED + (", which here vary more." if self.variance["implied"] < 0 else ".")
        )
        notes += [*self._notes, *self.info.notes()]
        note = f"{null} {_IMPLIED}."
        paper = Paper(note, self.cautions)
        return Summary("Test of stated distributions", facts, tables, notes, lead, paper)

    def plot(self, ax: Any = None) -> "Figure":
        """
        Plot the stated and realized shares, and the stated and implied variances.

        Parameters
        ----------
        ax : sequence of two Axes, optional
        """
        figure, (left, right) = panels(ax, 2)
        table, variance = self.table, self.variance
        left.bar(self._bins, table["stated"], color=GREY, alpha=0.4, label="Stated")
        reach, label = table["upper"] - table["gap"], "Realized, with the gap's 95% interval"
        left.errorbar(self._bins, table["realized"], reach, fmt="o", color=MAIN, label=label)
        left.set_xticks(self._bins, self._bins, rotation=45, ha="right")
        left.set_ylim(0, 1.2 * left.get_ylim()[1])
        finish(left, "Shares of the bins", self.info.variable, "Share")
        names = "Stated", "Implied by outcomes"
        right.bar(names, variance[["stated", "implied"]], 0.5, color=[GREY, MAIN], alpha=0.4)
        reach = variance["upper"] - variance["gap"]
        right.errorbar(
            names[1], variance["implied"], reach, color=MAIN, label="The gap's 95% interval"
        )
        finish(right, "Variance of what people do not know", "", "Mean variance")
        return figure

    @cached_property
    def _variances(self) -> tuple[float, float, float]:
        """They take a shape for every answer, which the test itself does not need."""
        return self._fit_variances.get()()

    def _limits(self, estimate: Any, error: Any) -> dict[str, Any]:
        reach = stdtrit(self._df, 0.975) * error
        return {"lower": estimate - reach, "upper": estimate + reach}

    def _findings(self) -> list[str]:
        mean, spread = self._scores
        sentences = {
            f"Stated distributions lie too {'low' if mean > 0 else 'high'}.": mean,
            "Outcomes are more spread out than stated, as overconfidence makes them."
            if spread > 0
            else "Outcomes are less spread out than stated.": spread,
        }
        draws = self.bootstrap_distribution
        return [text for text, t in sentences.items() if bootstrap_pvalue(abs(t), draws) <= 0.05]

    _test_name = "distribution"

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        gap, (_, _, error) = self.variance["gap"], self._variances
        names, facts = ["Statistic", "Implied less stated variance"], {"p-value": self.pvalue}
        table = estimates(names, [self.statistic, gap], [np.nan, error], [self.pvalue, np.nan])
        return self.info.variable, table, facts | self.info.counts()
