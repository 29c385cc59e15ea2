"""The constructors that all two-sample estimators share, and how they prepare a sample."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rexp._checks import Refusal
from rexp._options import Reads, options_of, reading_of
from rexp._typing import (
    Columns,
    Floats,
    Inputs,
    TwoSampleOptions,
    Unpack,
)
from rexp.adjustments.adjust import Adjuster, Adjustments
from rexp.base.dependence import with_dependence_checked
from rexp.base.info import Compared, SampleInfo
from rexp.base.model import Model
from rexp.base.prepared import Prepared
from rexp.diagnostics.case import Case, Claim
from rexp.formulas.evaluator import Evaluator
from rexp.formulas.factors import Scope
from rexp.frames.alignment import NAME_OF_Y
from rexp.frames.libraries import as_frame
from rexp.recording.interface import Recorded
from rexp.reporting.results import Removable
from rexp.samples.rows import Origin
from rexp.samples.sample import Sample, balanced, build_sample
from rexp.samples.stack import stack_options, stack_pair

Built = TypeVar("Built", bound="TwoSampleModel")


@dataclass(frozen=True)
class TwoSamples:
    """
    Prepared rows as arrays of outcomes and of beliefs, and where they came from.

    ``name_of_y`` is the user's own name for a variable that was stacked as ``y``.
    """

    recorded: Recorded
    origin: Origin
    adjustments: Adjustments
    name_of_y: str | None

    @classmethod
    def of(cls, prepared: Prepared) -> "TwoSamples":
        rows, adjustments = prepared.rows, prepared.adjustments
        sample, dates, origin = build_sample(rows)
        if prepared.balance:
            sample, origin = balanced(sample, origin)
        varying = (sample.shock_by or sample.covariates).names if adjustments.shock else ()
        sample = with_dependence_checked(sample, None if varying else dates)
        bounds, codes = (
            rows.frames[role].to_numpy()[origin.among(rows.keep)].T.copy()
            if role in rows.frames
            else None
            for role in ("bounds", "codes")
        )
        recorded = prepared.recording.apply(sample, bounds, codes)
        if adjustments.shock and (bounds := recorded.sample.bounds) is not None:
            _check_search(varying, bounds)
        return cls(recorded, origin, adjustments, rows.frames["endog"].attrs.get(NAME_OF_Y))

    @property
    def sample(self) -> Sample:
        return self.recorded.sample

    @cached_property
    def adjusters(self) -> list[Adjuster]:
        """One for each variable, with its estimated propensity, caps and shock."""
        return self.adjustments.adjusters(self.sample)

    def check(self) -> None:
        """Estimate the adjustments now, so that any that cannot be is refused at once."""
        for adjuster in self.adjusters:
            adjuster.check()

    def require_one_variable(self, model: str) -> None:
        if len(self.sample.names) != 1:
            raise Refusal(
                f"{model} takes one variable on the left of the formula; got "
                f"{', '.join(self.sample.names)}. Fit them one at a time."
            )

    def info(self) -> SampleInfo:
        """Return what a result remembers of these rows."""
        sample, shock, estimate = self.sample, self.adjustments.shock, self._shock()
        terms = sample.shock_by or sample.covariates
        by_row = shock and (terms.continuous_names or (callable(shock) and terms.names))
        return replace(
            SampleInfo.of(sample),
            name_of_y=self.name_of_y,
            shock="user-defined" if callable(shock) else shock or "none",
            shock_estimate=Removable(estimate) if by_row else estimate,
            shock_by=() if shock is None else terms.names,
            winsorize=self.adjustments.caps,
            recording=self.recorded.facts,
            censored=self.recorded.censored,
            on_heaps=self.recorded.on_heaps,
            compared=tuple(map(Compared.of, self.adjusters)),
        )

    def cases(
        self, margin: float = 0.0, claims: Claim = Claim.SPREAD | Claim.MEAN
    ) -> Iterator[Case]:
        """Describe each variable for the checks. A shock takes the means out of the ``claims``."""
        sample, (outcomes, beliefs) = self.sample, self.sample.sides
        for adjuster in self.adjusters:
            values, weights, shock = adjuster.values, adjuster.sampling_weights, adjuster.shock
            yield Case(
                adjuster.name,
                values[outcomes],
                values[beliefs],
                claims & ~Claim.MEAN if shock else claims,
                (weights[outcomes], weights[beliefs]) if adjuster.is_weighted else None,
                sample.units,
                margin=margin,
                origin=self.origin,
                shock_varies=bool(shock and shock.terms.names),
                sample=sample,
            )

    def _shock(self) -> Any:
        """Return the estimated shock: a number, one for each cell or row, or a dict of those."""
        estimates = {}
        for adjuster in self.adjusters:
            if (shock := adjuster.shock) is None:
                return None
            index = (
                shock.terms.labels
                if shock.basis is None
                else self.origin.labels[self.origin.source]
            )
            by_cell = pd.Series(shock.estimate, index, name="shock")
            estimates[adjuster.name] = by_cell if shock.terms.names else float(shock.estimate[0])
        return estimates if len(estimates) > 1 else estimates[adjuster.name]


def _check_search(varying: tuple[str, ...], bounds: Floats) -> None:
    """Refuse a shock that a test on intervals cannot search over."""
    if varying:
        raise Refusal(
            f"With bounds, rounding or codes, the shock cannot vary with {', '.join(varying)}. "
            "Intervals do not identify it, so the test searches over it, and can search only "
            "one number. Give shock_by='1', or test each cell by itself with SubgroupTests."
        )
    if np.isinf(bounds).any():
        raise Refusal(
            "The beliefs are censored and have no published means, so nothing bounds the "
            "shock. Give top_mean or bottom_mean as a number, which then bounds both samples."
        )


class TwoSampleModel(Model):
    """A model of stacked outcomes and beliefs."""

    _accepts = options_of(TwoSampleOptions)

    def __init__(
        self,
        endog: Columns,
        source: Columns,
        exog: Columns = None,
        **options: Unpack[TwoSampleOptions],
    ) -> None:
        self._start("columns", {"endog": endog, "source": source, "exog": exog}, options)

    @classmethod
    def from_formula(
        cls: type[Built],
        formula: str,
        data: pd.DataFrame,
        source: Columns = "D",
        **options: Unpack[TwoSampleOptions],
    ) -> Built:
        """
        Build the model from a formula and a long frame.

        Columns may be given by name, and ``shock_by`` and ``propensity`` as the right-hand side of
        a formula.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ 1"`` or ``"y ~ age + C(education)"``. Text, boolean and
            categorical columns are categorical; wrap numeric codes in ``C()``.
        data : DataFrame
            One row for each outcome and each belief, as `rexp.stack` gives.
        source : str or array_like
            True or 1 for outcomes: a column, or an expression such as ``"survey == 'tax'"``.
        **options

        Examples
        --------
        >>> import rexp
        >>> data = rexp.datasets.simulate_dgm(500, seed=0)
        >>> rexp.RETest.from_formula("y ~ 1", data, source="D")
        <RETest of y: 500 outcomes, 500 beliefs>
        """
        return cls._from("formula", {"formula": formula, "data": data, "source": source}, options)

    @classmethod
    def from_samples(
        cls: type[Built],
        outcomes: Columns,
        beliefs: Columns,
        *,
        exog: Any = None,
        **options: Unpack[TwoSampleOptions],
    ) -> Built:
        """
        Build the model from two separate samples.

        An option with a value for each row is a pair: the outcomes' and then the beliefs'. None
        marks a sample that lacks that part of a design, or a code. ``bounds`` is the beliefs' lower
        and upper ends.

        Parameters
        ----------
        outcomes, beliefs : array_like
            What happened, and what people expected. Their lengths may differ.
        exog : (array_like, array_like), optional
            The covariates of each.
        **options

        Examples
        --------
        >>> import rexp
        >>> rexp.RETest.from_samples([1, 5, 9], [4, 6], weights=([1, 2, 1], None))
        <RETest of y: 3 outcomes, 2 beliefs>
        """
        return cls._from(
            "samples", {"outcomes": outcomes, "beliefs": beliefs, "exog": exog}, options
        )

    def _read_formula(self, given: Inputs, evaluator: Evaluator) -> Inputs:
        return read_stacked(given, evaluator)

    def _read_samples(self, given: Inputs) -> Inputs:
        sides = outcomes, _ = given.pop("outcomes"), given.pop("beliefs")
        endog = stack_pair("y", sides, sides)
        if isinstance(outcomes, pd.Series) and isinstance(outcomes.name, str):
            endog.attrs = endog.attrs | {NAME_OF_Y: outcomes.name}
        return stack_options(given, sides) | {"endog": endog}

    def _read_columns(self, given: Inputs, scope: Scope) -> Inputs:
        return with_terms_evaluated(given, scope)

    def _prepare(self, prepared: Prepared) -> None:
        self._samples = TwoSamples.of(prepared)
        self._check()
        self._samples.check()

    def _check(self) -> None:
        """Refuse what the model cannot handle. Subclasses add their own refusals."""
        self._samples.require_one_variable(type(self).__name__)

    def _variables(self, margin: float = 0.0) -> Iterator[Case]:
        return self._samples.cases(margin)

    def __repr__(self) -> str:
        sample = self._samples.sample
        return (
            f"<{type(self).__name__} of {', '.join(sample.names)}: {sample.n_outcomes:,} outcomes, "
            f"{sample.n_beliefs:,} beliefs>"
        )


def read_stacked(given: Inputs, evaluator: Evaluator) -> Inputs:
    """Return a constructor's arguments, from a formula on outcomes stacked with beliefs."""
    endog, exog = evaluator.sides(given.pop("formula"))
    columns = {"endog": endog, "source": evaluator.source(given["source"]), "exog": exog}
    return evaluator.options(given) | columns


def with_terms_evaluated(given: Inputs, scope: Scope) -> Inputs:
    """Return a constructor's arguments, with right-hand sides evaluated on its covariates."""
    endog, exog, found = given["endog"], given.get("exog"), {}
    for name, spec in given.items():
        if reading_of(name) is Reads.TERMS and isinstance(spec, str):
            data = as_frame(endog, "y").iloc[:, :0] if exog is None else as_frame(exog, "x")
            found[name] = Evaluator(data, scope).regressors(spec)
            labelled = isinstance(endog, pd.Series | pd.DataFrame) and len(endog) == len(data)
            if labelled and not isinstance(exog, pd.Series | pd.DataFrame):
                found[name] = found[name].set_axis(endog.index)
    return given | found
