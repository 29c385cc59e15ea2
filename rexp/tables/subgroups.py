"""The family of tests within groups: QE Tables 2 and 3."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rexp._cautions import collected_warnings, warn
from rexp._checks import Refusal, check_choice, check_count, check_number
from rexp._options import (
    LINKS,
    Option,
)
from rexp._typing import Columns, Inputs, Progress, Seed, Winsorize
from rexp.base.model import Model
from rexp.base.signatures import with_options
from rexp.base.spec import Spec
from rexp.base.two_samples import SAMPLE_COLUMNS, with_terms_evaluated
from rexp.deviations.model import MinimalDeviation
from rexp.formulas.evaluator import Evaluator
from rexp.formulas.factors import Scope
from rexp.frames.alignment import align
from rexp.frames.columns import to_flags
from rexp.linked.combined import CombinedTest, linked_rows, rows_of_pairs
from rexp.linked.direct import DirectTest, DirectTestResults
from rexp.rationality.intervals import Recording
from rexp.rationality.model import RETest
from rexp.rationality.simple import NaiveTest, VarianceTest
from rexp.reporting.results import Removable
from rexp.resampling.parallel import run_tasks
from rexp.samples.sampling import Sampling
from rexp.samples.units import is_census
from rexp.tables.contrasts import MeanGap
from rexp.tables.groups import By, check_groups, make_groups
from rexp.tables.layouts import ADJUSTMENTS
from rexp.tables.subgroup_results import GroupResults, SubgroupResults, traps_of_table

_OF_PAIRS = "endog", "source", "weights", "id"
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

    _accepts = RETest._accepts | _OWN_OPTIONS
    _hands_on = RETest._settings

    def __init__(
        self,
        endog: Columns,
        source: Columns,
        exog: Columns = None,
        *,
        groups: Mapping[str, Columns],
        **options: Any,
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
        **options: Any,
    ) -> "SubgroupTests":
        """
        Build the tests from a formula and a long frame. Options may name columns.

        Parameters
        ----------
        formula, data, source
            As in `RETest.from_formula`.
        by : str, dict, or a list of these
            A column gives one group for each of its values. A dict names conditions, as in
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
        endog, exog = evaluator.sides(given.pop("formula"))
        groups, of_columns, notes = make_groups(
            evaluator, given.pop("by"), given.pop("labels") or {}
        )
        columns = {"endog": endog, "source": evaluator.source(given["source"]), "exog": exog}
        columns |= {"groups": groups, "of_columns": of_columns, "notes": notes}
        return evaluator.options(given) | columns

    def _read_columns(self, given: Inputs, scope: Scope) -> Inputs:
        return with_terms_evaluated(given, scope)

    def _prepare(self, given: Inputs) -> None:
        check_groups(len(given["groups"]))
        self._min_size = check_count("min_size", given["min_size"], 2)
        ratios = np.atleast_1d(given["signal_to_noise"]).tolist()
        self._bounds = [check_number("signal_to_noise", ratio, 0) for ratio in ratios]
        _check_links_and_balance(given)
        self._recording = recording = Recording.of(given)
        inputs = {name: given[name] for name in (*SAMPLE_COLUMNS, "id")}
        frames, sampling = recording.columns(*Sampling.of(given).aligned(inputs))
        self._frames = {role: frame.copy() for role, frame in frames.items()}
        self._frames["endog"].attrs |= getattr(given["endog"], "attrs", {})
        self._groups = {"All": np.ones(len(frames["endog"]), bool)}
        for label, rows in given["groups"].items():
            column = align({"endog": frames["endog"], "group": rows})["group"].iloc[:, 0]
            self._groups[str(label)] = to_flags(column.rename(label), "true for its members")
        self._shared = {name: given[name] for name in ("shock", "winsorize", "balance")}

        # A fault of the whole sample is an error. One of a single group is a note in its row.
        written = self._frames | self._shared | {"missing": given["missing"], "balance": False}
        plain = {name: value for name, value in written.items() if name not in ("bounds", "codes")}
        whole = RETest if given["id"] is None else CombinedTest
        self._whole = whole._of(Spec("columns", plain, vars(sampling)))
        self._notes, self._of_columns = tuple(given.get("notes", ())), given.get("of_columns", {})
        self._shared["unheap"] = given["unheap"]
        if recording or given["unheap"] is not None:
            with collected_warnings():  # they were given just above
                own = {name: value for name, value in plain.items() if name != "id"}
                own |= self._recorded(frames) | {"unheap": given["unheap"]}
                full = RETest._of(Spec("columns", own, vars(sampling)), checks=False)
            self._recording = replace(recording, rounding=full._recording.rounding)
            self._notes = (*full._recording.notes, *self._notes)
            if full._unheaped:
                self._shared["unheap"] = full._unheaped.steps
                self._notes = (full._unheaped.note, *self._notes)
        if len(self._whole._sample.names) > 1:
            raise Refusal("SubgroupTests takes one variable. Fit the variables one at a time.")
        followed = {"balance": True} if given["balance"] else None
        warn(*(caution for caution in self._whole._untried if caution.options != followed))

        # The groups take their units from the whole sample's, which lists the outcomes first.
        self._places = np.zeros(len(frames["endog"]), np.intp)
        self._places[self._whole._origin.positions] = np.arange(self._whole._sample.nobs)
        self._units = units = self._whole._sample.units
        if units:
            self._units = replace(units.take(self._places), block_length=given["block_length"])

    def fit(
        self,
        n_boot: int = 500,
        seed: Seed = None,
        *,
        adjust: str | None = "holm",
        distance: bool = False,
        n_jobs: int | None = 1,
        progress: Progress = "auto",
        **options: Any,
    ) -> SubgroupResults:
        """
        Test every group.

        Parameters
        ----------
        n_boot, seed, n_jobs, progress
            As in `RETest.fit`. Each group is tested with the same seed, so it gets the
            p-value that `RETest` gives on its rows, whatever the other groups are.
        adjust : {"holm", "bonferroni", "fdr_bh", "fdr_by", None}
            How ``p_adjusted`` corrects the full test for the number of groups tested.
        distance : bool
            Also give each group's `MinimalDeviationResults.distance` and
            `MinimalDeviationResults.share`, which ignore covariates. They are blank where the full
            test takes values as intervals.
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
        n_boot = check_count("n_boot", settings["n_boot"], 2 if distance else 1)
        test = partial(self._test_group, bool(distance), settings | {"progress": False})
        fits = run_tasks(test, list(self._groups), n_jobs, progress, "Groups")
        groups = dict(zip(self._groups, fits, strict=True))
        warn(*traps_of_table(groups))
        return SubgroupResults(
            _groups=groups,
            adjust=adjust,
            info=self._whole._info(),
            n_boot=n_boot,
            _bounds=tuple(self._bounds) if "id" in self._frames else None,
            _notes=self._notes,
            _of_columns=self._of_columns,
            _distance=bool(distance),
            _is_adaptive=settings["method"] == "adaptive",
            _design=Removable(self._whole._adjusters[0].design),
        )

    def _recorded(self, frames: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
        """Return the options of the full test that say how some rows were recorded."""
        codes = {name: frames["codes"][name] for name in self._recording.codes}
        codes |= self._recording.means
        return codes | {"bounds": frames.get("bounds"), "rounding": self._recording.rounding}

    def _test_group(self, distance: bool, settings: Inputs, label: str) -> GroupResults:
        rows = self._groups[label] & self._whole._origin.keep
        frames = {role: frame.loc[rows] for role, frame in self._frames.items()}
        n_outcomes = int(np.count_nonzero(frames["source"].to_numpy() == 1))
        sizes = n_outcomes, int(rows.sum()) - n_outcomes
        has_census = is_census(self._units) and n_outcomes > 1  # of which a few rows are enough
        if (sizes[1] if has_census else min(sizes)) < self._min_size:
            reason = f"Too small to test: it needs {self._min_size} outcomes and as many beliefs."
            return GroupResults(*sizes, notes=(reason,))
        if "exog" in frames:  # a covariate may be what defines the group
            frames["exog"] = frames["exog"].loc[:, frames["exog"].nunique() > 1]
        written = {"exog": None} | frames | self._shared | self._recorded(frames)
        derived, refusals = {"inherited": self._units and self._units.take(rows)}, []

        def build(cls: type[Model], spec: Spec) -> Any:
            try:
                return cls._of(spec)
            except Refusal as error:
                refusals.append(str(error))
                return None

        def fit(cls: type[Model], settings: Inputs, **changes: Any) -> Any:
            offered = (*cls._columns, *cls._accepts)
            own = {name: value for name, value in written.items() if name in offered}
            model = build(cls, Spec("columns", own | changes, derived))
            return model and model._fit(**settings)

        with collected_warnings() as cautions:
            naive = fit(NaiveTest, {}, exog=None)
            variance = fit(VarianceTest, {}, exog=None, shock_by=None)
            full, direct, combined = fit(RETest, settings), None, {}
            if "id" in frames and full:
                fits = {
                    bound: fit(CombinedTest, settings, signal_to_noise=bound)
                    for bound in self._bounds
                }
                combined = {bound: own for bound, own in fits.items() if own}
                pairs = {name: frames[name] for name in _OF_PAIRS if name in frames}
                if linked := build(CombinedTest, Spec("columns", pairs, derived)):
                    try:
                        direct = _direct(linked, self._shared["winsorize"])
                    except Refusal as error:
                        refusals.append(str(error))
            draws = {name: settings[name] for name in ("n_boot", "seed", "progress")}
            deviation = fit(MinimalDeviation, draws, exog=None) if distance else None
        group = GroupResults(*sizes, naive, variance, full, direct, combined, (), deviation)
        if naive:
            places = self._places[rows][naive.model._origin.positions]
            gap = MeanGap.of(naive.model._adjusters[0], places)
            group = replace(group, _gap=Removable(gap), _mean_is_near_zero=gap.mean_is_near_zero)
        traps = [trap for _, trap in group.traps]
        notes = [*refusals, *(str(caution) for caution in cautions if caution not in traps)]
        return replace(group, notes=tuple(dict.fromkeys(notes)))


def _check_links_and_balance(given: Inputs) -> None:
    for name in (name for name in ("census", "balance") if given[name] and given["id"] is not None):
        raise Refusal(
            f"{name} cannot be combined with id, whose pairs share a design and a weight. Leave "
            "out id, and give the people as cluster."
        )
    if given["balance"] and given["time"] is None:
        raise Refusal("balance weights the periods equally, so it needs time. Give that too.")


def _direct(linked: CombinedTest, winsorize: Winsorize) -> DirectTestResults:
    """Fit the regression through the origin of Table 3, with each pair at its belief's weight."""
    sample = linked._sample
    outcomes, beliefs = linked_rows(sample)
    labels, _ = linked._origin.locate(False, beliefs - sample.n_outcomes)
    assert sample.units is not None
    units = sample.units.take(rows_of_pairs(sample, outcomes, beliefs))
    written = {
        "endog": pd.Series(sample.values[0, outcomes], labels, name=sample.names[0]),
        "belief": sample.values[0, beliefs],
        "exog": None,
        "intercept": False,
        "weights": None if sample.weights is None else sample.weights[beliefs],
        "winsorize": winsorize,
    }
    one_pair_each = units.are_clusters and units.size == len(beliefs)
    derived = {"inherited": None if one_pair_each else units}
    return DirectTest._of(Spec("columns", written, derived))._fit()
