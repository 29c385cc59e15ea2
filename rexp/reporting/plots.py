"""What all plots share. They follow the user's style, and import matplotlib on first use."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rexp._checks import Refusal
from rexp._facts import counted
from rexp._typing import Axes, Bools, Figure, Floats
from rexp.reporting.formats import plot_text
from rexp.samples.quantiles import Distribution

#: The first two colors of the user's style. No plot relies on color alone.
MAIN, ACCENT, GREY = "C0", "C1", "0.5"
#: An axis leaves out this share of each sample at an end, if that makes it this much shorter.
_TAIL, _WORTH_CUTTING = 0.02, 0.4
_TITLE_WIDTH = 38


class Values(NamedTuple):
    """One sample's values, and their weights if they have any."""

    values: Floats
    weights: Floats | None = None


class Body(NamedTuple):
    """The range that an axis shows, and the largest share of a sample that lies ``beyond`` it."""

    low: float
    high: float
    beyond: float

    @classmethod
    def of(cls, samples: Sequence[Values], full_range: bool) -> "Body":
        """Find the range of the samples, short of any long tail unless ``full_range``."""
        levels = np.array([0, _TAIL, 1 - _TAIL, 1])
        ends = np.array([Distribution.of(*sample).quantiles(levels) for sample in samples])
        (least, low), (high, greatest) = ends[:, :2].min(axis=0), ends[:, 2:].max(axis=0)
        long = _WORTH_CUTTING * (high - low) / (1 - _WORTH_CUTTING)
        cut = not full_range and high > low
        low = low if cut and low - least > long else least
        high = high if cut and greatest - high > long else greatest
        beyond = max(np.average((v < low) | (v > high), weights=w) for v, w in samples)
        return cls(low, high, float(beyond))

    def holds(self, x: Floats) -> Bools:
        """Mark the points that the axis shows."""
        return (x >= self.low) & (x <= self.high)

    def label(self, text: str) -> str:
        """Return an axis's label, with a word on what it leaves out."""
        share = f"{self.beyond:.1%}" if self.beyond >= 0.001 else "under 0.1%"
        return f"{text}\n({share} of values lie beyond the axis)" if self.beyond else text


def panels(ax: Any, count: int = 1, height: float = 0.8) -> tuple["Figure", list["Axes"]]:
    """Return the user's axes, or a new figure whose rows have a share of the style's height."""
    if ax is not None:
        axes = [ax] if hasattr(ax, "figure") else list(np.ravel(ax))
        if len(axes) != count:
            raise Refusal(
                f"This plot has {counted(count, 'panel')}, but ax holds {len(axes)} axes."
            )
        return axes[0].figure, axes
    import matplotlib.pyplot as plt

    across = 2 if 3 < count <= 6 else min(count, 3)
    down, (wide, high) = -(-count // across), plt.rcParams["figure.figsize"]
    size = wide * max(0.72 * across, 1), high * height * down
    figure = plt.figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(down, across, j + 1) for j in range(count)]


def finish(ax: "Axes", title: str, xlabel: str, ylabel: str) -> None:
    """Label a panel, give large numbers separators, and add a legend if there is any."""
    from matplotlib.ticker import ScalarFormatter, StrMethodFormatter

    ax.set(title=wrapped(title), xlabel=plot_text(xlabel), ylabel=plot_text(ylabel))
    for axis, limits in (ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim()):
        years = 1800 < min(limits) < max(limits) < 2200
        large = max(map(abs, limits)) >= 1000 and np.ptp(limits) > 20 and not years
        if large and isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
            if axis is ax.xaxis:  # long labels would run together
                ax.locator_params(axis="x", nbins=5)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")


def wrapped(title: str) -> str:
    """Return a title as text for a plot, broken at its commas if it is too long for a panel."""
    lines = [""]
    for part in re.split(r"(?<=,) ", title):
        if lines[-1] and len(lines[-1] + part) > _TITLE_WIDTH:
            lines.append("")
        lines[-1] += f"{part} "
    return plot_text("\n".join(map(str.strip, lines)))


def draw_zero(ax: "Axes") -> None:
    """Draw the horizontal line at zero."""
    ax.axhline(0, color=ax.xaxis.label.get_color(), linewidth=0.8)


def draw_bands(ax: "Axes", x: Any, pointwise: Any, uniform: Any, alpha: float) -> None:
    """Draw a light uniform band, and darker pointwise intervals."""
    for band, shade, label in (uniform, 0.15, "uniform band"), (pointwise, 0.35, "intervals"):
        label = f"{100 * (1 - alpha):g}% {label}"
        ax.fill_between(x, band[0], band[1], color=MAIN, alpha=shade, linewidth=0, label=label)


def plot_distributions(
    ax: "Axes", name: str, samples: Sequence[Values], shock: bool, full_range: bool
) -> None:
    """Draw weighted histograms of the outcomes and of the beliefs."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    body = Body.of(samples, full_range)
    fewest = min(len(sample.values) for sample in samples)
    # Bins are centered on round numbers, on which answers heap.
    locator = MaxNLocator(int(np.clip(4 * fewest ** (1 / 3), 12, 40)), steps=[1, 2, 5, 10])
    centers = np.asarray(locator.tick_values(body.low, body.high))
    edges = np.append(centers, 2 * centers[-1] - centers[-2]) - (centers[1] - centers[0]) / 2
    outcomes, beliefs = (
        np.histogram(v, edges, weights=w)[0] / (len(v) if w is None else w.sum())
        for v, w in samples
    )
    label = "Outcomes" + ", net of the shock" * shock
    ax.stairs(outcomes, edges, fill=True, color=MAIN, alpha=0.35, label=label)
    ax.stairs(beliefs, edges, color=ACCENT, linewidth=2, label="Beliefs")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.3g}%"))
    body = body._replace(beyond=round(1 - min(outcomes.sum(), beliefs.sum()), 9))
    finish(ax, "Beliefs and outcomes", body.label(name), "Share of each sample")
