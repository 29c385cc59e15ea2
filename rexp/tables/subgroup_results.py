"""The results of `SubgroupTests`."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rexp import _facts
from rexp._cautions import Caution, TrapWarning
from rexp._checks import check_alpha, check_choice
from rexp._typing import Floats
from rexp.base.info import SampleInfo
from rexp.base.model import Refittable
from rexp.deviations.results import MinimalDeviationResults
from rexp.diagnostics.transformations import caveat
from rexp.inequalities.registry import find_method
from rexp.linked.combined import CombinedTestResults
from rexp.linked.direct import DirectTestResults
from rexp.rationality.results import RETestResults
from rexp.rationality.simple import MomentTestResults
from rexp.reporting import formats
from rexp.reporting.exports import with_safe_labels
from rexp.reporting.paper import Paper
from rexp.reporting.plots import GREY, MAIN, finish, panels
from rexp.reporting.results import Removable, estimates, remove_data_from
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table
from rexp.resampling.designs import Design
from rexp.tables.contrasts import MeanGap, are_independent, distance_contrast, gap_contrast
from rexp.tables.layouts import Layout, linked_layout, marginal_layout

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_SIZES = ["distance", "distance_lower", "distance_upper", "share", "share_lower"]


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
    _gap: Removable[MeanGap] | None = field(default=None, repr=False)
    _mean_is_near_zero: bool = field(default=False, repr=False)

    def remove_data(self) -> None:
        """Let go of the rows, in each of the fits."""
        remove_data_from(self)

    @property
    def by_column(self) -> dict[str, Any]:
        """The fits, by the column of the table that each gives."""
        fits = {
            f"p_{name}": getattr(self, name) for name in ("naive", "variance", "full", "direct")
        }
        fits |= {f"p_combined_{bound:g}": fit for bound, fit in self.combined.items()}
        return fits | {"distance": self.deviation}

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
class SubgroupResults(Refittable):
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
    _design: Removable[Design]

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
            table[_SIZES] = self._sizes
        if self.adjust:
            tested = table["p_full"].dropna()
            table["p_adjusted"] = pd.Series(self._adjusted(tested), tested.index, dtype=float)
        notes = (
            [*fits.notes, *(f"{test.capitalize()}: {trap}" for test, trap in fits.traps)]
            for fits in self._groups.values()
        )
        return with_safe_labels(table.assign(note=list(map(" ".join, notes))))

    @cached_property
    def _sizes(self) -> Floats:
        """Groups × `_SIZES`."""
        sizes = np.full((len(self._groups), len(_SIZES)), np.nan)
        for row, fits in zip(sizes, self._groups.values(), strict=True):
            if fits.deviation:
                row[:] = [*fits.deviation.distance().iloc[0], *fits.deviation.share().iloc[0]]
        return sizes

    @property
    def _gaps_are_relative(self) -> bool:
        """Whether every group's mean outcome is far enough from zero to divide its gap by."""
        return not any(fits._mean_is_near_zero for fits in self._groups.values())

    def contrast(self, a: str, b: str, alpha: float = 0.05) -> pd.DataFrame:
        """
        Return the difference between two groups, a less b, in the mean gap and in the distance.

        The groups may share people or clusters. One group rejecting where another does not is no
        evidence that they differ; this is the test of that.

        Parameters
        ----------
        a, b : str
            Labels of groups, as in the index of `table`.
        alpha : float
            One less the coverage of the intervals.

        Returns
        -------
        DataFrame
            Columns ``estimate``, ``lower``, ``upper`` and ``pvalue``. The row ``mean_gap`` is
            relative to the mean outcome, as in `table`, unless some group's mean is near zero; the
            name of the index says which. The row ``distance`` needs ``fit(distance=True)``, and its
            interval is conservative.

        Examples
        --------
        >>> import rexp
        >>> survey = rexp.datasets.simulate_survey(seed=0)
        >>> model = rexp.SubgroupTests.from_formula("y ~ 1", survey, by="female", cluster="userid")
        >>> res = model.fit(200, seed=0, distance=True)
        >>> res.contrast("female = 1", "female = 0").index.tolist()
        ['mean_gap', 'distance']
        """
        alpha, relative = check_alpha(alpha), self._gaps_are_relative
        if a == b:
            raise ValueError(f"contrast compares two groups, but both are {a!r}.")
        gaps, deviations = [], []
        for label, fits in (a, self[a]), (b, self[b]):
            if fits._gap is None or (self._distance and fits.deviation is None):
                raise ValueError(f"The group {label!r} has no estimates. {' '.join(fits.notes)}")
            gaps.append(fits._gap.get())
            deviations += [fits.deviation] if fits.deviation else []
        rows = {"mean_gap": gap_contrast(gaps, relative, self._design.get(), alpha)}
        if deviations:
            independent = are_independent(gaps, self._design.get())
            rows["distance"] = distance_contrast(deviations, independent, alpha)
        name = "gap over the mean outcome" if relative else "gap in the outcome's units"
        return pd.DataFrame(list(rows.values()), pd.Index(rows, name=name))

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
        if layout == "linked" and self._bounds is None:
            raise ValueError("The linked layout needs linked rows. Pass id= to from_formula.")
        shown, relative = table.copy(), self._gaps_are_relative
        if not relative:
            shown["mean_gap"] = [
                g.naive.estimate if g.naive else np.nan for g in self._groups.values()
            ]
        parts = (
            linked_layout(self._bounds, show)
            if layout == "linked" and self._bounds
            else marginal_layout(table, self.info.variable, relative, self.adjust, show)
        )
        notes = [*self._warned, parts.note + caveat(self.info.names, self.info.winsorize)]
        if self.info.shock != "none":
            blind = "naive" if layout == "marginal" else "direct"
            notes.append(
                f"The {blind} test allows for no shock, so a shock alone can make it reject. In "
                "the others it absorbs each group's mean gap, which is not tested."
            )
        notes += [
            self._settings(),
            formats.STARS_NOTE * stars,
            *self._on_draws(table["p_full"].dropna()),
        ]
        notes += [f"{label}: {' '.join(g.notes)}" for label, g in self._groups.items() if g.notes]
        notes += [*self._notes, *replace(self.info, compared=()).notes()]
        main = replace(Table.of(shown, parts.columns), frame=table)
        return Summary(
            parts.title, [], [main], notes, self._lead(table), self._for_paper(shown, parts)
        )

    def _lead(self, table: pd.DataFrame) -> str:
        tested = table["p_full"].dropna()
        text = (
            f"The full test rejects rational beliefs about {self.info.variable} at the 5% level in "
            f"{(tested <= 0.05).sum()} of {len(tested)} groups"
        )
        if self.adjust and (tested <= 0.05).any():
            text += (
                f", and in {(table['p_adjusted'] <= 0.05).sum()} after allowing for their number"
            )
        return f"{text}."

    def _for_paper(self, shown: pd.DataFrame, layout: Layout) -> Paper:
        """Mark each caution on the p-value or the distance of the fit that gave it."""
        keys, cautions, places = list(layout.columns), [], defaultdict(list)
        for line, fits in enumerate(self._groups.values(), 1):
            for key, fit in fits.by_column.items():
                for caution in fit.cautions if fit and key in keys else ():
                    if caution.category is TrapWarning or key == "p_full":
                        cautions.append(caution)
                        places[caution.kind].append((0, line, keys.index(key) + 1))
        facts = [*self.info.design_facts(), _facts.shock(self.info.shock)]
        if full := self._groups["All"].full:
            facts += [*full.info.recording, _facts.method(find_method(full.tuning.method).label)]
        facts.append(_facts.draws(self.n_boot))
        table = Table.of(shown, layout.columns | layout.under_groups, groups=layout.groups)
        note = layout.short_note
        if self.info.shock != "none":
            note += f" The {'naive' if 'p_naive' in keys else 'direct'} test ignores the shock."
        once = {kind: list(dict.fromkeys(own)) for kind, own in places.items()}
        return Paper(note, cautions, once, [table], facts)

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
        figure, (axes, *others) = panels(ax, count, height=0.38 + 0.06 * len(table))
        places = np.arange(len(table))
        for name, marker in ("full", "o"), ("naive", "x"), ("variance", "+"):
            axes.plot(table[f"p_{name}"].clip(lower=least), places, marker, label=name.title())
        axes.axvline(0.05, color=GREY, linestyle=":", label="5% level")
        axes.set(xscale="log", xlim=(least / 1.5, 1.5), ylim=(len(table) - 0.5, -0.5))
        axes.set_yticks(places, list(map(formats.plot_text, table.index)))
        axes.grid(axis="y", alpha=0.3)
        finish(axes, "Tests by group", f"p-value (shown at {least:g} if smaller)", "")
        axes.legend(
            fontsize="small",
            loc="upper center",
            bbox_to_anchor=(0.5, -1.4 / (len(table) + 2)),
            ncols=4,
        )
        for sizes in others:
            sizes.hlines(places, table["distance_lower"], table["distance_upper"], color=MAIN)
            sizes.plot(table["distance"], places, "o", color=MAIN)
            sizes.axvline(0, color=GREY, linestyle=":")
            sizes.set(ylim=axes.get_ylim(), yticks=places, yticklabels=[])
            sizes.grid(axis="y", alpha=0.3)
            label = f"Least change in beliefs ({self.info.variable}), 95% interval"
            finish(sizes, "Distance from rational beliefs", label, "")
        return figure

    def _settings(self) -> str:
        info, parts = self.info, [f"{self.n_boot:,} bootstrap draws"]
        if full := self._groups["All"].full:
            parts.append(f"{find_method(full.tuning.method).label} method")
        if info.shock != "none":
            parts.append(f"{info.shock} shock within each group")
        if info.winsorize:
            parts.append(f"{_facts.caps(info.winsorize).in_note} within each group")
        facts = _facts.weights(info.weights), *info.units
        parts += [
            fact.in_note or f"{fact[0].lower()}: {fact[1]}" for fact in facts if fact[1] != "no"
        ]
        return "; ".join(parts) + "."

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        pvalues = self.table["p_full"]
        table = estimates([f"p-value, {label}" for label in pvalues.index], pvalues, p=pvalues)
        return self.info.variable, table, self.info.counts()


def _pvalue(fit: Any) -> float:
    return np.nan if fit is None else fit.pvalue
