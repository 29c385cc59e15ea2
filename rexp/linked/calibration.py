"""The test of calibration: whether outcomes average the beliefs, at every level of those."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from rexp import _facts
from rexp._checks import Refusal
from rexp._facts import Fact
from rexp._options import CAPS, SHOCK, options_of
from rexp._typing import (
    Columns,
    DesignOptions,
    Floats,
    Inputs,
    Ints,
    MissingOptions,
    Progress,
    Seed,
    Unpack,
)
from rexp.base.cuts import as_cells, quantile_cuts
from rexp.base.model import Model
from rexp.base.prepared import Prepared
from rexp.base.signatures import with_options
from rexp.diagnostics.case import REJECTS, Case, Claim
from rexp.diagnostics.chances import not_chances
from rexp.errors.scores import Bernoulli, Means, Multipliers, Rates, SignFlips, floors
from rexp.errors.spreads import (
    as_if_weighted_by_outcome,
    correlation_within,
    smooth_spreads,
    spreads_of_chances,
)
from rexp.errors.stepdown import compare_groups
from rexp.formulas.evaluator import Evaluator
from rexp.linked.calibration_results import CalibrationResults, Curve
from rexp.linked.null import BeliefTerms, read_linked_formula, warn_of_another_scale
from rexp.linked.pairs import Pairs
from rexp.linked.ranges import ranges_of
from rexp.recording.steps import Rounding
from rexp.reporting.results import Removable
from rexp.resampling.designs import Design
from rexp.samples.ids import check_clusters, cluster_name, id_codes, lie_within


class CalibrationOptions(DesignOptions, MissingOptions, total=False):
    event: Columns


@with_options
class CalibrationTest(Model):
    """
    Test whether linked beliefs are calibrated: E[Y | ψ, X] = ψ at every belief ψ.

    Things given a chance of 30% should happen 30% of the time. The test compares mean outcomes with
    mean beliefs in many ranges of beliefs at once, so it sees a bent curve, which `DirectTest`
    cannot. For independent events it is exact, however rare they are. Beliefs may be amounts too.

    Parameters
    ----------
    endog : array_like
        The outcomes: 1 or True where the event happened, and one half for a tie. Or a later
        chance of the same event, or amounts.
    belief : array_like
        The chances, on the scale of the outcomes, or the expected amounts.
    exog : array_like, optional
        Things that people knew, within whose groups beliefs must be calibrated too. A numeric one
        with more than four values is cut at its quartiles.
    **options

    References
    ----------
    Dimitriadis, Gneiting and Jordan (2021), "Stable reliability diagrams for probabilistic
    classifiers". Romano and Wolf (2005), "Stepwise multiple testing as formalized data snooping".

    Examples
    --------
    >>> import numpy as np, rexp
    >>> chance, luck = np.random.default_rng(0).random((2, 2000))
    >>> res = rexp.CalibrationTest(luck < chance**2, chance).fit(seed=0)
    >>> res.pvalue < 0.01, res.violations()["kind"].iloc[0]
    (True, 'too high')
    """

    _accepts = options_of(CalibrationOptions)
    _refuses: ClassVar = dict.fromkeys(
        SHOCK,
        "it tests the level of beliefs. Give the waves that share their luck as time or cluster.",
    ) | dict.fromkeys(
        CAPS, "capped outcomes need not average the beliefs, if rational. Leave it out."
    )

    def __init__(
        self,
        endog: Columns,
        belief: Columns,
        exog: Columns = None,
        **options: Unpack[CalibrationOptions],
    ) -> None:
        self._start("columns", {"endog": endog, "belief": belief, "exog": exog}, options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        *,
        belief: str | None = None,
        **options: Unpack[CalibrationOptions],
    ) -> "CalibrationTest":
        """
        Build the test from a formula, with the outcome on the left and the belief on the right.

        Parameters
        ----------
        formula : str
            Such as ``"happened ~ chance"``, or ``"happened ~ chance + C(degree)"`` to test within
            each level of ``degree`` too.
        data, belief
            As in `DirectTest.from_formula`.
        **options
        """
        return cls._from("formula", {"formula": formula, "data": data, "belief": belief}, options)

    def _read_formula(self, given: Inputs, evaluator: Evaluator) -> Inputs:
        return read_linked_formula(given, evaluator)

    def _prepare(self, prepared: Prepared) -> None:
        if "belief" not in prepared.rows.frames:
            raise Refusal("CalibrationTest needs the beliefs. Pass them after the outcomes.")
        events = prepared.rows.frames.get("event")
        if events is not None:  # dates that the events allow for are no cause for a warning
            prepared = replace(prepared, rows=prepared.rows._replace(dates=None))
        pairs = Pairs.of(prepared, may_be_constant=True)
        if caution := not_chances(pairs.case(Claim.CALIBRATION)):
            raise Refusal(caution.message)
        self._scale = pairs.scale
        warn_of_another_scale(pairs)
        covariates = pairs.exog
        if isinstance(terms := prepared.terms, BeliefTerms):
            of_belief = [f.columns for code, f in terms.factors.items() if terms.holds_belief(code)]
            covariates = covariates.drop(columns=[name for frame in of_belief for name in frame])
        cuts, notes = quantile_cuts(covariates)
        self._pairs = replace(pairs, dropped=pairs.dropped.remarking(notes))
        weights = (
            np.ones(pairs.nobs) if pairs.weights is None else pairs.weights / pairs.weights.mean()
        )
        self._groups, self._ranges = ranges_of(pairs.beliefs, weights, as_cells(covariates, cuts))
        self._events = self._find_events(events)

    def _find_events(self, labels: pd.DataFrame | None) -> Ints | None:
        """Return each row's event, if any are shared. A unit with one outcome is such an event."""
        pairs = self._pairs
        if labels is not None:
            events = id_codes(labels)
            check_clusters(events.max() + 1, cluster_name(labels))
            return events if events.max() + 1 < pairs.nobs else None
        outcomes = np.unique(pairs.outcomes, return_inverse=True)[1]
        for units in pairs.design.groupings[:2] if self._scale else ():
            is_shared = np.bincount(units).max() > max(pairs.design.n_imputations, 1)
            if is_shared and lie_within(units, outcomes):
                return units
        return None

    def _variables(self) -> Iterator[Case]:
        yield self._pairs.case(Claim.CALIBRATION)

    def fit(
        self,
        n_boot: int = 500,
        seed: Seed = None,
        *,
        n_jobs: int | None = 1,
        progress: Progress = "auto",
    ) -> CalibrationResults:
        """
        Run the test, and estimate the curve of outcomes against beliefs.

        Parameters
        ----------
        n_boot, seed, n_jobs, progress
            As in `RETest.fit`.
        """
        return self._fit(n_boot=n_boot, seed=seed, n_jobs=n_jobs, progress=progress)

    def _estimate(
        self, n_boot: int, seed: Seed, n_jobs: int | None, progress: Progress
    ) -> CalibrationResults:
        pairs, groups = self._pairs, self._groups
        hidden, notes = self._hidden_by_rounding()
        null, means, rates = self._null(pairs.beliefs / (self._scale or 1) + hidden)
        means = means._replace(leeway=groups.leeway(hidden.clip(max=0), hidden.clip(min=0)))
        findings = compare_groups(null, means, n_boot, seed, n_jobs, progress)
        facts = [*pairs.facts(), Fact("Draws", f"{n_boot:,}", f"{n_boot:,} draws")]
        if self._events is not None:
            count = len(np.unique(self._events))
            facts.append(Fact("Events", f"{count:,}", _facts.counted(count, "event")))
        return CalibrationResults(
            statistic=float(findings.scores.max()),
            bootstrap_distribution=findings.largest,
            nobs=pairs.nobs,
            _names=(pairs.name, pairs.belief_name),
            _scale=self._scale,
            _ranges=self._ranges,
            _findings=findings,
            _rates=rates,
            _is_exact=isinstance(null, Bernoulli),
            _curve=Curve.of(pairs.outcomes, pairs.beliefs, groups.weights, self._scale),
            _beliefs=Removable(pd.Series(pairs.beliefs, pairs.origin.labels)),
            _facts=tuple(facts),
            _notes=(*pairs.dropped.notes(), *notes),
        )

    def _hidden_by_rounding(self) -> tuple[Floats, list[str]]:
        """Return how far each true chance may be from a rounded one of 0 or 1, and a note."""
        beliefs, scale = self._pairs.beliefs, self._scale or 0
        inward = 1.0 * (beliefs == 0) - (beliefs == scale)
        steps = Rounding.of(beliefs, scale).steps if scale and inward.any() else ()
        if not (step := max((step / scale for step in steps if step < scale / 2), default=0)):
            return np.zeros(len(beliefs)), []
        note = (
            f"Chances are rounded, so one of 0% may be up to {50 * step:.3g}%, and one of 100% "
            "as far below. The test allows for that."
        )
        return inward * step / 2, [note]

    def _null(
        self, chances: Floats
    ) -> tuple[Bernoulli | SignFlips | Multipliers, Means, Rates | None]:
        """Return the draws under the null, the ranges' mean errors, and for events their rates."""
        pairs, groups, events, scale = self._pairs, self._groups, self._events, self._scale
        errors, happened = (
            (pairs.outcomes - pairs.beliefs) / (scale or 1),
            pairs.outcomes / (scale or 1),
        )
        # Weights may depend on the outcome, whose law is then not that of the chances.
        is_weighted, decided = bool(np.ptp(groups.weights)), float(np.mean(happened != 0.5))
        if scale and decided == 1 and not is_weighted and pairs.units is None and events is None:
            exact = Bernoulli(groups, errors, chances)
            return exact, exact.means, exact.rates
        if min(happened.min(), chances.min()) >= 0 and max(happened.max(), chances.max()) <= 1:
            spreads, skewness = spreads_of_chances(chances, errors, decided if scale else 0), 0.0
        else:
            spreads, skewness = smooth_spreads(errors, groups.weights, pairs.beliefs)
        units, correlation = (
            next(iter(pairs.design.groupings), None) if events is None else events,
            1.0,
        )
        if units is not None and not (scale and events is not None):
            correlation = correlation_within(errors, spreads, units)
        floor = floors(groups, spreads, units, correlation)
        if scale and is_weighted:
            tilted = as_if_weighted_by_outcome(spreads, chances, happened, groups.weights)
            floor = np.maximum(floor, floors(groups, tilted, units, correlation))
        null = self._draws(errors, floor)
        lacking = groups.lacking_tail(null.means.estimates, spreads, skewness)
        means = null.means.widened(lacking + (null.unseen if isinstance(null, Multipliers) else 0))
        return null, means, Rates.of(groups, chances, floor) if scale else None

    def _draws(self, errors: Floats, floor: Floats) -> SignFlips | Multipliers:
        """Return draws by the survey's design if it holds each event whole, and else by event."""
        design, groups, events = self._pairs.design, self._groups, self._events
        if events is None or any(lie_within(events, units) for units in design.groupings[:2]):
            if type(design) is Design:
                return SignFlips(groups, errors, design.codes, floor, None)
            return Multipliers(groups, errors, design, floor)
        is_finer = type(design) is Design and lie_within(design.left_out_together, events)
        return SignFlips(groups, errors, events, floor, None if is_finer else design)

    def _cases(self, res: CalibrationResults) -> Iterator[Case]:
        if res.pvalue <= REJECTS:
            case = self._pairs.case(Claim.CALIBRATION | Claim.SPREAD)
            yield replace(case, margin=res.statistic / max(res.critical_values[0.05], 1e-9))
