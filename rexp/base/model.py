"""The constructors that all two-sample estimators share."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rexp._cautions import warn
from rexp._checks import check_choice
from rexp._typing import Columns, Inputs, ShockForm, Winsorize
from rexp.adjustments.adjust import Adjustments, winsorizing_levels
from rexp.adjustments.shocks import default_degree
from rexp.base.dependence import with_dependence_checked
from rexp.base.fitting import Model, recorded
from rexp.base.info import Compared, SampleInfo
from rexp.diagnostics.case import Case, Claim
from rexp.diagnostics.registry import cautions_on
from rexp.formulas.evaluator import Evaluator
from rexp.frames.alignment import NAME_OF_Y, align, side_by_side
from rexp.frames.libraries import as_frame
from rexp.samples.balance import balanced
from rexp.samples.joining import join
from rexp.samples.sample import build_sample
from rexp.samples.sampling import Sampling, Undated

Built = TypeVar("Built", bound="TwoSampleModel")
_PAIRED = (
    "exog",
    "weights",
    "cluster",
    "strata",
    "replicates",
    "time",
    "shock_by",
    "propensity",
    "id",
)
#: The parts of a design that one sample may lack.
_OPTIONAL = ("cluster", "strata", "replicates")


class TwoSampleModel(Model):
    """A model of stacked outcomes and beliefs. `rexp.RETest` documents the options."""

    @recorded
    def __init__(
        self,
        endog: Columns,
        source: Columns,
        exog: Columns = None,
        *,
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
        propensity: Columns = None,
        missing: str = "drop",
    ) -> None:
        if not callable(shock):
            check_choice("shock", shock, (None, "additive", "multiplicative"))
        if shock is None and shock_by is not None:
            raise ValueError("shock_by needs a shock: pass shock='additive' or 'multiplicative'.")
        levels = winsorizing_levels(winsorize)
        self._name_of_y = getattr(endog, "attrs", {}).get(NAME_OF_Y)
        inputs = {"endog": endog, "source": source, "exog": exog, "weights": weights}
        inputs |= {"shock_by": shock_by, "propensity": propensity}
        for role in ("shock_by", "propensity"):
            if isinstance(inputs[role], str):
                data = as_frame(endog, "y").iloc[:, :0] if exog is None else as_frame(exog, "x")
                columns = Evaluator(data).regressors(inputs[role])
                labelled = isinstance(exog, pd.Series | pd.DataFrame)
                inputs[role] = columns if labelled else _by_position(columns, endog)
        sampling = Sampling(
            cluster, strata, time, block_length, replicates, replicate_scale, census
        )
        inputs, sampling = self._inputs(inputs, sampling)
        sample, dates, self._origin = build_sample(inputs, sampling, missing)
        check_choice("balance", balance, (False, True))
        self._balance = balance
        if balance:
            sample, self._origin = balanced(sample, self._origin)
        assert self._origin.source is not None
        self._index, self._source = self._origin.labels, self._origin.source
        absorbed = shock is not None and (sample.shock_by or sample.covariates).names
        self._sample = sample = with_dependence_checked(sample, None if absorbed else dates)
        degree = default_degree(sample.covariates) if sample.shock_by is None else 1
        self._adjustments = Adjustments(levels, shock, degree)
        self._check()
        # Estimated now, so that a shock or propensity that cannot be is refused at once.
        self._adjusters = self._adjustments.adjusters(sample)
        for adjuster in self._adjusters:
            adjuster.check()
        for case in self._variables():
            warn(*cautions_on(case))

    def _inputs(self, inputs: Inputs, sampling: Sampling) -> tuple[Inputs, Sampling]:
        """Return the inputs and the sampling, to which a subclass may add columns of its own."""
        return inputs, sampling

    def _check(self) -> None:
        """Refuse what the model cannot handle. Subclasses add their own refusals."""
        if len(self._sample.names) != 1:
            raise ValueError(
                f"{type(self).__name__} takes one variable on the left of the formula; got "
                f"{', '.join(self._sample.names)}. Fit them one at a time."
            )

    @cached_property
    def _info(self) -> SampleInfo:
        sample, shock = self._sample, self._adjustments.shock
        return replace(
            SampleInfo.of(sample),
            name_of_y=self._name_of_y,
            shock="user-defined" if callable(shock) else shock or "none",
            shock_estimate=self._shock,
            shock_by=() if shock is None else (sample.shock_by or sample.covariates).names,
            winsorize=self._adjustments.winsorize,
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
                index = self._index[self._source] if by_row else terms.labels
                estimates[name] = pd.Series(estimate, index=index, name="shock")
        return estimates if len(estimates) > 1 else estimates[name]

    @property
    def _claims(self) -> Claim:
        return Claim.SPREAD if self._adjustments.shock else Claim.SPREAD | Claim.MEAN

    def _variables(self, margin: float = 0.0) -> Iterator[Case]:
        """Describe each variable for the checks."""
        sample, (outcomes, beliefs) = self._sample, self._sample.sides
        for adjuster in self._adjusters:
            values, own = adjuster.values, adjuster.observed.weights[0]
            weights = (own[outcomes], own[beliefs]) if adjuster.is_weighted else None
            sides = values[outcomes], values[beliefs]
            varies = bool(adjuster.shock and adjuster.shock.terms.names)
            case = Case(adjuster.name, *sides, self._claims, weights, sample.units)
            yield replace(case, margin=margin, origin=self._origin, shock_varies=varies)

    def __repr__(self) -> str:
        info = self._info
        return (
            f"<{type(self).__name__} of {', '.join(info.names)}: {info.nobs_outcomes:,} outcomes, "
            f"{info.nobs_beliefs:,} beliefs>"
        )

    @classmethod
    @recorded
    def from_formula(
        cls: type[Built], formula: str, data: pd.DataFrame, source: Columns = "D", **options: Any
    ) -> Built:
        """
        Build the model from a formula and a long frame.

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
            The constructor's keyword options. Columns may be given by name, and ``shock_by``
            and ``propensity`` as the right-hand side of a formula.

        Examples
        --------
        >>> import rexp
        >>> data = rexp.datasets.simulate_dgm(500, seed=0)
        >>> rexp.RETest.from_formula("y ~ 1", data, source="D")
        <RETest of y: 500 outcomes, 500 beliefs>
        """
        evaluator = Evaluator(data)
        endog, exog = evaluator.sides(formula)
        options = Undated.into(evaluator.options(options), evaluator.data)
        return cls(endog, evaluator.source(source), exog, **options)

    @classmethod
    @recorded
    def from_samples(
        cls: type[Built], outcomes: Columns, beliefs: Columns, **options: Any
    ) -> Built:
        """
        Build the model from two separate samples.

        Parameters
        ----------
        outcomes, beliefs : array_like
            What happened, and what people expected. Their lengths may differ.
        **options
            The constructor's options. Those with a value for each row (``exog``,
            ``weights``, ``cluster``, ``strata``, ``replicates``, ``time``) are pairs: the outcomes'
            and then the beliefs'. None marks a sample that lacks that part of a design.
            ``bounds`` is the beliefs' lower and upper ends. A top or bottom code may be
            a pair too, with None for a sample that has none.

        Examples
        --------
        >>> import rexp
        >>> rexp.RETest.from_samples([1, 5, 9], [4, 6], weights=([1, 2, 1], None))
        <RETest of y: 3 outcomes, 2 beliefs>
        """
        sides = outcomes, beliefs
        sizes = [len(as_frame(sample, "y")) for sample in sides]
        endog = stack_pair("y", sides, sides)
        if isinstance(outcomes, pd.Series) and isinstance(outcomes.name, str):
            endog.attrs = endog.attrs | {NAME_OF_Y: outcomes.name}
        options = stack_options(options, sides)
        if options.get("bounds") is not None:
            unused = np.full(sizes[0], np.nan)
            options["bounds"] = [
                stack_pair("bounds", (unused, b), sides) for b in options["bounds"]
            ]
        for role in "top_code", "bottom_code":
            if isinstance(pair := options.get(role), tuple | list) and len(pair) == 2:
                halves = [
                    np.full(size, np.nan if code is None else code) if np.ndim(code) == 0 else code
                    for code, size in zip(pair, sizes, strict=True)
                ]
                options[role] = stack_pair(role, halves, sides)
        source = np.repeat([True, False], sizes)
        return cls(endog, source, **options)


def _by_position(columns: pd.DataFrame, endog: Columns) -> pd.DataFrame:
    labelled = isinstance(endog, pd.Series | pd.DataFrame) and len(endog) == len(columns)
    return columns.set_axis(endog.index) if labelled else columns


def stack_options(options: dict[str, Any], sides: tuple[Columns, Columns]) -> dict[str, Any]:
    """Return the options, with those that are pairs of columns stacked."""
    options, sizes = dict(options), [len(as_frame(sample, "y")) for sample in sides]
    for role in _PAIRED:
        pair = options.get(role)
        if pair is None or isinstance(pair, str):
            continue
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError(f"{role} must be a pair: (for the outcomes, for the beliefs).")
        if role == "weights":
            pair = [np.ones(n) if w is None else w for w, n in zip(pair, sizes, strict=True)]
        if role in _OPTIONAL and sum(half is None for half in pair) == 1:
            given = as_frame(pair[0] if pair[1] is None else pair[1], role)
            pair = [
                pd.DataFrame(np.nan, as_frame(sample, "y").index, given.columns)
                if half is None
                else half
                for half, sample in zip(pair, sides, strict=True)
            ]
        if any(half is None for half in pair):
            raise ValueError(f"{role} must be given for both the outcomes and the beliefs.")
        options[role] = stack_pair("x" if role == "exog" else role, pair, sides)
    return options


def stack_pair(name: str, pair: Any, samples: tuple[Columns, Columns]) -> pd.DataFrame:
    """Put the beliefs' values under the outcomes', keeping the index of each sample."""
    first, second = (
        align({"the sample": sample, name: data})[name].set_axis(as_frame(sample, name).index)
        for data, sample in zip(pair, samples, strict=True)
    )
    if first.shape[1] != second.shape[1]:
        raise ValueError(f"{name} must have as many columns for the beliefs as for the outcomes.")
    if set(first.columns) != set(second.columns):
        second = second.set_axis(first.columns, axis=1)
    elif not first.columns.equals(second.columns):
        second = second[first.columns]
    columns = [join(first.iloc[:, j], second.iloc[:, j]).to_frame() for j in range(first.shape[1])]
    stacked = side_by_side(columns, pd.RangeIndex(len(first) + len(second)))
    return stacked.set_axis(first.columns, axis=1).set_axis(first.index.append(second.index))
