"""The family of tests within groups: QE Tables 2 and 3."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from rexp._cautions import collected_warnings, warn, warning_afterwards
from rexp._checks import Refusal, check_choice, check_count, check_number
from rexp._options import LINKS, Option, options_of
from rexp._typing import (
    Columns,
    Inputs,
    Ints,
    Progress,
    RETestOptions,
    Seed,
    Unpack,
)
from rexp.base.model import Model
from rexp.base.prepared import Prepared
from rexp.base.signatures import with_options
from rexp.base.two_samples import TwoSamples, read_stacked, with_terms_evaluated
from rexp.deviations.model import MinimalDeviation
from rexp.diagnostics.case import REJECTS, trap
from rexp.diagnostics.few_rows import one_sided_cells
from rexp.formulas.evaluator import Evaluator
from rexp.formulas.factors import Scope
from rexp.frames.alignment import align
from rexp.frames.columns import to_flags
from rexp.linked.combined import CombinedTest, check_links, rows_of_pairs
from rexp.linked.direct import DirectTest
from rexp.rationality.model import RETest
from rexp.rationality.results import RETestResults
from rexp.rationality.simple import NaiveTest, VarianceTest
from rexp.recording.interface import Recording
from rexp.reporting.results import Removable
from rexp.resampling.parallel import run_tasks
from rexp.tables.contrasts import MeanGap
from rexp.tables.groups import By, check_groups, make_groups
from rexp.tables.joint import check_design, romano_wolf
from rexp.tables.layouts import ADJUSTMENTS
from rexp.tables.subgroup_results import GroupResults, SubgroupResults, traps_of_table

_OWN_OPTIONS = {
    "id": replace(
        LINKS["id"],
        values="array_like, optional",
        help="Links beliefs to outcomes, as in `CombinedTest`, and adds the direct and combined "
        "tests. It is also the default ``cluster``, with or without ``time``.",
    ),
    "signal_to_noise": Option(
        "list of float", "The bounds λ of the combined test, one column for each.", (5, 20)
    ),
    "min_size": Option(
        "int", "A group with fewer outcomes or beliefs is listed, but not tested.", 20
    ),
}


class SubgroupOptions(RETestOptions, total=False):
    id: Columns
    signal_to_noise: Columns
    min_size: int


class FitOptions(TypedDict, total=False):
    grid: Columns
    spacing: str
    method: str
    p: float | None
    epsilon: float | None
    b0: float | None
    kappa: float | None
    eta: float | None
    r_max: int | None
    bootstrap: str


@with_options
class SubgroupTests(Model):
    """
    Run the naive, variance and full tests on the whole sample and within groups.

    A propensity, caps and a shock are estimated within each group, and each group keeps the whole
    survey's strata and primary units. Covariates and ``shock_by`` do not enter the naive and
    variance tests. Intervals enter the full test alone; the others take values as they stand, and
    warn where that matters. ``"auto"`` finds steps in the whole sample, and ``unheap`` does not
    enter the linked tests. Build it with `from_formula`.

    Parameters
    ----------
    endog, source, exog
        As in `RETest`.
    groups : dict
        Each group's label, and a boolean array that marks its rows.
    **options

    Examples
    --------
    >>> import rexp
    >>> survey = rexp.datasets.simulate_survey(seed=0)
    >>> by = ["female", {"Tenure ≤ 6 months": "tenure_months <= 6"}]
    >>> res = rexp.SubgroupTests.from_formula("y ~ 1", survey, by=by, weights="weight").fit(seed=0)
    >>> res.table.index.tolist()
    ['All', 'female = 0', 'female = 1', 'Tenure ≤ 6 months']
    """

    _accepts = options_of(SubgroupOptions, _OWN_OPTIONS)
    _hands_on = RETest._settings

    def __init__(
        self,
        endog: Columns,
        source: Columns,
        exog: Columns = None,
        *,
        groups: Mapping[str, Columns],
        **options: Unpack[SubgroupOptions],
    ) -> None:
        inputs = {"endog": endog, "source": source, "exog": exog, "groups": groups}
        self._start("columns", inputs, options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        source: Columns = "D",
        *,
        by: By = None,
        labels: Mapping[str, str] | None = None,
        **options: Unpack[SubgroupOptions],
    ) -> "SubgroupTests":
        """
        Build the tests from a formula and a long frame. Options may name columns.

        Parameters
        ----------
        formula, data, source
            As in `RETest.from_formula`.
        by : str, dict, or a list of these
            A column gives one group for each of its values, and ``"female:degree"`` one for each
            combination. A dict names conditions, as in
            ``{"Tenure ≤ 6 months": "tenure_months <= 6"}``. A row that is missing in one of
            them stays in the other groups. Conditions follow ``DataFrame.eval``, in which
            ``!=`` is true of NaN; a note counts such rows.
        labels : dict, optional
            New names for groups, as in ``{"female = 1": "Women"}``.
        **options
        """
        inputs = {"formula": formula, "data": data, "source": source, "by": by, "labels": labels}
        return cls._from("formula", inputs, options)

    def _read_formula(self, given: Inputs, evaluator: Evaluator) -> Inputs:
        found = make_groups(evaluator, given.pop("by"), given.pop("labels") or {})
        return read_stacked(given, evaluator) | dict(
            zip(("groups", "of_columns", "notes"), found, strict=True)
        )

    def _read_columns(self, given: Inputs, scope: Scope) -> Inputs:
        return with_terms_evaluated(given, scope)

    def _prepare(
        self,
        prepared: Prepared,
        groups: Mapping[str, Columns],
        min_size: int,
        signal_to_noise: Any,
        of_columns: dict[str, list[str]] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        check_groups(len(groups))
        self._min_size = check_count("min_size", min_size, 2)
        ratios = np.atleast_1d(signal_to_noise).tolist()
        bounds = tuple(check_number("signal_to_noise", ratio, 0) for ratio in ratios)
        self._bounds = bounds if "id" in prepared.rows.frames else None
        keep, rows = prepared.rows.keep, pd.DataFrame(index=prepared.index)
        self._groups = {"All": keep[keep]}
        for label, members in groups.items():
            column = align({"endog": rows, "group": members})["group"].iloc[:, 0]
            self._groups[str(label)] = to_flags(column.rename(label), "true for its members")[keep]

        # A fault of the whole sample is an error. One of a single group is a note in its row.
        prepared, balance = replace(prepared, balance=False), prepared.balance
        with warning_afterwards((RETest if self._bounds is None else CombinedTest)._accepts):
            self._whole = whole = TwoSamples.of(replace(prepared, recording=Recording()))
            whole.require_one_variable("SubgroupTests")
            if self._bounds is not None:
                check_links(whole, prepared)
            warn(one_sided_cells(whole.sample))
            whole.check()
            self._check_samples(whole.cases())
        recorded = whole.recorded
        if prepared.recording.is_given:
            with collected_warnings():  # they were given just above
                recorded = TwoSamples.of(prepared).recorded
        self._notes = tuple(filter(None, (recorded.on_heaps, *recorded.notes, *notes)))
        self._of_columns, self._hidden = of_columns or {}, recorded.hidden
        # Every group uses the steps of the whole sample. Taking the rows also copies them.
        self._prepared = replace(prepared, recording=recorded.recording, balance=balance).take(
            keep[keep]
        )
        #: Where each of those rows is in the whole sample, which lists the outcomes first.
        self._places = np.argsort(whole.origin.among(keep))

    def fit(
        self,
        n_boot: int = 500,
        seed: Seed = None,
        *,
        adjust: str | None = "holm",
        distance: bool = False,
        n_jobs: int | None = 1,
        progress: Progress = "auto",
        **options: Unpack[FitOptions],
    ) -> SubgroupResults:
        """
        Test every group.

        Parameters
        ----------
        n_boot, seed, n_jobs, progress
            As in `RETest.fit`. Each group is tested with the same seed, so it gets the
            p-value that `RETest` gives on its rows, whatever the other groups are.
        adjust : {"holm", "romano_wolf", "bonferroni", "fdr_bh", "fdr_by", None}
            How ``p_adjusted`` corrects the full test for the number of groups tested. Romano and
            Wolf's method takes twice as long, and loses less where the groups overlap.
        distance : bool
            Also give each group's `MinimalDeviationResults.distance` and
            `MinimalDeviationResults.share`, which ignore covariates. They are blank where the full
            test takes values as intervals, or as noisy.
        **options
            Other options of `RETest.fit`, such as ``grid`` and ``method``.

        Returns
        -------
        SubgroupResults
        """
        draws = {"n_boot": n_boot, "seed": seed, "n_jobs": n_jobs, "progress": progress}
        return self._fit(adjust=adjust, distance=distance, **draws, **options)

    def _estimate(
        self, adjust: str | None, distance: bool, n_jobs: int, progress: Progress, **settings: Any
    ) -> SubgroupResults:
        check_choice("adjust", adjust, (*ADJUSTMENTS, None))
        design = self._whole.adjusters[0].design
        if adjust == "romano_wolf":
            check_design(design)
        n_boot = check_count("n_boot", settings["n_boot"], 2 if distance else 1)
        test = partial(self._test_group, bool(distance), settings | {"progress": False})
        fits = run_tasks(test, list(self._groups), n_jobs, progress, "Groups")
        groups = dict(zip(self._groups, fits, strict=True))
        warn(*traps_of_table(groups))
        fulls = {label: group.full for label, group in groups.items() if group.full}
        joint = None
        if adjust == "romano_wolf" and fulls:
            places = {label: self._places[self._groups[label]] for label in fulls}
            fitted = {
                label: (full, places[label][full.model._samples.origin.positions])
                for label, full in fulls.items()
            }
            joint = romano_wolf(fitted, design, settings)
        return SubgroupResults(
            _groups=groups,
            adjust=adjust,
            info=self._whole.info(),
            n_boot=n_boot,
            _bounds=self._bounds,
            _notes=self._notes,
            _of_columns=self._of_columns,
            _distance=bool(distance),
            _is_adaptive=settings["method"] == "adaptive",
            _design=Removable(design),
            _joint=joint,
        )

    def _test_group(self, distance: bool, settings: Inputs, label: str) -> GroupResults:
        places, whole = self._places[self._groups[label]], self._whole.sample
        sides = places[places < whole.n_outcomes], places[places >= whole.n_outcomes]
        sizes, people = (len(sides[0]), len(sides[1])), list(map(len, sides)) / whole.copies
        has_census = whole.is_census and sizes[0] > 1  # of which a few rows are enough
        if (people[1] if has_census else min(people)) < self._min_size:
            reason = f"Too small to test: it needs {self._min_size} outcomes and as many beliefs."
            return GroupResults(*sizes, notes=(reason,))
        prepared, refusals = self._prepared.take(self._groups[label]), []

        def fit(cls: type[Model], settings: Inputs, **changes: Any) -> Any:
            try:
                model = cls._on(prepared, **changes)
            except Refusal as refusal:
                refusals.append(str(refusal))
                return None
            return model._fit(**settings)

        with collected_warnings() as cautions:
            naive = fit(NaiveTest, {}, exog=None)
            variance = fit(VarianceTest, {}, exog=None, shock_by=None)
            full, direct, combined = fit(RETest, settings), None, {}
            if full and full.pvalue <= REJECTS:
                full = self._with_shared_means(full, sides)
            if self._bounds is not None and full:
                fits = (fit(CombinedTest, settings, signal_to_noise=b) for b in self._bounds)
                combined = {b: res for b, res in zip(self._bounds, fits, strict=True) if res}
                try:
                    direct = _through_the_origin(prepared)._fit()
                except Refusal as refusal:
                    refusals.append(str(refusal))
            draws = {name: settings[name] for name in ("n_boot", "seed", "progress")}
            deviation = fit(MinimalDeviation, draws, exog=None) if distance else None
        group = GroupResults(*sizes, naive, variance, full, direct, combined, (), deviation)
        if naive:
            samples = naive.model._samples
            leeway, weights = np.zeros((2, 2)), whole.shares
            for hidden in self._hidden:
                leeway += [
                    np.divide(hidden.leeway(rows, weights), weights[rows].sum()) for rows in sides
                ]
            gap = MeanGap.of(samples.adjusters[0], places[samples.origin.positions], leeway)
            group = replace(group, _gap=Removable(gap), _mean_is_near_zero=gap.mean_is_near_zero)
        traps = [caution for _, caution in group.traps]
        notes = [*refusals, *(str(caution) for caution in cautions if caution not in traps)]
        return replace(group, notes=tuple(dict.fromkeys(notes)))

    def _with_shared_means(self, full: RETestResults, sides: tuple[Ints, Ints]) -> RETestResults:
        """Add a caution if a rejection needs the censored values' mean to hold in this group."""
        weights, bounds = self._whole.sample.shares, {}
        for hidden in self._hidden:
            if hidden.code.mean is not None and any(hidden.is_split(rows).any() for rows in sides):
                bounds[f"{hidden.code.end}_mean"] = hidden.worst_mean(
                    sides, weights, self._whole.sample.values[0]
                )
        other = full.model._tried(full._fit.settings, bounds, ()) if bounds else full
        if other is not None and not full._is_overturned_by(other):
            return full
        finding = "The mean of the censored values is known only for all groups together."
        caution = trap("shared means", finding, **bounds if other else {})
        caution = replace(
            caution,
            consequence="That could explain the rejection.",
            pvalue=other.pvalue if other else None,
        )
        return replace(full, _fit=replace(full._fit, cautions=(*full.cautions, caution)))


def _through_the_origin(prepared: Prepared) -> DirectTest:
    """Return the regression of Table 3 on the linked rows, each pair at its belief's weight."""
    samples = TwoSamples.of(replace(prepared, recording=Recording()))
    sample, (outcomes, beliefs) = samples.sample, check_links(samples, prepared)
    labels, _ = samples.origin.locate(False, beliefs - sample.n_outcomes)
    assert sample.units is not None
    units = sample.units.take(rows_of_pairs(sample, outcomes, beliefs))
    one_pair_each = units.are_clusters and units.size == len(beliefs)
    return DirectTest._on(
        replace(prepared, rows=prepared.rows._replace(units=None if one_pair_each else units)),
        endog=pd.Series(sample.values[0, outcomes], labels, name=sample.names[0]),
        belief=sample.values[0, beliefs],
        weights=None if sample.weights is None else sample.weights[beliefs],
        exog=None,
        intercept=False,
        shock=None,
    )
