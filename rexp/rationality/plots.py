"""Plots of the test."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rexp._typing import Floats
from rexp.inequalities.method import Panel
from rexp.rationality.evidence import Evidence
from rexp.reporting import formats
from rexp.reporting.plots import BLUE, GREY, RED, finish, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES = 60


class Verdict(NamedTuple):
    """The statistic among its draws."""

    statistic: float
    draws: Floats
    critical: float
    pvalue: float


def plot_test(evidence: Evidence, curve: str, verdict: Verdict, kind: str, ax: Any) -> "Figure":
    gaps = {} if kind == "bootstrap" else evidence.panels
    figure, axes = panels(ax, len(gaps) + (kind != "gap"))
    for own, (name, panel) in zip(axes, gaps.items(), strict=False):
        _plot_gap(own, name, panel, "Gap" if evidence.intervals else curve)
    if kind != "gap":
        _plot_draws(axes[-1], verdict)
    return figure


def _plot_gap(ax: "Axes", name: str, panel: Panel, curve: str) -> None:
    y, moment = panel.y[0], panel.moment
    ratios = moment / panel.std_error
    worst, *others = np.argsort(ratios.min(axis=1))[:_MOST_LINES]
    ax.axhline(0, color="black", linewidth=0.8)
    for number, cube in enumerate(others):
        ax.plot(
            y, moment[cube], color=GREY, alpha=0.4, lw=0.8, label=None if number else "Other cubes"
        )
    line, fails = moment[worst], ratios[worst] < -1e-6
    label = "Worst cube" if others else curve
    ax.plot(y, line, color=BLUE, label=label)
    if not others and not np.allclose(line, panel.gap[0], atol=1e-9 * np.ptp(y)):
        ax.plot(y, panel.gap[0], color=GREY, linestyle="--", linewidth=1, label="Raw gap")
    if fails.any():
        ax.fill_between(y, line, 0, where=line < 0, interpolate=True, color=RED, alpha=0.2, lw=0)
        ax.plot(y[fails], line[fails], "o", color=RED, markersize=3, label="Inequality fails")
    finish(ax, "Integrated cdf gap", name, "Outcomes less beliefs (null: ≥ 0)")


def _plot_draws(ax: "Axes", verdict: Verdict) -> None:
    ax.hist(verdict.draws, bins=40, color=BLUE, alpha=0.6)
    ax.axvline(verdict.critical, color=GREY, linestyle="--", label="5% critical value")
    label = f"Statistic (p-value {formats.pvalue(verdict.pvalue)})"
    ax.axvline(verdict.statistic, color=RED, label=label)
    finish(ax, "Bootstrap distribution", "Statistic under the null", "Draws")
