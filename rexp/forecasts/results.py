"""The results of `HorizonTests`."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rexp import _facts
from rexp._checks import check_alpha
from rexp._facts import Fact
from rexp._typing import Figure, Floats
from rexp.base.bootstrap import BootstrapTest
from rexp.base.model import Refittable
from rexp.linked.efficiency import EfficiencyTestResults
from rexp.rationality.plots import draw_inequalities
from rexp.rationality.results import RETestResults
from rexp.reporting import formats
from rexp.reporting.paper import Paper
from rexp.reporting.plots import finish, panels
from rexp.reporting.results import estimates
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table


@dataclass(frozen=True, repr=False, eq=False)
class HorizonResults(BootstrapTest, Refittable):
    """
    What `HorizonTests.fit` returns.

    Attributes
    ----------
    statistic : float
        The adaptive statistic, at its largest over the steps.
    bootstrap_distribution : ndarray
    revisions : EfficiencyTestResults or None
        The regression of revisions on the previous ones, over all horizons, with its own
        ``pvalue`` and ``params``. None if the panel has too few. This result's ``pvalue`` is that
        of the order of horizons alone.

    Examples
    --------
    >>> import rexp
    >>> res = rexp.HorizonTests(rexp.datasets.simulate_forecasts(seed=0)).fit(seed=0)
    >>> res.table["step"].tolist()
    ['0 to outcome', '1 to 0', '2 to 1', '3 to 2', '4 to 3']
    """

    statistic: float
    bootstrap_distribution: Floats
    _test: RETestResults
    _table: pd.DataFrame
    _notes: tuple[str, ...]
    revisions: EfficiencyTestResults | None

    _test_name = "order of horizons"
    null_hypothesis = (
        "Each horizon's forecasts are a mean-preserving spread of earlier ones, and outcomes are "
        "a mean-preserving spread of the last forecasts."
    )

    @property
    def table(self) -> pd.DataFrame:
        """
        A row for each horizon, and its ``step`` to the next shorter one or to the outcome.

        ``bias`` is the mean of outcome less forecast. ``slope_forecast`` is that of the outcome,
        one if rational, and ``slope_revision`` that of the error, zero if rational; ``bse_`` gives
        their standard errors. The step's ``pvalue`` allows for all the other steps.

        ``mse`` and ``cov``, the covariance with the outcome, are Patton and Timmermann's bounds.
        ``p_mse`` and ``p_cov`` test that the step does not raise the one or lower the other, each
        by itself.
        """
        return self._table.copy()

    def violations(self, alpha: float = 0.05) -> pd.DataFrame:
        """
        The inequalities that fail, as in `RETestResults.violations`, by ``horizon`` and ``step``.

        Each ``kind`` is said of the step's earlier forecasts.

        Parameters
        ----------
        alpha : float
            The most that the chance of any false entry may be.
        """
        found = self._test.violations(alpha).rename(columns={"cube": "step"})
        horizons = dict(zip(self._table["step"], self._table.index, strict=True))
        found.insert(0, "horizon", found["step"].map(horizons).astype(int))
        return found

    def summary(self) -> Summary:
        """The table by horizon, the bounds, and the steps that fail."""
        facts: list[tuple[str, str]] = [*self._test.info.units, _facts.draws(self.n_boot)]
        facts += [
            Fact(
                "Statistic", formats.number(self.statistic), in_table="Order of horizons: statistic"
            ),
            Fact("p-value", formats.pvalue(self.pvalue), in_table="Order of horizons: p-value"),
        ]
        if self.revisions:
            slope = self.revisions.params.iloc[-1], self.revisions.bse.iloc[-1]
            facts += [
                ("Revisions: slope (s.e.)", "{:.3f} ({:.3f})".format(*slope)),
                ("Revisions: joint p-value", formats.pvalue(self.revisions.pvalue)),
            ]
        show, table = formats.starred_pvalue, self.table
        main: dict[str, Any] = {"bias": "Bias", "rmse": "RMSE"}
        slopes = {"Outcome on forecast": "forecast", "Error on revision": "revision"}
        for term in slopes.values():
            main |= {f"slope_{term}": f"On {term}", f"bse_{term}": ("s.e.", formats.decimals)}
        bounds: dict[str, Any] = {"mse": "Squared error", "p_mse": ("p-value", show)}
        bounds |= {"cov": "Covariance", "p_cov": ("p-value", show)}
        tables = [
            Table.of(table, main | {"pvalue": ("Order, p", show)}, "Horizon"),
            Table.of(table, bounds, "Bounds"),
        ]
        main |= {f"slope_{term}": "Slope" for term in slopes.values()} | {
            "pvalue": ("p-value", show)
        }
        groups = {name: [f"slope_{term}", f"bse_{term}"] for name, term in slopes.items()}
        groups["Order"] = ["pvalue"]
        of_bounds = {"Squared error": ["mse", "p_mse"], "Covariance": ["cov", "p_cov"]}
        paper = Paper(
            "Rational slopes are one and zero. Order: the test that the next row up, or the "
            "outcome, is a mean-preserving spread of a row's forecasts, allowing for all rows. "
            "Revisions are regressed on the previous ones, and all coefficients are tested "
            "jointly. Below are Patton and Timmermann's bounds.",
            self.cautions,
            tables=[
                Table.of(table, main, "Horizon", groups=groups),
                Table.of(
                    table,
                    bounds | dict.fromkeys(["mse", "cov"], "Estimate"),
                    "Horizon",
                    groups=of_bounds,
                ),
            ],
        )
        lead = f"The null is {formats.decision(self.pvalue)} for the order of horizons"
        if self.revisions:
            lead += f", and {formats.decision(self.revisions.pvalue)} for revisions"
        notes = [*self._warned, f"Null hypothesis: {self.null_hypothesis}"]
        notes.append(formats.on_draws(self.pvalue, self.n_boot))
        for step, kinds in (
            self.violations().sort_values("horizon").groupby("step", sort=False)["kind"]
        ):
            notes.append(
                f"From {step}, the earlier forecasts fail: {', '.join(dict.fromkeys(kinds))}."
            )
        notes.append(
            "The order of horizons needs no link between forecasts. It sees bias and large noise, "
            "but not stickiness or small noise. The test of revisions needs the same forecasters "
            "in three surveys running. It sees stickiness, as a positive slope, and noise or "
            "overreaction, as a negative one, but not a bias that all horizons share."
        )
        notes.append(
            "Rational forecasts give a slope of one for outcomes on forecasts, and of zero for "
            "errors on revisions. The p-value of the order does not test these slopes. It compares "
            "a horizon's distribution with that of the row above, allowing for the number of rows. "
            "The bounds' p-values make no such allowance. The joint test of revisions is of their "
            "slope and their intercept."
        )
        title = "Tests of forecasts at every horizon"
        return Summary(title, facts, tables, [*notes, *self._notes], f"{lead}.", paper)

    def plot(self, ax: Any = None, *, alpha: float = 0.05) -> "Figure":
        """
        Plot each step's most violated inequalities, as `RETestResults.plot` does.

        Parameters
        ----------
        ax : sequence of Axes, optional
            One for each step.
        alpha : float
        """
        figure, axes = panels(ax, len(self._table), height=0.6)
        rows = self._test._judged(check_alpha(alpha))
        for own, step in zip(axes, self._table["step"], strict=True):
            ylabel = draw_inequalities(own, rows[rows["cube"] == step], alpha)
            finish(own, f"Horizon {step}", "y: forecast", ylabel)
        return figure

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        table = self._table
        names = [f"Statistic, {step}" for step in table["step"]]
        facts = {"p-value": self.pvalue, "N": int(table["nobs"].sum())}
        return "Forecasts", estimates(names, table["statistic"], p=table["pvalue"]), facts
