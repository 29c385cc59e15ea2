"""The results of `SubgroupTests`."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rexp import _facts
from rexp._cautions import Caution, TrapWarning, warn
from rexp._checks import Refusal, check_alpha, check_choice
from rexp._typing import Figure, Floats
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
from rexp.reporting.paper import Paper, footnote
from rexp.reporting.plots import GREY, MAIN, finish, panels
from rexp.reporting.results import Removable, estimates, remove_data_from
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table
from rexp.resampling.designs import Design
from rexp.tables.contrasts import (
    Contrast,
    MeanGap,
    WaldTest,
    are_independent,
    distance_contrast,
    equal_gaps,
    gap_contrast,
)
from rexp.tables.layouts import Layout, linked_layout, marginal_layout, means_layout

#: The first sentence names this many groups at most.
_NAMED = 5
_PANELS = {
    "change": ("Least average change in beliefs", "95% bounds"),
    "distance": ("Distance from rational beliefs", "a 95% interval"),
}
_CHANGES = ["change", "change_lower", "change_upper"]
_NO_DISTANCE = (
    "The distance and the share are left blank, since they cannot allow for rounding, bounds, "
    "censoring or noise. The least change can, under method='adaptive'."
)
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
    def _is_inexact(self) -> bool:
        """Whether the full test allowed for intervals or noise, which ``deviation`` cannot."""
        return bool(self.full and (self.full._evidence.intervals or self.full.info.noise))

    @property
    def _assumptions(self) -> tuple[str, ...]:
        return self.full._fit.assumptions if self.full else ()

    @property
    def by_column(self) -> dict[str, Any]:
        """The fits, by the column of the table that each gives."""
        fits = {
            f"p_{name}": getattr(self, name) for name in ("naive", "variance", "full", "direct")
        }
        fits |= {f"p_combined_{bound:g}": fit for bound, fit in self.combined.items()}
        return fits | {"distance": None if self._is_inexact else self.deviation}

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
    """Yield one caution for each kind of trap, with the rejections that it could explain."""
    kinds: dict[str, list[tuple[str, str, Caution]]] = defaultdict(list)
    for label, fits in groups.items():
        for test, trap in fits.traps:
            kinds[trap.kind].append((label, test, trap))
    for found in kinds.values():
        (first, _, trap), tests = found[0], defaultdict(list)
        # A remedy for the whole table must be the one that every group with a remedy asks for.
        remedies = [own.options for *_, own in found if own.options]
        options = remedies[0] if remedies and remedies.count(remedies[0]) == len(remedies) else None
        for label, test, own in found:
            has_pvalue = options and own.pvalue is not None
            tests[label].append(f"{test}, then p = {own.pvalue:.3f}" if has_pvalue else test)
        places = "; ".join(f"{label} ({' and '.join(own)})" for label, own in tests.items())
        is_same = all(own.finding == trap.finding for *_, own in found)
        yield replace(
            trap,
            finding=trap.finding if is_same else f"{first}, for example: {trap.finding}",
            consequence=f"That could explain the rejections in: {places}.",
            advice=trap.advice if is_same or trap.rows else "The table's note has each group's.",
            options=options,
            pvalue=None,
            rows=tuple(dict.fromkeys(row for *_, own in found for row in own.rows)),
            positions=(),
        )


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
    _of_columns: dict[str, list[str]]
    _distance: bool
    _is_adaptive: bool
    _design: Removable[Design]
    #: Romano and Wolf's p-values, if they were asked for.
    _joint: pd.Series | None = None

    def __getitem__(self, label: str) -> GroupResults:
        if label not in self._groups:
            raise KeyError(f"There is no group {label!r}. The groups are {list(self._groups)}.")
        return self._groups[label]

    @property
    def table(self) -> pd.DataFrame:
        """
        One row for each group.

        ``mean_gap`` is E(Y − ψ) / E(Y). ``p_adjusted`` corrects ``p_full`` over all the rows
        that were tested. The adaptive method adds `RETestResults.least_change` as ``change``,
        ``change_lower`` and ``change_upper``. ``note`` says why a value is missing, or a rejection
        is in doubt. Last come ``mean_outcome``, ``mean_belief``, and ``gap_std_error``, which is
        the standard error of their difference.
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
        if self._is_adaptive:
            table[_CHANGES] = self._changes
        if self._distance:
            table[_SIZES] = self._sizes
        if self.adjust:
            tested = table["p_full"].dropna()
            table["p_adjusted"] = pd.Series(self._adjusted(tested), tested.index, dtype=float)
        notes = (
            [
                *fits.notes,
                *fits._assumptions,
                *([_NO_DISTANCE] if self._distance and fits._is_inexact else ()),
                *(f"{test.capitalize()}: {trap}" for test, trap in fits.traps),
            ]
            for fits in self._groups.values()
        )
        table["note"], fitted = list(map(" ".join, notes)), (g.naive for g in self._groups.values())
        table[["mean_outcome", "mean_belief", "gap_std_error"]] = [
            (fit.outcomes, fit.beliefs, fit.std_error) if fit else (np.nan,) * 3 for fit in fitted
        ]
        return with_safe_labels(table)

    @cached_property
    def _changes(self) -> Floats:
        """Groups × `_CHANGES`."""
        fits = (group.full for group in self._groups.values())
        return np.array([fit.least_change().iloc[0] if fit else [np.nan] * 3 for fit in fits])

    @cached_property
    def _sizes(self) -> Floats:
        """Groups × `_SIZES`."""
        sizes = np.full((len(self._groups), len(_SIZES)), np.nan)
        for row, fits in zip(sizes, self._groups.values(), strict=True):
            if fits.deviation and not fits._is_inexact:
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
        evidence that they differ; this is the test of that. With a top or bottom code, the interval
        and the p-value allow for any gaps that the censored values could give.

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
            raise Refusal(f"contrast compares two groups, but both are {a!r}.")
        gaps = self._gaps_of([a, b])
        deviations = [fits.deviation for fits in (self[a], self[b]) if fits.deviation]
        rows = {"mean_gap": gap_contrast(gaps, relative, self._design.get(), alpha)}
        if deviations and (self[a]._is_inexact or self[b]._is_inexact):
            warn(Caution("no distance", _NO_DISTANCE))
            rows["distance"] = Contrast(*[np.nan] * 4)
        elif deviations:
            independent = are_independent(gaps, self._design.get())
            rows["distance"] = distance_contrast(deviations, independent, alpha)
        name = "gap over the mean outcome" if relative else "gap in the outcome's units"
        return pd.DataFrame(list(rows.values()), pd.Index(rows, name=name))

    def wald_test(self, groups: str | Sequence[str] | None = None) -> WaldTest:
        """
        Test whether several groups have the same mean gap, as `contrast` does for two.

        Parameters
        ----------
        groups : str or list of str, optional
            A column that was given as ``by``, or labels of groups, which may overlap. By default,
            all but the whole sample.

        Returns
        -------
        NamedTuple
            The Wald ``statistic``, its ``df`` restrictions, and a ``pvalue`` from the F
            distribution with ``df_denom``.

        Examples
        --------
        >>> import rexp
        >>> survey = rexp.datasets.simulate_survey(seed=0)
        >>> model = rexp.SubgroupTests.from_formula("y ~ 1", survey, by="female", cluster="userid")
        >>> model.fit(99, seed=0).wald_test("female").df
        1
        """
        if isinstance(groups, str):
            if groups not in self._of_columns:
                raise Refusal(
                    f"{groups!r} is not among the columns given as by: {list(self._of_columns)}. "
                    "Give one of those, or a list of the groups' labels."
                )
            groups = self._of_columns[groups]
        labels = list(self._groups)[1:] if groups is None else list(dict.fromkeys(groups))
        if len(labels) < 2:
            raise Refusal(f"wald_test compares two groups or more; got {labels}.")
        return equal_gaps(self._gaps_of(labels), self._gaps_are_relative, self._design.get())

    def _gaps_of(self, labels: Sequence[str]) -> list[MeanGap]:
        gaps = list(map(self._gap_of, labels))
        if any(np.isinf(gap.leeway[0]).any() for gap in gaps):
            finding = (
                "Censored values can have any mean, so the groups' gaps can hardly be compared."
            )
            warn(Caution("unbounded", finding, "Bound that mean with top_mean or bottom_mean."))
        return gaps

    def _gap_of(self, label: str) -> MeanGap:
        if (fits := self[label])._gap is None or (self._distance and fits.deviation is None):
            raise Refusal(f"The group {label!r} has no estimates. {' '.join(fits.notes)}")
        return fits._gap.get()

    def _adjusted(self, pvalues: Any) -> Any:
        if self._joint is not None and isinstance(pvalues, pd.Series):  # never above Holm's
            return np.minimum(self._joint.to_numpy(), self._adjusted(pvalues.to_numpy()))
        if self.adjust in ("holm", "romano_wolf", None):  # statsmodels' Holm is slow
            order = np.argsort(values := np.asarray(pvalues, float))
            steps = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1))
            return np.minimum(steps, 1)[np.argsort(order)]
        from statsmodels.stats.multitest import multipletests

        return multipletests(pvalues, method=self.adjust)[1] if len(pvalues) else []

    def _on_draws(self, pvalues: pd.Series) -> list[str]:
        """Where more draws could change what the table says."""
        notes, draws = [], f"With {self.n_boot:,} draws"
        if len(pvalues) and self._joint is None:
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
        layout : {"marginal", "linked", "means"}
            The paper's Table 2; its Table 3, which needs an ``id``; or each group's two means.
        stars : bool
            Mark the p-values below 0.10, 0.05 and 0.01.
        """
        check_choice("layout", layout, ("marginal", "linked", "means"))
        show, table = formats.starred_pvalue if stars else formats.pvalue, self.table
        if layout == "linked" and self._bounds is None:
            raise Refusal("The linked layout needs linked rows. Pass id= to from_formula.")
        shown, relative = table.copy(), self._gaps_are_relative and layout != "means"
        if not relative:
            shown["mean_gap"] = [
                g.naive.estimate if g.naive else np.nan for g in self._groups.values()
            ]
        parts = (
            linked_layout(self._bounds, show)
            if layout == "linked" and self._bounds
            else means_layout(self.info.variable, show)
            if layout == "means"
            else marginal_layout(table, self.info.variable, relative, self.adjust, show)
        )
        if self.info.is_census:
            parts.columns["nobs_outcomes"] = "Outcomes", lambda _: "Census"
        notes = [*self._warned, parts.note + caveat(self.info.names, self.info.winsorize)]
        if self.info.shock != "none":
            blind = "direct" if layout == "linked" else "naive"
            notes.append(
                f"The {blind} test allows for no shock, so a shock alone can make it reject. In "
                "the others it absorbs each group's mean gap, which is not tested."
            )
        notes += [
            self._settings(),
            formats.STARS_NOTE * stars,
            *self._on_draws(table["p_full"].dropna()),
            *(self._on_distances(table) if layout == "marginal" and self._distance else ()),
        ]
        places = defaultdict(list)
        for label, fits in self._groups.items():
            for note in (*fits.notes, *fits._assumptions):
                places[note].append(label)
        notes += [f"{'; '.join(labels)}: {note}" for note, labels in places.items()]
        notes += [*self._notes, *replace(self.info, compared=()).notes()]
        main = replace(Table.of(shown, parts.columns), frame=table)
        return Summary(
            parts.title, [], [main], notes, self._lead(table), self._for_paper(shown, parts)
        )

    def _on_distances(self, table: pd.DataFrame) -> Iterator[str]:
        """Say why distances are blank, and what to believe where a bound and the test differ."""
        if any(fits._is_inexact for fits in self._groups.values()):
            yield _NO_DISTANCE
        positive = (table[["distance_lower", "share_lower"]] > 0).any(axis=1)
        if len(groups := table.index[positive & (table["p_full"] > 0.05)]):
            yield (
                "A bound is above zero though the full test does not reject in: "
                f"{'; '.join(groups)}. Each bound has its own 5% chance of that. Take the verdict "
                "from the test."
            )

    def _lead(self, table: pd.DataFrame) -> str:
        """Return the verdict on all groups at once, which allows for their number."""
        tested, about = table["p_full"].dropna(), f"rational beliefs about {self.info.variable}"
        rejected = tested.index[np.less_equal(self._adjusted(tested), 0.05)]
        unless = self._unless if len(rejected) else ""
        if len(tested) == 1:
            verb = "rejects" if len(rejected) else "does not reject"
            return f"The full test {verb} {about} at the 5% level in {tested.index[0]}{unless}."
        text = (
            f"Allowing for their number, the full test rejects {about} at the 5% level in "
            f"{len(rejected) or 'none'} of {len(tested)} groups{unless}"
        )
        text += f": {'; '.join(rejected)}." if 0 < len(rejected) <= _NAMED else "."
        if others := int((tested <= 0.05).sum()) - len(rejected):
            text += f" Another {others} would be" if len(rejected) else f" {others} would be"
            text += " rejected if tested alone, as one rational group in twenty is by chance."
        return text

    def _for_paper(self, shown: pd.DataFrame, layout: Layout) -> Paper:
        """Mark each caution on the p-value or the distance of the fit that gave it."""
        keys, cautions, places = list(layout.columns), [], defaultdict(list)
        for line, fits in enumerate(self._groups.values(), 1):
            for key, fit in fits.by_column.items():
                for caution in fit.cautions if fit and key in keys else ():
                    if caution.category is TrapWarning or key == "p_full":
                        cautions.append(caution)
                        places[footnote(caution)].append((0, line, keys.index(key) + 1))
        facts = [*self.info.design_facts(), _facts.shock(self.info.shock)]
        if full := self._groups["All"].full:
            facts += [*full.info.recording, _facts.method(find_method(full.tuning.method).label)]
        facts.append(_facts.draws(self.n_boot))
        table = Table.of(shown, layout.columns | layout.under_groups, groups=layout.groups)
        note = layout.short_note
        if "distance" in keys and any(fits._is_inexact for fits in self._groups.values()):
            note += " They are blank where values are taken as intervals, or as noisy."
        if self.info.shock != "none":
            note += f" The {'naive' if 'p_naive' in keys else 'direct'} test ignores the shock."
        once = {kind: list(dict.fromkeys(own)) for kind, own in places.items()}
        return Paper(note, cautions, once, [table], facts)

    def plot(self, ax: Any = None) -> "Figure":
        """
        Plot each group's p-values on a log scale, then any least change, and any distance.

        Parameters
        ----------
        ax : Axes, optional
            One for each panel. Fewer leave out the least change, and then the distance.
        """
        table, least = self.table, 1e-4
        sizes = [name for name in _PANELS if name in table]
        if ax is not None and 0 < np.size(ax) <= len(sizes):
            sizes = sizes[len(sizes) + 1 - np.size(ax) :]
        figure, (axes, *others) = panels(ax, 1 + len(sizes), height=0.38 + 0.06 * len(table))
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
        for own, name in zip(others, sizes, strict=True):
            own.hlines(places, table[f"{name}_lower"], table[f"{name}_upper"], color=MAIN)
            own.plot(table[name], places, "o", color=MAIN)
            own.axvline(0, color=GREY, linestyle=":")
            own.set(ylim=axes.get_ylim(), yticks=places, yticklabels=[])
            own.grid(axis="y", alpha=0.3)
            title, label = _PANELS[name]
            finish(own, title, f"{self.info.variable}, with {label}", "")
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
