"""The results of the FHHPS estimator."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rexp import _facts
from rexp._checks import check_alpha
from rexp._facts import Fact
from rexp._typing import Figure, Floats
from rexp.base.bootstrap import BootstrapResults
from rexp.base.model import Refittable
from rexp.panel.check import CHECKS, overall_pvalue
from rexp.panel.entities import MOMENTS, NotIdentified
from rexp.reporting import formats
from rexp.reporting.paper import Paper, footnote
from rexp.reporting.plots import finish, panels
from rexp.reporting.results import Removable, estimates
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table
from rexp.resampling.inference import percentile_interval, require_draws

_IN_PAPER = {name: "{}({})".format(*name.split("_")) for name in MOMENTS}


@dataclass(frozen=True, repr=False, eq=False)
class RandomCoefficientsResults(BootstrapResults, Refittable):
    """
    What `RandomCoefficients.fit` returns.

    Attributes
    ----------
    nobs : int
        The number of units.
    bandwidth, effective_stayers : float
        The width of the kernel in X₂ − X₁, and the sum of its weights, each at most one.
    share_trimmed : (float, float)
        The share of units left out of the first, and of the second moments of A and B.
    share_exact_stayers : float
        The share of units with X₁ = X₂, whose own slopes the data cannot show.

    Examples
    --------
    >>> import rexp
    >>> long = rexp.datasets.simulate_fhhps(1000, controls=True, seed=0)
    >>> model = rexp.panel.RandomCoefficients.from_formula("y ~ x", long, "id", "t", "z1 + z2")
    >>> model.fit(n_boot=20, seed=0).conf_int().index[-5:].tolist()
    ['cov_AB', 'z1[1]', 'z2[1]', 'z1[2]', 'z2[2]']
    """

    nobs: int
    method: str
    bandwidth: float
    effective_stayers: float
    share_trimmed: tuple[float, float]
    share_exact_stayers: float
    _checks: Floats
    _at_bandwidth: Removable[Callable[[float], Floats]]
    _names: tuple[str, ...]
    _params: Floats
    _draws: Floats
    _conditional: Removable[pd.DataFrame]
    _variables: tuple[str, str]
    _periods: tuple[Any, ...]
    _notes: tuple[str, ...]

    @property
    def params(self) -> pd.Series:
        """The moments of (U, V) and of (A, B), then each period's coefficients on the controls."""
        return pd.Series(self._params.copy(), list(self._names), name="params")

    @property
    def bootstrap_distribution(self) -> pd.DataFrame:
        """The parameters in each draw."""
        return pd.DataFrame(self._draws.copy(), columns=list(self._names))

    @property
    def bse(self) -> pd.Series:
        """Bootstrap standard errors."""
        require_draws(self._draws)
        return self.bootstrap_distribution.std().rename("bse")

    @property
    def conditional_means(self) -> pd.DataFrame:
        """E[A | X₁, X₂] and E[B | X₁, X₂] at each unit that was not trimmed."""
        return self._conditional.get().copy()

    @property
    def checks(self) -> pd.Series:
        """The p-value of each sign that the shocks depend on the regressor, then of any."""
        pvalues = [*self._checks, overall_pvalue(self._checks)]
        return pd.Series(pvalues, [*CHECKS, "Any of these"], name="pvalue")

    @property
    def by_bandwidth(self) -> pd.DataFrame:
        """The ten moments at ¼, ½, 1 and 2 times the bandwidth, where they can be estimated."""
        return self._by_bandwidth.copy()

    @cached_property
    def _by_bandwidth(self) -> pd.DataFrame:
        columns = {}
        for width in self.bandwidth * np.array([0.25, 0.5, 1, 2]):
            with suppress(NotIdentified):
                params = (
                    self._params if width == self.bandwidth else self._at_bandwidth.get()(width)
                )
                columns[width] = params[: len(MOMENTS)]
        return pd.DataFrame(columns, list(MOMENTS)).rename_axis(columns="bandwidth")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals, as columns ``lower`` and ``upper``."""
        require_draws(self._draws)
        limits = percentile_interval(self._draws, check_alpha(alpha))
        return pd.DataFrame(limits.T, list(self._names), ["lower", "upper"])

    def summary(self) -> Summary:
        """The estimates, how they move with the bandwidth, and the units behind them."""
        facts = [
            Fact("Variable", self._variables[0]),
            ("Regressor", self._variables[1]),
            ("Periods", ", ".join(map(str, self._periods))),
            ("Units", f"{self.nobs:,}"),
            _facts.draws(self.n_boot),
            _facts.method(self.method),
            ("Bandwidth", formats.number(self.bandwidth)),
            ("Effective stayers", formats.count(self.effective_stayers)),
            ("Exact stayers", formats.percent(self.share_exact_stayers)),
            ("Independence check, p", formats.pvalue(overall_pvalue(self._checks))),
            ("Trimmed from means", formats.percent(self.share_trimmed[0])),
            ("Trimmed from variances", formats.percent(self.share_trimmed[1])),
        ]
        frame = self.params.to_frame("Estimate")
        if self.n_boot > 1:
            frame["Std. error"], frame[["[2.5%", "97.5%]"]] = self.bse, self.conf_int()
        notes = ["A and B are the first period's intercept and slope; U and V are their shocks."]
        notes.append("No check can tell Var B from a variance of U that grows as (X₂ − X₁)².")
        if self.share_exact_stayers >= 0.01:
            notes.append(
                f"{self.share_exact_stayers:.0%} of units have X₁ = X₂ exactly. Their slopes are "
                "not identified, and are taken to be like those of units that barely move."
            )
        widths = {width: formats.number(width) for width in self._by_bandwidth}

        def tables(names: dict[str, str]) -> list[Table]:
            return [
                Table.of(frame.rename(names), groups=formats.INTERVAL),
                Table.of(self.by_bandwidth.rename(names), widths, "At bandwidth"),
            ]

        negative = self.params.index.str.startswith("var") & (self.params < 0)
        cells = [(0, int(j) + 1, 1) for j in np.flatnonzero(negative)]
        places = {footnote(c): cells for c in self.cautions if c.kind == "negative variance"}
        note = f"{notes[0]} The second panel varies the bandwidth."
        paper = Paper(note, self.cautions, places, tables(_IN_PAPER))
        notes = [*self._warned, *notes, *self._notes]
        return Summary("Correlated random coefficients", facts, tables({}), notes, paper=paper)

    def plot(self, ax: Any = None) -> "Figure":
        """
        Plot the conditional means of A and B over the two periods' regressors.

        Parameters
        ----------
        ax : sequence of two Axes, optional
        """
        figure, axes = panels(ax, 2)
        data = self._conditional.get()
        labels = [f"{self._variables[1]}, period {period}" for period in self._periods]
        for own, name, word in zip(axes, "AB", ("intercept", "slope"), strict=True):
            low, high = np.quantile(data[name], [0.02, 0.98])
            dots = own.scatter(
                data["x1"], data["x2"], c=data[name], s=6, vmin=low, vmax=high, rasterized=True
            )
            figure.colorbar(dots, ax=own, extend="both")
            finish(own, f"Mean {word}, E[{name} | X₁, X₂]", *labels)
        return figure

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        table = estimates(list(self._names), self._params, self.bse if self.n_boot > 1 else np.nan)
        facts = {"Method": self.method, "Stayers": round(self.effective_stayers), "N": self.nobs}
        return self._variables[0], table, facts
