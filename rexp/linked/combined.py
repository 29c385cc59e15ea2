"""The test on the marginals, combined with a bound on the slope in the linked rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from rexp._checks import Refusal, check_number
from rexp._facts import counted
from rexp._options import LINKS, Option, options_of
from rexp._typing import (
    Columns,
    DesignOptions,
    Floats,
    Ints,
    MissingOptions,
    NoiseOptions,
    ShockOptions,
    Unpack,
)
from rexp.adjustments.adjust import Adjusted
from rexp.base.prepared import Prepared
from rexp.base.signatures import REQUIRED, with_options
from rexp.base.two_samples import Built, TwoSamples
from rexp.inequalities.cubes import WHOLE
from rexp.inequalities.interface import CAREFUL_KAPPA, Kind, Part, Variable, refuse_gaussian
from rexp.rationality.model import RETest
from rexp.rationality.results import RETestResults
from rexp.reporting import formats
from rexp.samples.ids import combine
from rexp.samples.sample import Sample
from rexp.samples.units import Replicates, TwoSurveys

LEAST_PAIRS = 10
_OWN_OPTIONS = {
    "id": replace(LINKS["id"], default=REQUIRED),
    "signal_to_noise": Option("float", "The lower bound λ.", 5.0),
}


def linked_rows(sample: Sample, ids: pd.DataFrame | None = None) -> tuple[Ints, Ints]:
    """The rows of the outcomes and of the beliefs that share an id, in matching order."""
    assert sample.links is not None
    links, units = sample.links, sample.units
    if units and units.imputations is not None:  # pair the rows of each imputation in turn
        stack, pairs = replace(sample, units=units.as_if_complete), []
        order = np.argsort(units.imputations, kind="stable")
        starts = np.searchsorted(units.imputations[order], np.arange(units.n_imputations))
        shared, *imputed = np.split(order, starts)
        for copy in imputed:
            kept = np.sort(np.append(shared, copy))
            own = linked_rows(stack.take(kept), None if ids is None else ids.iloc[kept])
            pairs.append(kept[np.array(own)])
        outcomes, beliefs = np.hstack(pairs)
        return outcomes, beliefs
    if units and units.calendar and _repeats(links, sample):
        links = combine([links, units.codes])[0]
    if _repeats(links, sample):
        again = np.concatenate([pd.Index(links[side]).duplicated() for side in sample.sides])
        rows = [] if ids is None else ids[again].drop_duplicates().head(3).astype(str).to_numpy()
        raise Refusal(
            "Some values of id belong to several outcomes or several beliefs, such as "
            f"{'; '.join(map(', '.join, rows))}. An id marks one pair: if people answer in several "
            "waves, give id=[person, wave] and cluster=person, or id=person and time=wave."
        )
    outcomes, beliefs = (links[side] for side in sample.sides)
    _, first, second = np.intersect1d(outcomes, beliefs, assume_unique=True, return_indices=True)
    return first, sample.n_outcomes + second


def check_links(samples: TwoSamples, prepared: Prepared) -> tuple[Ints, Ints]:
    """Return the `linked_rows`, and refuse too few pairs, or pairs that their design parts."""
    sample, rows = samples.sample, prepared.rows
    if sample.links is None or sample.units is None:
        raise Refusal("CombinedTest needs an id that links beliefs to outcomes.")
    outcomes, beliefs = linked_rows(sample, rows.frames["id"].iloc[samples.origin.among(rows.keep)])
    if len(beliefs) < LEAST_PAIRS or np.ptp(sample.values[0, beliefs]) == 0:
        raise Refusal(
            f"id links {counted(len(beliefs), 'pair')}; the slope needs {LEAST_PAIRS} or more, "
            "with beliefs that differ. Check the column, or use RETest."
        )
    if isinstance(sample.units, TwoSurveys):
        raise Refusal(
            "CombinedTest needs one design for both samples, since they share people. Give "
            "both the same cluster, strata or replicates, or use RETest."
        )
    ways = [] if isinstance(sample.units, Replicates) else sample.units.ways
    if any((way.codes[outcomes] != way.codes[beliefs]).any() for way in ways):
        raise Refusal(
            "Some pairs of id straddle two clusters, strata or periods. Cluster on the "
            "person, and date a belief by the period of its outcome."
        )
    return outcomes, beliefs


def rows_of_pairs(sample: Sample, outcomes: Ints, beliefs: Ints) -> Ints:
    """Return the row that stands for each pair: its belief, unless only outcomes were imputed."""
    imputations = sample.units.imputations if sample.units else None
    return outcomes if imputations is not None and imputations[-1] < 0 else beliefs


def _repeats(links: Ints, sample: Sample) -> bool:
    return any(np.bincount(links[side]).max() > 1 for side in sample.sides)


class SlopeBound:
    """The inequality Cov(Y, ψ) − bound·V(ψ) ≥ 0 on the linked rows: QE (2)."""

    def __init__(self, variable: Variable, bound: float) -> None:
        self.adjuster, self.bound = variable.adjuster, bound
        self.outcomes, self.beliefs = linked_rows(self.adjuster.sample)
        self.score = variable.alone
        self.floor = 1e-6 * self.adjuster.observed.values.var() / math.sqrt(len(self.beliefs))
        self.gap, error, variance, influence = self._moment(self.adjuster.observed)
        rows, design = np.zeros((self.adjuster.sample.nobs, 1)), self.adjuster.design
        rows[rows_of_pairs(self.adjuster.sample, self.outcomes, self.beliefs)] = influence.T
        self.student_scale = (
            design.sampling_error(rows).student_scale if design.needs_scale else np.ones(1)
        )
        self.slope = bound + float(self.gap[0] / variance[0])
        self.error, ratio = (error / variance).item(), (self.gap / error).item()
        self.statistic = self.score(self.gap / error).item()
        # A slack bound is set aside altogether. Its noise would otherwise raise the critical
        # value of the published inequalities, whose denominators are larger.
        self.slack = ratio > math.sqrt(CAREFUL_KAPPA * math.log(len(self.beliefs)))

    def resampled(self, counts: Floats) -> Floats:
        if self.slack:
            return np.zeros(counts.shape[1])
        gap, error, _, _ = self._moment(self.adjuster(counts))
        return self.score((gap - self.gap) * self.student_scale / error)

    def _moment(self, adjusted: Adjusted) -> tuple[Floats, ...]:
        mass, weights = adjusted.mass[:, self.beliefs], adjusted.weights[:, self.beliefs]
        total = np.maximum(mass.sum(axis=1, keepdims=True), 1e-300)
        shares = mass / total

        def centered(values: Floats) -> Floats:
            return values - (shares * values).sum(axis=1, keepdims=True)

        outcomes, beliefs = (centered(adjusted.values[:, r]) for r in (self.outcomes, self.beliefs))
        terms = beliefs * (outcomes - self.bound * beliefs)
        gaps = centered(terms)
        error = np.sqrt((shares * weights * gaps**2).sum(axis=1) / total[:, 0])
        variance = (shares * beliefs**2).sum(axis=1)
        return (shares * terms).sum(axis=1), np.maximum(error, self.floor), variance, shares * gaps


@dataclass(frozen=True, repr=False, eq=False)
class CombinedTestResults(RETestResults):
    """
    What `CombinedTest.fit` returns: all of `RETestResults`, and the slope.

    Attributes
    ----------
    slope : float
        Cov(Y, ψ) / V(ψ) in the linked rows, net of any shock.
    bound : float
        The least slope that the null allows.
    nobs_linked : int

    Examples
    --------
    >>> import rexp
    >>> survey = rexp.datasets.simulate_survey(seed=0)
    >>> model = rexp.CombinedTest.from_formula("y ~ 1", survey, id="userid", signal_to_noise=4)
    >>> model.fit(seed=0).bound
    0.8
    """

    slope: float
    bound: float
    nobs_linked: int
    _slope_error: float
    _slope_score: float

    _test_name = "combined"
    _title = "Combined test of rational expectations"

    @property
    def _claim(self) -> str:
        slope = (
            f"In the linked rows, the slope of outcomes on beliefs is at least {self.bound:.3f}."
        )
        return f"{super()._claim} {slope}"

    def least_change(self, alpha: float = 0.05) -> pd.DataFrame:
        """Refuse: the slope can fail where the two distributions need no change."""
        raise Refusal(
            "The least change measures the two distributions alone, and the combined test also "
            "rests on a slope. Use RETest, with the people as cluster, and method='adaptive'."
        )

    def _candidates(self) -> pd.DataFrame:
        gap, frame = self.slope - self.bound, super()._candidates()
        row = {"variable": self.info.names[0], "cube": WHOLE, "kind": Kind.SLOPE.words, "gap": gap}
        row |= {
            "std_error": self._slope_error,
            "t": gap / self._slope_error,
            "score": self._slope_score,
        }
        return pd.concat([frame, pd.DataFrame([row])], ignore_index=True)

    def _more_facts(self) -> list[tuple[str, str]]:
        return [("Linked pairs", f"{self.nobs_linked:,}"), ("Slope", formats.decimals(self.slope))]


class CombinedOptions(DesignOptions, ShockOptions, NoiseOptions, MissingOptions, total=False):
    id: Columns
    signal_to_noise: float
    propensity: Columns


@with_options
class CombinedTest(RETest):
    """
    Add to `RETest` what the linked rows say, allowing for measurement error in beliefs.

    If the variance of true beliefs is at least λ times that of the error, rationality implies
    that the slope of outcomes on stated beliefs is at least 1 − 1/(1 + λ). A pair must lie within
    one cluster and one period. Rows without a partner enter the test of the marginals only.

    Parameters
    ----------
    endog, source, exog
        As in `RETest`.
    **options

    References
    ----------
    D'Haultfœuille, Gaillac and Maurel (2021), equation (2) and Table 3.

    Examples
    --------
    >>> import rexp
    >>> survey = rexp.datasets.simulate_survey(seed=0)
    >>> res = rexp.CombinedTest.from_formula("y ~ 1", survey, id="userid").fit(seed=0)
    >>> 0 < res.nobs_linked < res.nobs_beliefs
    True
    """

    _accepts = options_of(CombinedOptions, _OWN_OPTIONS)
    _refuses: ClassVar = {
        "census": "the outcomes are those of sampled people. Leave it out, or use RETest.",
        "balance": "it keeps each pair, with one weight. Leave it out, or use RETest.",
    }

    if TYPE_CHECKING:  # the constructors that it inherits, with its own options

        def __init__(
            self,
            endog: Columns,
            source: Columns,
            exog: Columns = None,
            **options: Unpack[CombinedOptions],
        ) -> None: ...
        @classmethod
        def from_formula(  # type: ignore[override]
            cls: type[Built],
            formula: str,
            data: Columns,
            source: Columns = "D",
            **options: Unpack[CombinedOptions],
        ) -> Built: ...
        @classmethod
        def from_samples(  # type: ignore[override]
            cls: type[Built],
            outcomes: Columns,
            beliefs: Columns,
            *,
            exog: Any = None,
            **options: Unpack[CombinedOptions],
        ) -> Built: ...

    def _prepare(self, prepared: Prepared, signal_to_noise: float) -> None:  # type: ignore[override]
        self._bound = 1 - 1 / (1 + check_number("signal_to_noise", signal_to_noise, 0))
        super()._prepare(prepared)
        self._samples.require_one_variable("CombinedTest")
        check_links(self._samples, prepared)

    def _changes(self, variables: Sequence[Variable]) -> None:
        return None

    def _other_parts(self, variable: Variable, gaussian: bool) -> list[Part]:
        if gaussian:
            raise refuse_gaussian("the combined test")
        return [SlopeBound(variable, self._bound)]

    def _results(self, parts: list[Part], **fields: Any) -> CombinedTestResults:
        part = parts[-1]
        assert isinstance(part, SlopeBound)
        return CombinedTestResults(
            **fields,
            slope=part.slope,
            bound=self._bound,
            nobs_linked=len(part.beliefs),
            _slope_error=part.error,
            _slope_score=part.statistic,
        )
