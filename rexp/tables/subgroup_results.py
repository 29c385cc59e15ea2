"""The results of `SubgroupTests`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rexp._cautions import Caution, TrapWarning
from rexp._checks import check_choice
from rexp._typing import Floats
from rexp.base.fitting import Refittable
from rexp.base.info import SampleInfo, describe_levels
from rexp.deviations.results import MinimalDeviationResults
from rexp.diagnostics.transformations import caveat
from rexp.inequalities.registry import find_method
from rexp.linked.combined import CombinedTestResults
from rexp.linked.direct import DirectTestResults
from rexp.rationality.results import RETestResults
from rexp.rationality.simple import MomentTestResults
from rexp.reporting import formats
from rexp.reporting.exports import with_safe_labels
from rexp.reporting.plots import BLUE, GREY, finish, panels
from rexp.reporting.results import Comparable, estimates
from rexp.reporting.summary import Summary, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ADJUSTMENTS = {
    "holm": "Holm",
    "bonferroni": "Bonferroni",
    "fdr_bh": "Benjamini and Hochberg",
    "fdr_by": "Benjamini and Yekutieli",
}


@dataclass(frozen=True)
class GroupResults:
    """One group's fits. A test that could not be run is None, and ``notes`` says why."""

    nobs_outcomes: int
    nobs_beliefs: int
    naive: MomentTestResults | None = None
    variance: MomentTestResults | None = None
    full: RETestResults | None = None
    direct: DirectTestResults | None = None
    combined: dict[float, CombinedTestResults] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    deviation: MinimalDeviationResults | None = None

    @property
    def traps(self) -> list[tuple[str, Caution]]:
        """What could explain each test's rejection."""
        fits: dict[str, Any] = {
            name: getattr(self, name) for name in ("naive", "variance", "full", "direct")
        }
        fits |= {f"combined λ={bound:g}": fit for bound, fit in self.combined.items()}
        found = ((name, c) for name, fit in fits.items() if fit for c in fit.cautions)
        return [(name, caution) for name, caution in found if caution.category is TrapWarning]


def traps_of_table(groups: Mapping[str, GroupResults]) -> Iterator[Caution]:
    """Yield one caution for each trap, with the rejections that it could explain."""
    places: dict[Caution, list[str]] = {}
    for label, fits in groups.items():
        for test, trap in fits.traps:
            then = "" if trap.pvalue is None else f", then p = {formats.pvalue(trap.pvalue)}"
            places.setdefault(replace(trap, pvalue=None), []).append(f"{label} ({test}{then})")
    for trap, own in places.items():
        yield replace(trap, consequence=f"That could explain the rejections in: {'; '.join(own)}.")


@dataclass(frozen=True, repr=False, eq=False)
class SubgroupResults(Refittable, Comparable):
    """
    What `SubgroupTests.fit` returns.

    Indexing by a group's label gives its fits, as the attributes ``naive``, ``variance``,
    ``full``, ``direct``, ``combined``, a dict by λ, and ``deviation``.

    Examples
    --------
    >>> import rexp
    >>> survey = rexp.datasets.simulate_survey(seed=0)
    >>> res = rexp.SubgroupTests.from_formula("y ~ 1", survey, by="degree").fit(seed=0)
    >>> bool(res["degree = 0"].full.pvalue == res.table.loc["degree = 0", "p_full"])
    True
    """

    _groups: dict[str, GroupResults]
    adjust: str | None
    info: SampleInfo
    n_boot: int
    _bounds: tuple[float, ...] | None
    _notes: tuple[str, ...]
    _distance: bool

    def __getitem__(self, label: str) -> GroupResults:
        if label not in self._groups:
            raise KeyError(f"There is no group {label!r}. The groups are {list(self._groups)}.")
        return self._groups[label]

    @property
    def table(self) -> pd.DataFrame:
        """
        One row for each group.

        ``mean_gap`` is E(Y − ψ) / E(Y). ``p_adjusted`` corrects ``p_full`` over all the rows
        that were tested. ``note`` says why a value is missing, or a rejection is in doubt.
        """
        rows = []
        for fits in self._groups.values():
            naive = fits.naive
            row = {
                "mean_gap": naive.estimate / naive.outcomes if naive and naive.outcomes else np.nan
            }
            row |= {
                f"p_{name}": _pvalue(getattr(fits, name)) for name in ("naive", "variance", "full")
            }
            row |= {"nobs_beliefs": fits.nobs_beliefs, "nobs_outcomes": fits.nobs_outcomes}
            if self._bounds is not None:
                row["slope"] = fits.direct.slope if fits.direct else np.nan
                row["p_direct"] = _pvalue(fits.direct)
                row |= {f"p_combined_{b:g}": _pvalue(fits.combined.get(b)) for b in self._bounds}
                row["nobs_linked"] = fits.direct.nobs if fits.direct else np.nan
            rows.append(row)
        table = pd.DataFrame(rows, pd.Index(list(self._groups), name="group"))
        if self._distance:
            table[["distance", "distance_lower", "distance_upper"]] = self._distances
        if self.adjust:
            tested = table["p_full"].dropna()
            table["p_adjusted"] = pd.Series(self._adjusted(tested), tested.index, dtype=float)
        notes = (
            [*fits.notes, *(f"{test.capitalize()}: {trap}" for test, trap in fits.traps)]
            for fits in self._groups.values()
        )
        return with_safe_labels(table.assign(note=list(map(" ".join, notes))))

    @cached_property
    def _distances(self) -> Floats:
        fits = (fits.deviation for fits in self._groups.values())
        return np.array([fit.distance().iloc[0] if fit else [np.nan] * 3 for fit in fits])

    def _adjusted(self, pvalues: Any) -> Any:
        from statsmodels.stats.multitest import multipletests

        return multipletests(pvalues, method=self.adjust)[1] if len(pvalues) else []

    def _on_draws(self, pvalues: pd.Series) -> list[str]:
        """Where more draws could change what the table says."""
        notes, draws = [], f"With {self.n_boot:,} draws"
        if self.adjust and len(pvalues):
            factor = self._adjusted([1e-9, *[1] * (len(pvalues) - 1)])[0] / 1e-9
            if factor / (self.n_boot + 1) >= 0.05:
                notes.append(
                    f"{draws} and {len(pvalues):,} rows, no single group's adjusted p-value can "
                    f"be under 0.05. That takes n_boot={math.ceil(20 * factor - 1e-6):,} or more."
                )
        near = {label: formats.near_level(p, self.n_boot, [0.05]) for label, p in pvalues.items()}
        if needed := {label: found[1] for label, found in near.items() if found}:
            notes.append(
                f"{draws}, another seed could move the full test across 5% in: "
                f"{'; '.join(needed)}. Settling that takes about n_boot={max(needed.values()):,}."
            )
        return notes

    def summary(self, layout: str = "marginal", stars: bool = True) -> Summary:
        """
        The table, as in the paper.

        Parameters
        ----------
        layout : {"marginal", "linked"}
            The paper's Table 2, or its Table 3, which needs an ``id``.
        stars : bool
            Mark the p-values below 0.10, 0.05 and 0.01.
        """
        check_choice("layout", layout, ("marginal", "linked"))
        show, table = formats.starred_pvalue if stars else formats.pvalue, self.table
        columns: dict[str, Any]
        if layout == "marginal":
            title = "Tests of rational expectations by group"
            columns = {"mean_gap": ("Mean gap", formats.decimals)}
            columns |= {f"p_{name}": (name.title(), show) for name in ("naive", "variance", "full")}
            notes = [
                "Mean gap is E(Y − ψ)/E(Y). The next columns are p-values. Naive: equal means. "
                "Variance: outcomes vary at least as much as beliefs. Full: outcomes are a "
                "mean-preserving spread of beliefs."
            ]
            if self.adjust:
                columns["p_adjusted"] = "Adjusted", show
                notes.append(
                    f"Adjusted: the full test, corrected for {table['p_full'].count()} rows by "
                    f"the method of {ADJUSTMENTS[self.adjust]}."
                )
        elif self._bounds is None:
            raise ValueError("The linked layout needs linked rows. Pass id= to from_formula.")
        else:
            title = "Direct, full and combined tests by group"
            columns = {"slope": ("Slope", formats.decimals), "p_direct": ("Direct", show)}
            columns["p_full"] = "Full", show
            columns |= {f"p_combined_{b:g}": (f"Combined λ={b:g}", show) for b in self._bounds}
            implied = " and ".join(f"{b / (1 + b):.3f}" for b in self._bounds)
            notes = [
                "Slope is that of outcomes on beliefs, through the origin, in the linked rows. "
                "The next columns are p-values. Direct: that slope is one. Combined: the full "
                f"test, with Cov(Y, ψ)/V(ψ) ≥ {implied}, from a signal-to-noise ratio λ."
            ]
        if self._distance and layout == "marginal":
            show = formats.count if (self._distances[:, 2] > 1000).any() else formats.number
            columns |= {"distance": ("Distance", show)} | {
                f"distance_{k}": (h, show) for k, h in formats.LIMITS.items()
            }
            notes.append(
                "Distance: the least root mean square change that would make beliefs rational, in "
                f"units of {self.info.names[0]}, with its 95% interval. It is not their true error."
            )
        columns["nobs_beliefs"] = "Beliefs", formats.count
        columns["nobs_outcomes"] = "Outcomes", formats.count
        if layout == "linked":
            columns["nobs_linked"] = "Pairs", formats.count
        if self.info.shock != "none":
            blind = "naive" if layout == "marginal" else "direct"
            notes.append(
                f"The {blind} test allows for no shock, so a shock alone can make it reject. In "
                "the others it absorbs each group's mean gap, which is not tested."
            )
        notes[0] += caveat(self.info.names, self.info.winsorize)
        notes += [self._settings(), *([formats.STARS_NOTE] if stars else [])]
        notes += [*self._warned, *self._on_draws(table["p_full"].dropna())]
        notes += [f"{label}: {' '.join(g.notes)}" for label, g in self._groups.items() if g.notes]
        notes += [*self._notes, *replace(self.info, compared=()).notes()]
        return Summary(title, [], [Table.of(table, columns)], notes)

    def plot(self, ax: Any = None) -> "Figure":
        """
        Plot each group's p-values on a log scale, and its distance if that was asked for.

        Parameters
        ----------
        ax : Axes, optional
            With distances, a sequence of two; one gets the p-values alone.
        """
        table, least = self.table, 1e-4
        count = 1 + (self._distance and not hasattr(ax, "figure"))
        figure, (axes, *others) = panels(ax, count, height=1.8 + 0.3 * len(table))
        places = np.arange(len(table))
        for name, marker in ("full", "o"), ("naive", "x"), ("variance", "+"):
            axes.plot(table[f"p_{name}"].clip(lower=least), places, marker, label=name.title())
        axes.axvline(0.05, color=GREY, linestyle=":", label="5% level")
        axes.set(xscale="log", xlim=(least / 1.5, 1.5), ylim=(len(table) - 0.5, -0.5))
        axes.set_yticks(places, list(map(formats.plot_text, table.index)))
        axes.grid(axis="y", alpha=0.3)
        finish(axes, "Tests by group", f"p-value (shown at {least:g} if smaller)", "")
        axes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
        for sizes in others:
            sizes.hlines(places, table["distance_lower"], table["distance_upper"], color=BLUE)
            sizes.plot(table["distance"], places, "o", color=BLUE)
            sizes.axvline(0, color=GREY, linestyle=":")
            sizes.set(ylim=axes.get_ylim(), yticks=places, yticklabels=[])
            sizes.grid(axis="y", alpha=0.3)
            label = f"Least change in beliefs ({self.info.names[0]}), 95% interval"
            finish(sizes, "Distance from rational beliefs", label, "")
        return figure

    def _settings(self) -> str:
        info, parts = self.info, [f"{self.n_boot:,} bootstrap draws"]
        if full := self._groups["All"].full:
            parts.append(f"{find_method(full.tuning.method).label} method")
        if info.shock != "none":
            parts.append(f"{info.shock} shock within each group")
        if info.winsorize:
            parts.append(f"winsorized {describe_levels(info.winsorize)} within each group")
        parts += ["weighted"] * info.weighted
        for label, value in info.units if info.n_clusters else ():
            parts.append("clustered" if label == "Clusters" else f"{label.lower()}: {value}")
        return "; ".join(parts) + "."

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        pvalues = self.table["p_full"]
        table = estimates([f"p-value, {label}" for label in pvalues.index], pvalues, p=pvalues)
        return self.info.names[0], table, self.info.counts()


def _pvalue(fit: Any) -> float:
    return np.nan if fit is None else fit.pvalue
