"""Plots of the test."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rexp._typing import Floats
from rexp.inequalities.cubes import WHOLE
from rexp.inequalities.interface import Curves
from rexp.reporting import formats
from rexp.reporting.plots import BLUE, GREY, RED, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 60


def plot_band(
    ax: "Axes", name: str, limits: pd.DataFrame, violations: pd.DataFrame, alpha: float
) -> None:
    """One cube's gap and band, above a row of marks for each kind of significant violation."""
    violations = violations[violations["variable"] == name]
    cube = violations["cube"].iloc[0] if len(violations) else WHOLE
    violations = violations[violations["cube"] == cube]
    band = limits[(limits["variable"] == name) & (limits["cube"] == cube)]
    draw_band(ax, band, violations, alpha, "Beliefs")
    title = "Integrated cdf gap" + ("" if cube == WHOLE else f", {cube}")
    finish(ax, title, name, "Outcomes less beliefs (null: ≥ 0)")


def draw_band(
    ax: "Axes", band: pd.DataFrame, violations: pd.DataFrame, alpha: float, who: str
) -> None:
    label = f"{100 * (1 - alpha):g}% simultaneous band"
    ax.axhline(0, color="black", linewidth=0.8)
    ax.fill_between(
        band["y"], band["lower"], band["upper"], color=BLUE, alpha=0.2, lw=0, label=label
    )
    ax.plot(band["y"], band["gap"], color=BLUE, label="Gap")
    bottom, top = min(band["lower"].min(), 0), max(band["upper"].max(), 0)
    for row, (kind, own) in enumerate(violations.groupby("kind"), 1):
        # A fault of the mean or the slope has no y of its own, so it spans them all.
        y, style = (band["y"].iloc[[0, -1]], "-") if own["y"].isna().all() else (own["y"], "o")
        height = bottom - 0.11 * row * (top - bottom)
        ax.plot(y, np.full(len(y), height), style, color=RED, markersize=3, label=f"_{kind}")
        ax.annotate(
            f"{who}: {kind}",
            (y.min(), height),
            (0, 4),
            textcoords="offset points",
            color=RED,
            size="small",
        )


def plot_gap(ax: "Axes", name: str, curves: Curves, curve: str) -> None:
    y, moment = curves.y[0], curves.moment
    ratios = moment / curves.std_error
    worst, *others = np.argsort(ratios.min(axis=1))[:_MOST_LINES]
    ax.axhline(0, color="black", linewidth=0.8)
    for number, cube in enumerate(others):
        ax.plot(
            y, moment[cube], color=GREY, alpha=0.4, lw=0.8, label=None if number else "Other cubes"
        )
    line, fails = moment[worst], ratios[worst] < -1e-6
    label = "Worst cube" if others else curve
    ax.plot(y, line, color=BLUE, label=label)
    if not others and not np.allclose(line, curves.gap[0], atol=1e-9 * np.ptp(y)):
        ax.plot(y, curves.gap[0], color=GREY, linestyle="--", linewidth=1, label="Raw gap")
    if fails.any():
        ax.fill_between(y, line, 0, where=line < 0, interpolate=True, color=RED, alpha=0.2, lw=0)
        ax.plot(y[fails], line[fails], "o", color=RED, markersize=3, label="Inequality fails")
    finish(ax, "Integrated cdf gap", name, "Outcomes less beliefs (null: ≥ 0)")


def plot_draws(ax: "Axes", statistic: float, draws: Floats, critical: float, pvalue: float) -> None:
    ax.hist(draws, bins=40, color=BLUE, alpha=0.6)
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])  # room for the legend
    ax.axvline(critical, ymax=0.8, color=GREY, linestyle="--", label="5% critical value")
    label = f"Statistic (p-value {formats.pvalue(pvalue)})"
    ax.axvline(statistic, ymax=0.8, color=RED, label=label)
    finish(ax, "Bootstrap distribution", "Statistic under the null", "Draws")
