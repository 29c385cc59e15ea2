"""Whether linked beliefs are rational as means, as medians or as modes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from rexp._cautions import Caution, warn
from rexp._checks import Refusal, check_number
from rexp._options import CAPS, SHOCK, options_of
from rexp._typing import (
    Columns,
    Floats,
    Inputs,
    LinkedOptions,
    Unpack,
)
from rexp.base.model import Model, Refittable
from rexp.base.prepared import Prepared
from rexp.base.signatures import with_options
from rexp.diagnostics.case import REJECTS, Case, Claim
from rexp.formulas.evaluator import Evaluator
from rexp.frames.precision import nearly_equal
from rexp.linked.null import read_linked_formula, regressors, warn_of_another_scale
from rexp.linked.pairs import INTERCEPT, Pairs
from rexp.reporting import formats
from rexp.reporting.paper import Paper
from rexp.reporting.results import estimates
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table
from rexp.resampling.inference import hotelling, joint_df, wald
from rexp.samples.quantiles import quantiles

#: With more people than this exactly right, the summary says what that does to the median.
_MANY_TIES = 0.02


@dataclass(frozen=True, repr=False, eq=False)
class CentralTendencyResults(Refittable):
    """
    What `CentralTendencyTest.fit` returns.

    Attributes
    ----------
    nobs : int
    bandwidth : float
        The width of the mode's kernel; zero if the mode could not be tested.
    instruments : tuple of str

    Examples
    --------
    >>> import rexp
    >>> res = rexp.CentralTendencyTest([1, 3, 2, 7, 4, 9], [1.5, 2, 3.5, 4, 5, 6]).fit()
    >>> res.table.index.tolist()
    ['mean', 'median', 'mode']
    """

    nobs: int
    bandwidth: float
    instruments: tuple[str, ...]
    _table: pd.DataFrame
    _name: str
    _caveat: str
    _facts: tuple[tuple[str, str], ...]
    _notes: tuple[str, ...]

    null_hypothesis = "In each row: beliefs are rational forecasts of that measure of the outcome."

    @property
    def table(self) -> pd.DataFrame:
        """The ``statistic`` and ``pvalue`` of the mean, the median and the mode."""
        return self._table.copy()

    def summary(self) -> Summary:
        """The three tests."""
        columns: Any = {"statistic": "Statistic", "pvalue": ("p-value", formats.starred_pvalue)}
        rejected = self._table.index[self._table["pvalue"] <= 0.05]
        lead = f"Rejected at the 5% level: {', '.join(rejected) or 'none'}."
        null = (
            f"Null hypothesis: {self.null_hypothesis}{self._caveat} "
            f"Instruments: {', '.join(self.instruments)}."
        )
        notes = [*self._warned, null, *self._notes, formats.STARS_NOTE]
        table = Table.of(self.table.rename(index=str.title), columns)
        paper = Paper(f"The outcome is {self._name}. {null}", self.cautions)
        title = "Rationality of means, medians and modes"
        return Summary(title, self._facts, [table], notes, lead, paper)

    def _is_overturned_by(self, other: "CentralTendencyResults") -> bool:
        rejected = self._table["pvalue"] <= 0.05
        return bool((rejected & (other._table["pvalue"].reindex(rejected.index) > 0.05)).any())

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        table = self._table
        statistics = estimates(
            [f"Statistic, {name}" for name in table.index], table["statistic"], p=table["pvalue"]
        )
        facts = {f"p-value, {name}": value for name, value in table["pvalue"].items()}
        return self._name, statistics, facts | {"N": self.nobs}


@with_options
class CentralTendencyTest(Model):
    """
    Test whether linked beliefs are rational as the mean, the median or the mode of the outcome.

    With e the belief less the outcome, the scores are e, its sign, and e·φ(e/δ)/δ². Each test asks
    whether a score is uncorrelated with the instruments: a constant, the belief and ``exog``.

    Parameters
    ----------
    endog, belief, exog
        As in `DirectTest`.
    **options

    References
    ----------
    Dimitriadis, Patton and Schmidt, "Testing forecast rationality for measures of central
    tendency".

    Examples
    --------
    >>> import numpy as np, rexp
    >>> rng = np.random.default_rng(0)
    >>> medians = rng.normal(size=1000)
    >>> earnings = medians + rng.lognormal(size=1000) - 1
    >>> (rexp.CentralTendencyTest(earnings, medians).fit().table["pvalue"] > 0.05).tolist()
    [False, True, False]
    """

    _accepts = options_of(LinkedOptions, INTERCEPT)
    _refuses = dict.fromkeys(
        SHOCK, "a shock of unknown size hides which measure people report. Use DirectTest."
    ) | dict.fromkeys(CAPS, "caps move a mean, a median and a mode unequally. Leave it out.")

    def __init__(
        self,
        endog: Columns,
        belief: Columns,
        exog: Columns = None,
        **options: Unpack[LinkedOptions],
    ) -> None:
        self._start("columns", {"endog": endog, "belief": belief, "exog": exog}, options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        *,
        belief: str | None = None,
        **options: Unpack[LinkedOptions],
    ) -> "CentralTendencyTest":
        """
        Build the test from a formula whose right side holds the instruments.

        Parameters
        ----------
        formula : str
            Such as ``"earnings ~ belief"`` or ``"earnings ~ belief + age"``.
        data, belief
            As in `DirectTest.from_formula`.
        **options
        """
        return cls._from("formula", {"formula": formula, "data": data, "belief": belief}, options)

    def _read_formula(self, given: Inputs, evaluator: Evaluator) -> Inputs:
        return read_linked_formula(given, evaluator)

    def _prepare(self, prepared: Prepared, intercept: bool) -> None:
        self._pairs = Pairs.of(prepared)
        self._instruments = regressors(self._pairs, prepared.terms, intercept)
        warn_of_another_scale(self._pairs)

    def _variables(self) -> Iterator[Case]:
        yield self._pairs.case(Claim.SPREAD)

    def fit(self, bandwidth: float | None = None) -> CentralTendencyResults:
        """
        Run the three tests. They take no draws.

        Parameters
        ----------
        bandwidth : float, optional
            The δ of the mode. By default, the paper's rule.
        """
        return self._fit(bandwidth=bandwidth)

    def _estimate(self, bandwidth: float | None) -> CentralTendencyResults:
        pairs = self._pairs
        errors, notes = pairs.beliefs - pairs.outcomes, pairs.dropped.notes()
        errors[nearly_equal(pairs.beliefs, pairs.outcomes, float(np.abs(errors).mean()))] = 0
        width = (
            _bandwidth(errors, pairs.weights)
            if bandwidth is None
            else check_number("bandwidth", bandwidth, 0, strict=True)
        )
        scores = {"mean": errors, "median": np.sign(errors)}
        exact = np.average(errors == 0, weights=pairs.weights)
        if width:
            scores["mode"] = errors * np.exp(-0.5 * (errors / width) ** 2)
        else:
            right = f"{exact:.0%} of beliefs are exactly right"
            cause = right if exact >= 0.5 else "Most errors are equal"
            finding = (
                f"{cause}, so the rule for the bandwidth gives zero and the mode is not tested."
            )
            warn(Caution("no bandwidth", finding, "Pass bandwidth= to test it."))
        if exact > _MANY_TIES:
            notes.append(
                f"With {exact:.0%} of beliefs exactly right, the median's test asks more than a "
                "median must do: that the others be too high as often as too low."
            )
        rows = [self._test(name, score) for name, score in scores.items()]
        return CentralTendencyResults(
            nobs=pairs.nobs,
            bandwidth=width,
            instruments=tuple(self._instruments),
            _table=pd.DataFrame(rows, list(scores), ["statistic", "pvalue"]),
            _name=pairs.name,
            _caveat=pairs.caveat,
            _facts=(*pairs.facts(), ("Bandwidth", formats.number(width))),
            _notes=tuple(notes),
        )

    def _cases(self, res: CentralTendencyResults) -> Iterator[Case]:
        for name, pvalue in res.table["pvalue"].items():
            if pvalue <= REJECTS:
                claims = Claim.SPREAD | Claim.MEAN if name == "mean" else Claim.SPREAD
                yield self._pairs.case(claims, pvalue)

    def _test(self, target: str, score: Floats) -> tuple[float, float]:
        pairs, design = self._pairs, self._pairs.design
        # The statistic is the same in any basis of the instruments, and exact in this one.
        terms = np.linalg.qr(self._instruments.to_numpy())[0] * score[:, None]
        shares = np.ones(pairs.nobs) if pairs.weights is None else pairs.weights
        shares = shares / shares.sum()
        means = shares @ terms
        influence = shares[:, None] * (terms - means)
        covariance, df = design.covariance(influence), joint_df(influence, design)
        if np.linalg.eigvalsh(covariance)[0] <= 1e-13 * np.sum((shares[:, None] * terms) ** 2):
            raise Refusal(
                f"The {target} cannot be tested: its score does not vary among the rows that some "
                f"instrument picks out. Check {pairs.belief_name!r}, or use fewer instruments."
            )
        statistic, size = wald(means, covariance, df), len(means)
        if design.independent_rows:
            return statistic, float(chdtrc(size, statistic))
        ratio = statistic / size * hotelling(size, df)
        return statistic, float(fdtrc(size, df - size + 1, ratio))


def _bandwidth(errors: Floats, weights: Floats | None) -> float:
    """The paper's rule, which narrows the kernel as the errors grow skewed."""
    (median,), mean = quantiles(errors, weights, [0.5]), np.average(errors, weights=weights)
    (deviation,) = quantiles(np.abs(errors - median), weights, [0.5])
    if deviation <= 1e-12 * np.abs(errors).max():
        return 0.0
    skewness = abs(mean - median) / np.sqrt(np.cov(errors, aweights=weights))
    return float(2.4 * np.exp(-9 * skewness) * deviation * len(errors) ** -0.143)
