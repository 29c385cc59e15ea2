"""The look that all plots share. Matplotlib is imported on first use."""

from typing import TYPE_CHECKING, Any

from rexp.reporting.formats import plot_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, RED, GREY = "#1f5fa8", "#c8402f", "#777777"


def panels(ax: Any, count: int = 1, height: float = 4.0) -> tuple["Figure", list["Axes"]]:
    """The user's axes, or a new figure with ``count`` panels."""
    if ax is not None:
        axes = [ax] if hasattr(ax, "figure") else list(ax)
        if len(axes) != count:
            raise ValueError(f"This plot has {count} panel(s), but ax holds {len(axes)} axes.")
        return axes[0].figure, axes
    import matplotlib.pyplot as plt

    across = min(count, 3)
    down = -(-count // across)
    size = (6.4 if count == 1 else 5.0 * across, height * down)
    figure = plt.figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(down, across, j + 1) for j in range(count)]


def finish(ax: "Axes", title: str, xlabel: str, ylabel: str) -> None:
    ax.set(title=plot_text(title), xlabel=plot_text(xlabel), ylabel=plot_text(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    if max(map(abs, ax.get_xlim())) >= 1e4:  # long tick labels would run together
        ax.locator_params(axis="x", nbins=5)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")


def draw_bands(ax: "Axes", x: Any, pointwise: Any, uniform: Any, alpha: float) -> None:
    for band, color, label in (uniform, GREY, "uniform band"), (pointwise, BLUE, "intervals"):
        label = f"{100 * (1 - alpha):g}% {label}"
        ax.fill_between(x, band[0], band[1], color=color, alpha=0.2, linewidth=0, label=label)
