"""The results of `PseudoBeliefs`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rexp import _facts
from rexp._checks import Refusal, check_alpha, check_count, check_number
from rexp._typing import Columns, Figure, Floats
from rexp.base.bootstrap import BootstrapResults
from rexp.base.model import Refittable
from rexp.base.points import Points
from rexp.reporting import formats
from rexp.reporting.paper import Paper
from rexp.reporting.plots import GREY, MAIN, draw_bands, finish, panels
from rexp.reporting.results import estimates
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table
from rexp.resampling.inference import (
    bootstrap_pvalue,
    percentile_interval,
    require_draws,
    uniform_band,
)
from rexp.structural.maps import BeliefMap, Quantiles, interpolated

#: The quantiles of rational expectations that the summary shows. The plot spans them.
SHOWN = (0.02, 0.25, 0.5, 0.75, 0.98)


@dataclass(frozen=True, repr=False, eq=False)
class PseudoBeliefsResults(BootstrapResults, Refittable):
    """
    What `PseudoBeliefs.fit` returns. Calling it is calling `predict`, so it is a belief map.

    Attributes
    ----------
    statistic : float
        The Kolmogorov-Smirnov distance between beliefs and rational expectations. With ages,
        the latter are mixed in the respondents' shares.
    nobs : int

    Examples
    --------
    >>> import numpy as np, rexp
    >>> from scipy import stats
    >>> beliefs = np.random.default_rng(0).normal(0.5, 1, 500)
    >>> rexp.PseudoBeliefs(beliefs, stats.norm()).fit(seed=0).pvalue < 0.01
    True
    """

    statistic: float
    nobs: int
    _map: BeliefMap
    _knots: Floats
    _draws: Floats
    _drawn_quantiles: list[Quantiles]
    _positive: bool
    _distances: Floats
    _quantiles: Floats
    _name: str
    _facts: tuple[tuple[str, str], ...]
    _notes: tuple[str, ...]

    null_hypothesis = "Beliefs have the distribution of the model's rational expectations."

    @property
    def pvalue(self) -> float:
        """The bootstrap p-value of the null that the two distributions are equal."""
        require_draws(self._draws)
        return bootstrap_pvalue(self.statistic, self._distances)

    @property
    def bootstrap_distribution(self) -> pd.DataFrame:
        """ĥ^M in each draw (rows), at up to 1,000 quantiles of the rational expectations."""
        return pd.DataFrame(self._draws.copy(), columns=pd.Index(self._knots, name="rational"))

    def predict(self, x: Columns = None) -> Any:
        """
        ĥ^M(x): the pseudo-belief of someone whose rational expectation is x.

        Parameters
        ----------
        x : float or array_like, optional
            A Series keeps its index. By default, the model's ``rational`` sample.
        """
        if x is None:
            x = self.model and self.model._options["rational"]
            if x is None or isinstance(x, Mapping) or hasattr(x, "ppf"):
                raise Refusal("This fit holds no one sample of rational expectations. Give x.")
        return self._map(x)

    __call__ = predict

    def given(self, rational: Any) -> BeliefMap:
        """The map to the same beliefs from other rational expectations; see `BeliefMap.given`."""
        return self._map.given(rational)

    def bootstrap_maps(self, n_boot: int | None = None) -> list[BeliefMap]:
        """
        The map in each draw.

        Parameters
        ----------
        n_boot : int, optional
            How many of the draws to give; by default, all.
        """
        if n_boot is not None:
            check_number("n_boot", check_count("n_boot", n_boot, 0), 0, self.n_boot)
        return [
            replace(
                self._map,
                _function=partial(interpolated, self._knots, draw, self._positive),
                _quantiles=quantiles,
            )
            for draw, quantiles in zip(self._draws[:n_boot], self._drawn_quantiles, strict=False)
        ]

    def conf_int(self, x: Columns, alpha: float = 0.05, *, uniform: bool = False) -> pd.DataFrame:
        """
        Percentile intervals for h^M(x), as columns ``lower`` and ``upper``.

        Parameters
        ----------
        x : float or array_like
        alpha : float
            One less the coverage.
        uniform : bool
            Give a band that holds at once between the 2% and 98% quantiles of the rational
            expectations. Beyond them, it is the pointwise interval.
        """
        require_draws(self._draws)
        points = Points(x)
        return points.intervals(self._band(points.values, check_alpha(alpha), uniform).T)

    def summary(self) -> Summary:
        """The map at some quantiles, and the test of equal distributions."""
        x = self._quantiles
        columns = {"Rational": x, "Pseudo-belief": self._map(x), "Difference": self._map(x) - x}
        facts = [
            *self._facts,
            _facts.draws(self.n_boot),
            ("KS distance", formats.decimals(self.statistic)),
        ]
        notes, lead = [f"Null hypothesis: {self.null_hypothesis}"], ""
        if self.n_boot > 1:
            columns["[2.5%"], columns["97.5%]"] = self._band(x, 0.05, False) - x
            facts.append(("p-value", formats.pvalue(self.pvalue)))
            notes.append(formats.on_draws(self.pvalue, self.n_boot))
            meanings = "are not distributed", "could be distributed"
            lead = self._verdict(self.pvalue, *(f"beliefs {m} as in the model" for m in meanings))
        show = formats.count if np.ptp(x) > 10_000 else formats.number
        frame = pd.DataFrame(columns, [f"{q:.0%}" for q in SHOWN])
        table = Table.of(frame, None, "Quantile", show, formats.INTERVAL)
        note = "A pseudo-belief is the stated belief at the rank of the model's expectation."
        paper = Paper(f"{note} The interval is for the difference. {notes[0]}", self.cautions)
        notes = [*self._warned, *notes, *self._notes]
        return Summary("Pseudo-beliefs", facts, [table], notes, lead, paper)

    def plot(self, alpha: float = 0.05, ax: Any = None) -> "Figure":
        """
        Plot ĥ^M with its bands, against the identity.

        Parameters
        ----------
        alpha : float
        ax : Axes, optional
        """
        alpha = check_alpha(alpha)
        figure, (axes,) = panels(ax)
        x = np.linspace(self._quantiles[0], self._quantiles[-1], 400)
        if self.n_boot > 1:
            draw_bands(axes, x, self._band(x, alpha, False), self._band(x, alpha, True), alpha)
        axes.plot(x, x, color=GREY, linestyle="--", label="Rational")
        axes.plot(x, self._map(x), color=MAIN, label="Estimate")
        finish(axes, "Pseudo-beliefs", "Rational expectation", f"Pseudo-belief ({self._name})")
        return figure

    def _band(self, x: Floats, alpha: float, uniform: bool) -> Floats:
        knots, limits = self._knots, percentile_interval(self._draws, alpha)
        # The bootstrap cannot reach past the extreme beliefs, so no band could hold there.
        inner = (knots >= self._quantiles[0]) & (knots <= self._quantiles[-1])
        if uniform and inner.any():
            limits[:, inner] = uniform_band(self._map(knots[inner]), self._draws[:, inner], alpha)
        lower, upper = (interpolated(knots, end, self._positive, x) for end in limits)
        estimate = self._map(x)
        return np.array([np.minimum(lower, estimate), np.maximum(upper, estimate)])

    _test_name = "Kolmogorov-Smirnov"

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        pvalue = self.pvalue if self.n_boot > 1 else np.nan
        table = estimates(["KS distance"], self.statistic, p=pvalue)
        return self._name, table, {"p-value": pvalue, "N": self.nobs}
