"""Plots of the test."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rexp.rationality.diagnostics import Evidence
from rexp.reporting import formats
from rexp.reporting.plots import BLUE, GREY, RED, finish, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from rexp.rationality.results import RETestResults

_MOST_LINES = 60


def plot_test(results: "RETestResults", evidence: Evidence, kind: str, ax: Any) -> "Figure":
    gaps = {} if kind == "bootstrap" else evidence.panels
    figure, axes = panels(ax, len(gaps) + (kind != "gap"))
    for own, (name, panel) in zip(axes, gaps.items(), strict=False):
        _plot_gap(own, name, panel, results.tuning.method == "centered" and not evidence.intervals)
    if kind != "gap":
        _plot_draws(axes[-1], results)
    return figure


def _plot_gap(ax: "Axes", name: str, panel: dict[str, np.ndarray], centered: bool) -> None:
    y, moment = panel["y"][0], panel["moment"]
    ratios = moment / panel["std_error"]
    worst, *others = np.argsort(ratios.min(axis=1))[:_MOST_LINES]
    ax.axhline(0, color="black", linewidth=0.8)
    for number, cube in enumerate(others):
        ax.plot(
            y, moment[cube], color=GREY, alpha=0.4, lw=0.8, label=None if number else "Other cubes"
        )
    line, fails = moment[worst], ratios[worst] < -1e-6
    label = "Worst cube" if others else "Centered gap" if centered else "Gap"
    ax.plot(y, line, color=BLUE, label=label)
    if centered and not others:
        ax.plot(y, panel["gap"][0], color=GREY, linestyle="--", linewidth=1, label="Raw gap")
    if fails.any():
        ax.fill_between(y, line, 0, where=line < 0, interpolate=True, color=RED, alpha=0.2, lw=0)
        ax.plot(y[fails], line[fails], "o", color=RED, markersize=3, label="Inequality fails")
    finish(ax, "Integrated cdf gap", name, "Outcomes less beliefs (null: ≥ 0)")


def _plot_draws(ax: "Axes", results: "RETestResults") -> None:
    ax.hist(results.bootstrap_distribution, bins=40, color=BLUE, alpha=0.6)
    ax.axvline(results.critical_values[0.05], color=GREY, linestyle="--", label="5% critical value")
    label = f"Statistic (p-value {formats.pvalue(results.pvalue)})"
    ax.axvline(results.statistic, color=RED, label=label)
    finish(ax, "Bootstrap distribution", "Statistic under the null", "Draws")
