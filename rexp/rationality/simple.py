"""The tests of single implications of rational expectations: equal means, and variances."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd
from scipy.special import stdtr, stdtrit

from rexp._cautions import Caution, DesignWarning, warn
from rexp._checks import Refusal
from rexp._options import SHOCK
from rexp.adjustments.influence import BELIEFS, OUTCOMES, Influence, standard_error
from rexp.base.info import SampleInfo, TwoSampleResults
from rexp.base.signatures import with_options
from rexp.base.two_samples import TwoSampleModel
from rexp.diagnostics.case import REJECTS, Case, Claim, margin_of
from rexp.diagnostics.transformations import caveat
from rexp.reporting import formats
from rexp.reporting.paper import Paper
from rexp.reporting.results import estimates
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table


@dataclass(frozen=True, repr=False, eq=False)
class MomentTestResults(TwoSampleResults):
    """
    What `NaiveTest.fit` and `VarianceTest.fit` return.

    Attributes
    ----------
    outcomes, beliefs : float
        The mean, or the variance, of each sample.
    std_error, df : float
        The standard error of their difference, and its degrees of freedom.

    Examples
    --------
    >>> import rexp
    >>> rexp.NaiveTest.from_samples([1, 2, 6], [1, 2, 3]).fit().estimate
    1.0
    """

    outcomes: float
    beliefs: float
    std_error: float
    df: float
    moment: str
    info: SampleInfo

    @property
    def estimate(self) -> float:
        """The outcomes' moment less the beliefs'."""
        gap = self.outcomes - self.beliefs
        return gap if abs(gap) > 1e-13 * (abs(self.outcomes) + self.std_error) else 0.0

    @property
    def statistic(self) -> float:
        """The t-ratio."""
        # Pairs that move in lockstep leave no error; what remains is rounding.
        return self.estimate / max(self.std_error, 1e-12 * abs(self.outcomes), 1e-300)

    @property
    def pvalue(self) -> float:
        """Two-sided for means; one-sided, against smaller outcomes, for variances."""
        if self.moment == "mean":
            return float(2 * stdtr(self.df, -abs(self.statistic)))
        return float(stdtr(self.df, self.statistic))

    @property
    def null_hypothesis(self) -> str:
        """The null, in words."""
        more = caveat(self.info.names, self.info.winsorize)
        if self.moment == "mean":
            return f"Beliefs are right on average: outcomes and beliefs have the same mean.{more}"
        net = "" if self.info.shock == "none" else ", net of the shock,"
        if self.info.noise:
            more = f" The outcomes' variance includes that of the beliefs' {self.info.noise}.{more}"
        return f"Outcomes{net} have at least the variance of beliefs.{more}"

    def summary(self) -> Summary:
        """The result as a table, with the null in words."""
        columns: Any = {"outcomes": "Outcomes", "beliefs": "Beliefs", "estimate": "Difference"}
        columns |= {
            "std_error": "Std. error",
            "statistic": "t",
            "pvalue": ("p-value", formats.pvalue),
        }
        frame = pd.DataFrame({name: getattr(self, name) for name in columns}, [self.moment.title()])
        facts = [
            *self.info.facts(),
            *self.info.moment_facts(),
            self.info.shock_fact(),
        ]
        null, variable = f"Null hypothesis: {self.null_hypothesis}", self.info.variable
        if self.moment == "mean":
            wrong = f"too {'low' if self.estimate > 0 else 'high'} on average"
            meanings = f"are {wrong}", "could be right on average"
        else:
            meanings = "vary more than outcomes", "need not vary more than outcomes"
        lead = self._verdict(self.pvalue, *(f"beliefs about {variable} {m}" for m in meanings))
        title = "Naive test of equal means" if self.moment == "mean" else "Variance test"
        return Summary(
            title,
            facts,
            [Table.of(frame, columns)],
            [*self._warned, null, *self.info.notes()],
            lead,
            Paper(f"The variable is {variable}. {null}", self.cautions),
        )

    @property
    def _test_name(self) -> str:  # type: ignore[override]
        return "naive" if self.moment == "mean" else "variance"

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        table = estimates([f"Gap in {self.moment}s"], self.estimate, self.std_error, self.pvalue)
        return self.info.variable, table, {"p-value": self.pvalue} | self.info.counts()


class _MomentTest(TwoSampleModel):
    _moment: ClassVar[str]
    _claims: ClassVar[Claim]

    def _check(self) -> None:
        super()._check()
        if self._samples.sample.covariates.names:
            raise Refusal(
                f"{type(self).__name__} compares two overall moments, so it takes no covariates. "
                "Write 'y ~ 1'; SubgroupTests runs it within groups, and RETest conditions on "
                "covariates."
            )

    def fit(self) -> MomentTestResults:
        """Run the test. It takes no draws."""
        return self._fit()

    def _cases(self, res: MomentTestResults) -> Iterable[Case]:
        return (
            self._samples.cases(margin_of(res.pvalue), self._claims)
            if res.pvalue <= REJECTS
            else ()
        )

    def _estimate(self) -> MomentTestResults:
        (adjuster,), moment = self._samples.adjusters, self._moment
        influence = Influence(adjuster)
        measure = getattr(influence, moment)
        (outcomes, first), (beliefs, second) = measure(OUTCOMES), measure(BELIEFS)
        error, df = standard_error(first - second, adjuster)
        if moment == "variance":
            error *= max(influence.pooling_factor(first - second), 1)
            if beliefs > 4 * outcomes and beliefs - outcomes < stdtrit(df, 0.95) * error:
                finding = (
                    "Beliefs vary far more than outcomes, but so few of them carry that variance "
                    "that its standard error is about as large. The variance test then cannot "
                    "reject at 5%."
                )
                advice = "Look at those for typos, and use RETest."
                warn(Caution("skewness", finding, advice, DesignWarning))
        error *= error > 1e-12 * abs(outcomes)  # less is rounding
        return MomentTestResults(outcomes, beliefs, error, float(df), moment, self._samples.info())


@with_options
class NaiveTest(_MomentTest):
    """
    Test whether outcomes and beliefs have the same mean.

    Without options, this is Welch's t-test. The standard error allows for the design, and for
    an estimated propensity and caps.

    Parameters
    ----------
    endog, source : array_like
        The stacked values, and True or 1 for the outcomes.
    **options

    Examples
    --------
    >>> import rexp
    >>> data = rexp.datasets.simulate_dgm(500, rho=0.3, seed=0)
    >>> rexp.NaiveTest.from_formula("y ~ 1", data).fit().pvalue > 0.05
    True
    """

    _accepts: ClassVar = {
        name: row for name, row in TwoSampleModel._accepts.items() if name not in SHOCK
    }
    _refuses = dict.fromkeys(
        SHOCK, "a shock absorbs any gap in means. Leave it out, or use VarianceTest or RETest."
    )
    _moment, _claims = "mean", Claim.MEAN


@with_options
class VarianceTest(_MomentTest):
    """
    Test whether outcomes vary at least as much as beliefs, as they do if beliefs are rational.

    Parameters
    ----------
    endog, source : array_like
        The stacked values, and True or 1 for the outcomes.
    **options

    Notes
    -----
    The standard error allows for an estimated propensity, caps and shock.

    A small sample of skewed values that lacks its tail has both a low variance and a low
    standard error. So the standard error is never less than the one from pooled fourth moments.

    Examples
    --------
    >>> import rexp
    >>> data = rexp.datasets.simulate_dgm(2000, rho=0.0, seed=0)
    >>> rexp.VarianceTest.from_formula("y ~ 1", data).fit().pvalue < 0.05
    True
    """

    _moment, _claims = "variance", Claim.SPREAD
