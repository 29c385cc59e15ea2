"""Plots of the test."""

import re

import numpy as np
import pandas as pd

from rexp._typing import Axes, Floats
from rexp.inequalities.cubes import WHOLE
from rexp.inequalities.interface import Curves, Kind
from rexp.reporting import formats
from rexp.reporting.plots import ACCENT, GREY, MAIN, Body, draw_zero, finish

_MOST_LINES = 60
#: In a cube's label, "age 3/4" is the third of four parts, from the lowest.
_PART = re.compile(r" (\d+)/(\d+)(?=, |$)")
_MEASURES = {
    Kind.LOW.words: "Gap in mean shortfall below y",
    Kind.HIGH.words: "Gap in mean excess over y",
    Kind.SPREAD.words: "Gap in spread around y",
}


def plot_inequalities(ax: "Axes", name: str, rows: pd.DataFrame, alpha: float) -> None:
    """Draw the subsample with the clearest violation, or else the whole sample."""
    failed = rows[rows["fails"]]
    cube = failed.loc[failed["score"].idxmax(), "cube"] if len(failed) else WHOLE
    ylabel = draw_inequalities(ax, rows[rows["cube"] == cube], alpha)
    finish(ax, "Outcomes less beliefs" + f", {cube}" * (cube != WHOLE), f"y: {name}", ylabel)


def draw_inequalities(ax: "Axes", rows: pd.DataFrame, alpha: float) -> str:
    """
    Draw one subsample's most violated family of inequalities, and return what they measure.

    The band's margin is the test's own, so a point is marked exactly where the band is below zero.
    """
    on_grid = rows[rows["y"].notna()]
    kind = on_grid.loc[on_grid["score"].idxmax(), "kind"]
    own = on_grid[on_grid["kind"] == kind].sort_values("y")
    y, gap, margin, failed = own["y"], own["gap"], own["margin"], own[own["fails"]]
    draw_zero(ax)
    label = f"Margin of the {100 * alpha:g}% test"
    ax.fill_between(y, gap - margin, gap + margin, color=MAIN, alpha=0.2, lw=0, label=label)
    ax.plot(y, gap, color=MAIN, label="Gap; at least 0 if rational")
    if len(failed):
        ax.plot(failed["y"], failed["gap"], "v", color=ACCENT, label=kind.capitalize())
    others = [other for other in rows.loc[rows["fails"], "kind"].unique() if other != kind]
    if others:  # a line of the legend, with nothing drawn
        ax.plot([], [], " ", label="The test also finds:\n" + ",\n".join(others))
    return _MEASURES[kind]


def plot_gap(
    ax: "Axes", name: str, curves: Curves, curve: str, body: Body, cubes: list[str] | None
) -> None:
    """Draw the inequalities as they stand in the sample, and those of ``cubes`` as t-ratios."""
    shown = body.holds(curves.y[0])
    if shown.sum() < 3:  # an even grid has few points in the body
        shown, body = np.ones_like(shown), body._replace(beyond=0)
    y, moment, gap = curves.y[0, shown], curves.moment[:, shown], curves.gap[0, shown]
    ratios = curves.moment / curves.std_error
    worst, *others = np.argsort(ratios.min(axis=1))[:_MOST_LINES]
    title, measure = "Outcomes less beliefs", _MEASURES[Kind.LOW.words]
    if cubes and others:  # whose gaps differ too much in size to share an axis
        moment, measure = ratios[:, shown], f"{measure}: t-ratio"
        title += ", " + _PART.sub(r" in part \1 of \2", cubes[worst])
    draw_zero(ax)
    for number, cube in enumerate(others):
        label = None if number else "Other subsamples"
        ax.plot(y, moment[cube], color=GREY, alpha=0.4, lw=0.8, label=label)
    line, fails = moment[worst], ratios[worst, shown] < -1e-6
    ax.plot(y, line, color=MAIN, label="This subsample, the worst" if others else curve)
    if not others and not np.allclose(line, gap, atol=1e-9 * np.ptp(y)):
        ax.plot(y, gap, color=GREY, linestyle="--", linewidth=1, label="Raw gap")
    if fails.any():
        label = "Below 0, perhaps by chance"
        ax.plot(y[fails], line[fails], "o", color=ACCENT, fillstyle="none", label=label)
    finish(ax, title, body.label(f"y: {name}"), measure)


def plot_draws(ax: "Axes", statistic: float, draws: Floats, critical: float, pvalue: float) -> None:
    """Draw the statistic among its draws under the null."""
    ax.hist(draws, bins=40, color=MAIN, alpha=0.6)
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])  # room for the legend
    ax.axvline(critical, ymax=0.8, color=GREY, linestyle="--", label="5% critical value")
    label = f"Statistic (p-value {formats.pvalue(pvalue)})"
    ax.axvline(statistic, ymax=0.8, color=ACCENT, label=label)
    finish(ax, "Bootstrap distribution", "Statistic under the null", "Draws")
