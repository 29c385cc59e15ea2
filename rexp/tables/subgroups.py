"""The family of tests within groups: QE Tables 2 and 3."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rexp._cautions import collected_warnings, warn
from rexp._checks import check_choice, check_count, check_number
from rexp._typing import Columns, Progress, Seed, ShockForm, Winsorize
from rexp.base.fitting import Model, checked, recorded
from rexp.base.model import TwoSampleModel
from rexp.deviations.model import MinimalDeviation
from rexp.formulas.evaluator import Evaluator
from rexp.frames.alignment import NAME_OF_Y, align
from rexp.frames.columns import to_flags
from rexp.linked.combined import CombinedTest, linked_rows
from rexp.linked.direct import DirectTest
from rexp.rationality.intervals import Recording
from rexp.rationality.model import RETest
from rexp.rationality.simple import NaiveTest, VarianceTest
from rexp.resampling.parallel import run_tasks
from rexp.resampling.seeds import root_seed
from rexp.samples.sampling import Sampling, Undated
from rexp.samples.units import is_census
from rexp.tables.contrasts import MeanGap
from rexp.tables.groups import By, check_groups, make_groups
from rexp.tables.layouts import ADJUSTMENTS
from rexp.tables.subgroup_results import GroupResults, SubgroupResults, traps_of_table


class SubgroupTests(Model):
    """
    Run the naive, variance and full tests on the whole sample and within groups.

    Winsorizing and shocks are done within each group. Build it with `from_formula`.

    Parameters
    ----------
    endog, source, exog, weights, cluster, shock, shock_by, winsorize, missing
        As in `RETest`. Covariates enter the full and combined tests only.
    strata, time, block_length, replicates, replicate_scale, census, balance
        As in `RETest`. Each group keeps the whole survey's strata and primary units.
    bounds, rounding, top_code, bottom_code
        As in `RETest`, for the full test; the others take values as they stand, and warn where
        that matters. ``rounding="auto"`` finds the steps in the whole sample.
    groups : dict
        Each group's label, and a boolean array that marks its rows.
    id : array_like, optional
        Links beliefs to outcomes, as in `CombinedTest`, and adds the direct and combined
        tests. It is also the default ``cluster``, with or without ``time``.
    signal_to_noise : list of float
        The bounds λ of the combined test, one column for each.
    min_size : int
        A group with fewer outcomes or beliefs is listed, but not tested.

    Examples
    --------
    >>> import rexp
    >>> survey = rexp.datasets.simulate_survey(seed=0)
    >>> by = ["female", {"Tenure ≤ 6 months": "tenure_months <= 6"}]
    >>> res = rexp.SubgroupTests.from_formula("y ~ 1", survey, by=by, weights="weight").fit(seed=0)
    >>> res.table.index.tolist()
    ['All', 'female = 0', 'female = 1', 'Tenure ≤ 6 months']
    """

    _passes_options_to = RETest

    @recorded
    def __init__(
        self,
        endog: Columns,
        source: Columns,
        exog: Columns = None,
        *,
        groups: Mapping[str, Columns],
        weights: Columns = None,
        cluster: Columns = None,
        strata: Columns = None,
        time: Columns = None,
        block_length: int | None = None,
        replicates: Columns = None,
        replicate_scale: str | float | None = None,
        census: bool = False,
        balance: bool = False,
        shock: ShockForm | None = None,
        shock_by: Columns = None,
        winsorize: Winsorize = None,
        bounds: Columns = None,
        rounding: float | Sequence[float] | str | None = None,
        top_code: Columns = None,
        bottom_code: Columns = None,
        id: Columns = None,
        signal_to_noise: float | Sequence[float] = (5, 20),
        min_size: int = 20,
        missing: str = "drop",
    ) -> None:
        inputs = {"endog": endog, "source": source, "exog": exog, "weights": weights, "id": id}
        check_groups(len(groups))
        sampling = Sampling(
            cluster, strata, time, block_length, replicates, replicate_scale, census
        )
        recording = Recording(bounds, rounding, bottom_code, top_code)
        recording.check_shock(shock)
        frames, sampling = sampling.aligned(inputs | {"shock_by": shock_by})
        frames, sampling = recording.columns(frames, sampling)
        self._frames = {role: frame.copy() for role, frame in frames.items()}
        self._options: dict[str, Any] = {"shock": shock, "winsorize": winsorize}
        self._min_size = check_count("min_size", min_size, 2)
        ratios = np.atleast_1d(signal_to_noise).tolist()
        self._bounds = [check_number("signal_to_noise", ratio, 0) for ratio in ratios]
        self._notes: list[str] = []
        everyone = np.ones(len(self._frames["endog"]), bool)
        self._groups = {"All": everyone}
        for label, rows in groups.items():
            column = align({"endog": self._frames["endog"], "group": rows})["group"].iloc[:, 0]
            self._groups[str(label)] = to_flags(column.rename(label), "true for its members")
        # A fault of the whole sample is an error. One of a single group is a note in its row.
        whole = RETest if id is None else CombinedTest
        shared: dict[str, Any] = self._options | sampling.options | {"missing": missing}
        plain = {role: f for role, f in self._frames.items() if role not in ("bounds", "codes")}
        self._whole = whole(**plain, **shared)
        self._whole._name_of_y = getattr(endog, "attrs", {}).get(NAME_OF_Y)
        self._recording = recording
        if recording:
            plain.pop("id", None)
            with collected_warnings():  # they were given just above
                found = RETest(**plain, **shared, **self._recorded(self._frames))._recording
            self._recording = replace(recording, rounding=found.rounding)
            self._notes += found.notes
        if len(self._whole._sample.names) > 1:
            raise ValueError("SubgroupTests takes one variable. Fit the variables one at a time.")
        self._usable, self._balance = self._whole._origin.keep, balance
        if balance and (id is not None or time is None or isinstance(time, Undated)):
            raise ValueError("balance needs time, and cannot be combined with id.")
        self._untried = tuple(
            c for c in self._whole._untried if not (balance and c.options == {"balance": True})
        )
        # The groups take their units from the whole sample's, which lists the outcomes first.
        self._units = units = self._whole._sample.units
        self._places, used = np.zeros(len(everyone), np.intp), np.flatnonzero(self._usable)
        self._places[used[np.argsort(~self._whole._source, kind="stable")]] = np.arange(len(used))
        if units:
            self._units = replace(units.take(self._places), block_length=block_length)

    @classmethod
    @recorded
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
        Build the tests from a formula and a long frame.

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
            The constructor's options. Columns may be given by name.
        """
        evaluator = Evaluator(data)
        endog, exog = evaluator.sides(formula)
        groups, notes = make_groups(evaluator, by, labels or {})
        options = Undated.into(evaluator.options(options), evaluator.data)
        model = cls(endog, evaluator.source(source), exog, groups=groups, **options)
        model._notes += notes
        return model

    @checked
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
            `MinimalDeviationResults.share`, which ignore covariates.
        **options
            Other options of `RETest.fit`, such as ``grid`` and ``method``.

        Returns
        -------
        SubgroupResults
        """
        check_choice("adjust", adjust, (*ADJUSTMENTS, None))
        check_count("n_boot", n_boot, 2 if distance else 1)
        test = partial(
            self._test_group,
            root_seed(seed),
            bool(distance),
            options | {"n_boot": n_boot, "progress": False},
        )
        fits = run_tasks(test, list(self._groups), n_jobs, progress, "Groups")
        groups = dict(zip(self._groups, fits, strict=True))
        bounds = tuple(self._bounds) if "id" in self._frames else None
        info, design = self._whole._info, self._whole._adjusters[0].design
        res = SubgroupResults(
            groups, adjust, info, n_boot, bounds, tuple(self._notes), bool(distance), design
        )
        warn(*traps_of_table(groups))
        return res

    def _recorded(self, frames: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
        """Return the options of the full test that say how some rows were recorded."""
        codes = {name: frames["codes"][name] for name in self._recording.codes}
        return codes | {"bounds": frames.get("bounds"), "rounding": self._recording.rounding}

    def _test_group(
        self, seed: np.random.SeedSequence, distance: bool, options: dict[str, Any], label: str
    ) -> GroupResults:
        rows = self._groups[label] & self._usable
        frames: dict[str, Any] = {role: frame.loc[rows] for role, frame in self._frames.items()}
        n_outcomes = int(np.count_nonzero(frames["source"].to_numpy() == 1))
        sizes = n_outcomes, int(rows.sum()) - n_outcomes
        # One row of a census is as good as many.
        if min(sizes[is_census(self._units) and sizes[0] > 1 :]) < self._min_size:
            reason = f"Too small to test: it needs {self._min_size} outcomes and as many beliefs."
            return GroupResults(*sizes, notes=(reason,))
        if "exog" in frames:  # a covariate may be what defines the group
            frames["exog"] = frames["exog"].loc[:, frames["exog"].nunique() > 1]
        if self._units:
            frames["cluster"] = self._units.take(rows)
        notes, shared = [], {"balance": True} if self._balance else {}

        def attempt(build: Callable[..., Any], *roles: str, **settings: Any) -> Any:
            with collected_warnings() as caught:
                try:
                    model = build(
                        **{r: f for r, f in frames.items() if r in roles}, **settings, **shared
                    )
                except ValueError as error:
                    notes.append(str(error))
                    return None
            notes.extend(map(str, caught))
            if isinstance(model, TwoSampleModel):
                model._name_of_y = self._whole._name_of_y
            return model

        def fitted(model: Any, **settings: Any) -> Any:
            with collected_warnings() as caught:
                res = model and model.fit(**settings)
            notes.extend(map(str, caught))
            return res

        plain = ("endog", "source", "weights", "cluster")
        naive = attempt(NaiveTest, *plain, winsorize=self._options["winsorize"])
        variance = attempt(VarianceTest, *plain, **self._options)
        full = attempt(
            RETest, *plain, "exog", "shock_by", **self._options, **self._recorded(frames)
        )
        direct, combined = None, {}
        if "id" in frames and full:
            for bound in self._bounds:
                if model := attempt(
                    CombinedTest,
                    *plain,
                    "exog",
                    "shock_by",
                    "id",
                    signal_to_noise=bound,
                    **self._options,
                ):
                    combined[bound] = fitted(model, seed=seed, **options)
            if linked := attempt(CombinedTest, *plain, "id"):
                direct = attempt(partial(_direct, linked, self._options["winsorize"]))
        marginal = fitted(naive), fitted(variance), fitted(full, seed=seed, **options)
        least = attempt(MinimalDeviation, *plain, "shock_by", **self._options) if distance else None
        deviation = fitted(least, n_boot=options["n_boot"], seed=seed, progress=False)
        gap = None
        if naive:
            used = self._places[rows][naive._origin.keep]
            gap = MeanGap.of(naive._adjusters[0], used[np.argsort(~naive._source, kind="stable")])
        fits = GroupResults(*sizes, *marginal, direct, combined, deviation=deviation, _gap=gap)
        traps = {str(trap) for _, trap in fits.traps}
        return replace(
            fits, notes=tuple(note for note in dict.fromkeys(notes) if note not in traps)
        )


def _direct(linked: CombinedTest, winsorize: Winsorize) -> Any:
    """The regression through the origin of Table 3, with each pair at its belief's weight."""
    sample = linked._sample
    outcomes, beliefs = linked_rows(sample)
    labels, _ = linked._origin.locate(False, beliefs - sample.n_outcomes)
    assert sample.units is not None
    units = sample.units.take(beliefs)
    return DirectTest(
        pd.Series(sample.values[0, outcomes], labels, name=sample.names[0]),
        sample.values[0, beliefs],
        intercept=False,
        weights=None if sample.weights is None else sample.weights[beliefs],
        cluster=None if units.are_clusters and units.size == len(beliefs) else units,
        winsorize=winsorize,
    ).fit()
