"""The constructors that all two-sample estimators share, and how they prepare a sample."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from rexp._checks import Refusal, check_choice
from rexp._options import Reads, reading_of
from rexp._typing import Columns, Inputs
from rexp.adjustments.adjust import Adjustments, winsorizing_levels
from rexp.adjustments.shocks import default_degree
from rexp.adjustments.unheap import unheaped
from rexp.base.dependence import with_dependence_checked
from rexp.base.info import Compared, SampleInfo
from rexp.base.model import Model
from rexp.diagnostics.case import Case, Claim
from rexp.formulas.evaluator import Evaluator
from rexp.formulas.factors import Scope
from rexp.frames.alignment import NAME_OF_Y
from rexp.frames.libraries import as_frame
from rexp.reporting.results import Removable
from rexp.samples.balance import balanced
from rexp.samples.sample import build_sample
from rexp.samples.sampling import Sampling
from rexp.samples.stack import stack_options, stack_pair

Built = TypeVar("Built", bound="TwoSampleModel")
#: The arguments that a two-sample model reads with its rows, beside those of the design.
SAMPLE_COLUMNS = "endog", "source", "exog", "weights", "shock_by", "propensity"


class TwoSampleModel(Model):
    """A model of stacked outcomes and beliefs."""

    def __init__(
        self, endog: Columns, source: Columns, exog: Columns = None, **options: Any
    ) -> None:
        self._start("columns", {"endog": endog, "source": source, "exog": exog}, options)

    @classmethod
    def from_formula(
        cls: type[Built], formula: str, data: pd.DataFrame, source: Columns = "D", **options: Any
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
        cls: type[Built], outcomes: Columns, beliefs: Columns, *, exog: Any = None, **options: Any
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
        endog, exog = evaluator.sides(given.pop("formula"))
        columns = {"endog": endog, "source": evaluator.source(given["source"]), "exog": exog}
        return evaluator.options(given) | columns

    def _read_samples(self, given: Inputs) -> Inputs:
        sides = outcomes, _ = given.pop("outcomes"), given.pop("beliefs")
        endog = stack_pair("y", sides, sides)
        if isinstance(outcomes, pd.Series) and isinstance(outcomes.name, str):
            endog.attrs = endog.attrs | {NAME_OF_Y: outcomes.name}
        return stack_options(given, sides) | {"endog": endog}

    def _read_columns(self, given: Inputs, scope: Scope) -> Inputs:
        return with_terms_evaluated(given, scope)

    def _prepare(self, given: Inputs) -> None:
        shock = given.get("shock")
        if not callable(shock):
            check_choice("shock", shock, (None, "additive", "multiplicative"))
        if shock is None and given.get("shock_by") is not None:
            raise Refusal("shock_by needs a shock. Give shock='additive' or 'multiplicative'.")
        levels = winsorizing_levels(given["winsorize"])
        self._name_of_y = getattr(given["endog"], "attrs", {}).get(NAME_OF_Y)
        inputs, sampling = self._inputs(given)
        sample, dates, self._origin = build_sample(inputs, sampling, given["missing"])
        check_choice("balance", balance := given.get("balance", False), (False, True))
        if balance:
            sample, self._origin = balanced(sample, self._origin)
        absorbed = shock is not None and (sample.shock_by or sample.covariates).names
        self._sample = sample = with_dependence_checked(sample, None if absorbed else dates)
        self._unheaped = None if given.get("unheap") is None else unheaped(sample, given["unheap"])
        if self._unheaped:
            self._sample = self._unheaped.sample
        degree = default_degree(sample.covariates) if sample.shock_by is None else 1
        self._adjustments = Adjustments(levels, shock, degree)
        self._check()
        # Estimated now, so that a shock or propensity that cannot be is refused at once.
        self._adjusters = self._adjustments.adjusters(self._sample)
        for adjuster in self._adjusters:
            adjuster.check()

    def _inputs(self, given: Inputs) -> tuple[Inputs, Sampling]:
        """Return the columns of the sample and of its design. A subclass may add its own."""
        return {name: given.get(name) for name in SAMPLE_COLUMNS}, Sampling.of(given)

    def _check(self) -> None:
        """Refuse what the model cannot handle. Subclasses add their own refusals."""
        if len(self._sample.names) != 1:
            raise Refusal(
                f"{type(self).__name__} takes one variable on the left of the formula; got "
                f"{', '.join(self._sample.names)}. Fit them one at a time."
            )

    def _info(self) -> SampleInfo:
        sample, shock = self._sample, self._adjustments.shock
        terms = sample.shock_by or sample.covariates
        by_row = shock and (terms.continuous_names or (callable(shock) and terms.names))
        return replace(
            SampleInfo.of(sample),
            name_of_y=self._name_of_y,
            shock="user-defined" if callable(shock) else shock or "none",
            shock_estimate=Removable(self._shock) if by_row else self._shock,
            shock_by=() if shock is None else terms.names,
            winsorize=self._adjustments.winsorize,
            recording=(self._unheaped.fact,) if self._unheaped else (),
            on_heaps=self._unheaped.note if self._unheaped else "",
            compared=tuple(map(Compared.of, self._adjusters)),
        )

    @property
    def _shock(self) -> Any:
        """The estimated shock: a number, one for each cell or row, or a dict of those."""
        estimates = {}
        for name, adjuster in zip(self._sample.names, self._adjusters, strict=True):
            if adjuster.shock is None:
                return None
            terms, estimate = adjuster.shock.terms, adjuster.shock.estimate
            if not terms.names:
                estimates[name] = float(estimate[0])
            else:
                by_row = adjuster.shock.basis is not None
                index = self._origin.labels[self._origin.source] if by_row else terms.labels
                estimates[name] = pd.Series(estimate, index=index, name="shock")
        return estimates if len(estimates) > 1 else estimates[name]

    @property
    def _claims(self) -> Claim:
        return Claim.SPREAD if self._adjustments.shock else Claim.SPREAD | Claim.MEAN

    def _variables(self, margin: float = 0.0) -> Iterator[Case]:
        """Describe each variable for the checks."""
        sample, (outcomes, beliefs) = self._sample, self._sample.sides
        for adjuster in self._adjusters:
            values, own = adjuster.values, adjuster.sampling_weights
            weights = (own[outcomes], own[beliefs]) if adjuster.is_weighted else None
            sides = values[outcomes], values[beliefs]
            varies = bool(adjuster.shock and adjuster.shock.terms.names)
            case = Case(adjuster.name, *sides, self._claims, weights, sample.units)
            case = replace(case, margin=margin, origin=self._origin, shock_varies=varies)
            yield replace(case, heaps=sample.heaps)

    def __repr__(self) -> str:
        sample = self._sample
        return (
            f"<{type(self).__name__} of {', '.join(sample.names)}: {sample.n_outcomes:,} outcomes, "
            f"{sample.n_beliefs:,} beliefs>"
        )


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
