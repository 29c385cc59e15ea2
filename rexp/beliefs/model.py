"""The test that stated chances, averaged, are the distribution of outcomes."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from rexp._checks import Refusal, check_choice
from rexp._facts import counted
from rexp._options import (
    CAPS,
    INTERVALS,
    SHOCK,
    Option,
    Reads,
    options_of,
    reading_of,
)
from rexp._typing import (
    Columns,
    Floats,
    Inputs,
    Progress,
    ReweightingOptions,
    Seed,
    Unpack,
)
from rexp.base.info import SampleInfo
from rexp.base.model import Model
from rexp.base.prepared import Prepared
from rexp.base.signatures import with_options
from rexp.base.two_samples import TwoSamples, with_terms_evaluated
from rexp.beliefs.answers import Answers, Layout, check_size
from rexp.beliefs.comparison import Comparison
from rexp.beliefs.moments import METHODS, moments_of
from rexp.beliefs.results import DistributionTestResults
from rexp.diagnostics.case import REJECTS, Case, Claim
from rexp.formulas.evaluator import Evaluator
from rexp.formulas.factors import Scope
from rexp.frames.columns import belief_rows, to_floats
from rexp.frames.libraries import as_frame
from rexp.frames.precision import nearly_equal
from rexp.reporting.results import Removable
from rexp.resampling.bootstrap import block_size, resampled, run_draws
from rexp.samples.sampling import Sampling
from rexp.samples.stack import stack_options, stack_pair

_BINS = {
    "limits": Option("(float, float), optional", "As in `fit_bins`."),
    "closed": Option(
        '{"left", "right"}',
        "Whether an outcome on an edge is in the bin above it, or in the one below.",
        "left",
    ),
}
_REFUSES = {
    **dict.fromkeys(SHOCK, "bins do not say how it moves chances. Use RETest on fit_bins' means."),
    **dict.fromkeys(CAPS | INTERVALS, "it sees only a value's bin. Leave it out, and merge bins."),
    "rounding": "it allows for rounded chances already. Leave it out, or see fit(rounding=).",
}


class BinOptions(ReweightingOptions, total=False):
    closed: str


class DistributionOptions(BinOptions, total=False):
    limits: tuple[float, float] | None


@with_options
class DistributionTest(Model):
    """
    Test whether the stated chances of bins, averaged, are the shares of outcomes in them.

    Rational beliefs imply that they are, whether or not the samples are linked. Unlike a test of
    means, this sees overconfidence. Build it with `from_samples` or `from_formula`.

    Parameters
    ----------
    endog, source : array_like
        The outcomes, and True or 1 in their rows. Rows of answers ignore ``endog``.
    probabilities, edges, limits
        As in `fit_bins`. Rows of outcomes ignore ``probabilities``. An answer that cannot be used
        counts as missing.
    **options

    Examples
    --------
    >>> import numpy as np, rexp
    >>> outcomes = np.random.default_rng(0).normal(0, 2, 300)
    >>> answers = [[5, 45, 45, 5]] * 300
    >>> model = rexp.DistributionTest.from_samples(outcomes, answers, [-np.inf, -2, 0, 2, np.inf])
    >>> model.fit(seed=0).pvalue < 0.01
    True
    """

    _accepts = options_of(DistributionOptions, _BINS)
    _refuses = _REFUSES

    def __init__(
        self,
        endog: Columns,
        source: Columns,
        probabilities: Columns,
        edges: Columns,
        limits: tuple[float, float] | None = None,
        **options: Unpack[BinOptions],
    ) -> None:
        inputs = {"endog": endog, "source": source, "probabilities": probabilities, "edges": edges}
        self._start("columns", inputs, {**options, "limits": limits})

    @classmethod
    def from_samples(
        cls,
        outcomes: Columns,
        probabilities: Columns,
        edges: Columns,
        **options: Unpack[DistributionOptions],
    ) -> "DistributionTest":
        """
        Build the test from two separate samples.

        An option with a value for each row is a pair: the outcomes' and then the answers'.

        Parameters
        ----------
        outcomes : array_like
        probabilities, edges
            As in `fit_bins`.
        **options
        """
        inputs = {"outcomes": outcomes, "probabilities": probabilities, "edges": edges}
        return cls._from("samples", inputs, options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        source: Columns = None,
        *,
        edges: Columns,
        **options: Unpack[DistributionOptions],
    ) -> "DistributionTest":
        """
        Build the test from a formula with the bins' columns on its right, in order.

        Options may name columns.

        Parameters
        ----------
        formula : str
            Such as ``"inflation ~ p1 + p2 + p3"``.
        data : DataFrame
        source : str or array_like, optional
            True or 1 for outcomes; by default the column ``D``. If there is none, each row
            holds both an outcome and an answer.
        edges : array_like
        **options
        """
        inputs = {"formula": formula, "data": data, "source": source, "edges": edges}
        return cls._from("formula", inputs, options)

    def _read_samples(self, given: Inputs) -> Inputs:
        sides = outcomes, chances = given.pop("outcomes"), given["probabilities"]
        answers, index = as_frame(chances, "p"), as_frame(outcomes, "y").index
        check_size(len(answers) + len(index), answers.shape[1])
        endog = stack_pair("y", (outcomes, np.full(len(answers), np.nan)), sides)
        stated = stack_pair("p", (pd.DataFrame(np.nan, index, answers.columns), chances), sides)
        return stack_options(given, sides) | {"endog": endog, "probabilities": stated}

    def _read_formula(self, given: Inputs, evaluator: Evaluator) -> Inputs:
        endog, chances = evaluator.sides(given.pop("formula"))
        source, given = given.pop("source"), evaluator.options(given) | {"probabilities": chances}
        if source is not None or "D" in evaluator.data:
            source = evaluator.source("D" if source is None else source)
            return given | {"endog": endog, "source": source}
        # Each row is in both samples.
        if given.get("cluster") is None and given.get("time") is None:
            given["cluster"] = pd.Series(range(len(endog)), endog.index, name="row")
        for name, column in given.items():
            if reading_of(name) is not Reads.SETTING and column is not None:
                given[name] = column, column
        dates = (
            None if given["dates"] is None else pd.concat([given["dates"]] * 2, ignore_index=True)
        )
        return self._read_samples(given | {"outcomes": endog, "dates": dates})

    def _read_columns(self, given: Inputs, scope: Scope) -> Inputs:
        """Put each outcome in its bin, and give each answer its mean as a value."""
        given = with_terms_evaluated(given, scope)
        check_choice("closed", closed := given.pop("closed"), ("left", "right"))
        edges, limits, given["stated"] = map(given.pop, ("edges", "limits", "probabilities"))
        frames, _ = Sampling.of(given).aligned(
            {k: v for k, v in given.items() if k not in vars(Sampling)}
        )
        if frames["endog"].shape[1] != 1:
            raise Refusal("DistributionTest takes one outcome. Fit them one at a time.")
        outcomes, is_answer = frames["endog"].iloc[:, 0], belief_rows(frames["source"].iloc[:, 0])
        check_size(*frames["stated"].shape)
        answers = Answers.of(frames["stated"].loc[is_answer], edges, limits)
        self._layout = layout = answers.layout
        self._middles = (layout.usual[:-1] + layout.usual[1:]) / 2
        values = np.where(is_answer, np.nan, to_floats(outcomes))
        stated = np.column_stack(
            [_indicators(values, layout, closed, outcomes.name), np.zeros(len(values))]
        )
        stated[is_answer] = np.column_stack([answers.shares, answers.steps])
        values[is_answer] = np.nan_to_num(answers.shares @ self._middles)
        frames["endog"] = pd.DataFrame({outcomes.name: values}, outcomes.index)
        frames["stated"] = pd.DataFrame(stated, outcomes.index, ["chances"] * stated.shape[1])
        self._notes = (*answers.notes(), *layout.notes())
        return given | frames

    def _prepare(self, prepared: Prepared) -> None:
        self._samples = TwoSamples.of(prepared)
        self._samples.check()

    def fit(
        self,
        n_boot: int = 500,
        seed: Seed = None,
        *,
        method: str = "emw",
        rounding: str = "usual",
        n_jobs: int | None = 1,
        progress: Progress = "auto",
    ) -> DistributionTestResults:
        """
        Compute the statistic, and its critical values by the bootstrap.

        Parameters
        ----------
        n_boot, seed, n_jobs, progress
            As in `RETest.fit`.
        method : {"emw", "uniform"}
            How `fit_bins` gives the stated variances. The test does not depend on it.
        rounding : {"usual", "worst"}
            Rounding takes small chances to zero. The test allows for as much as that usually
            hides, or for the most that it can, at a cost in power.

        Returns
        -------
        DistributionTestResults
        """
        draws = {"n_boot": n_boot, "seed": seed, "n_jobs": n_jobs, "progress": progress}
        return self._fit(method=method, rounding=rounding, **draws)

    def _estimate(
        self, n_boot: int, seed: Seed, method: str, rounding: str, n_jobs: int, progress: Progress
    ) -> DistributionTestResults:
        check_choice("method", method, tuple(METHODS))
        check_choice("rounding", rounding, ("usual", "worst"))
        sample = self._samples.sample.sorted()
        assert sample.stated is not None
        chances, steps, beliefs = sample.stated[:-1].T, sample.stated[-1], sample.sides.beliefs
        comparison = Comparison(sample, chances, steps[beliefs], self._middles, rounding == "worst")
        draw = resampled(comparison.resampled, comparison.design.resampler(sample.sides))
        mean_score, spread_score, *_ = comparison.scores
        draws = run_draws(draw, n_boot, block_size(sample.nobs), seed, n_jobs, progress)
        return DistributionTestResults(
            statistic=comparison.statistic,
            bootstrap_distribution=draws,
            info=SampleInfo.of(sample),
            _bins=tuple(self._layout.labels),
            _shares=np.array([comparison.stated, comparison.realized]),
            _errors=comparison.gaps(np.eye(len(self._middles))).error,
            _fit_variances=Removable(partial(_variances, comparison, self._layout, method)),
            _df=comparison.design.df,
            _scores=(mean_score, spread_score),
            _notes=(f"Stated variances: {METHODS[method]}.", *self._notes),
        )

    def _cases(self, res: DistributionTestResults) -> Iterator[Case]:
        if res.pvalue <= REJECTS:
            yield from self._variables(res.statistic / res.critical_values[0.05])

    def _variables(self, margin: float = 0.0) -> Iterator[Case]:
        return self._samples.cases(margin, Claim.CHANCES)


def _variances(comparison: Comparison, layout: Layout, method: str) -> tuple[float, float, float]:
    moments = moments_of(comparison.chances[comparison.sample.sides.beliefs], layout, method)
    return comparison.variances(moments.mean, moments.sd**2)


def _indicators(outcomes: Floats, layout: Layout, closed: str, name: object) -> Floats:
    edges, width = layout.edges, np.diff(layout.usual).min()
    for nearest in edges[np.searchsorted(edges[1:-1], outcomes) + np.arange(2)[:, None]]:
        outcomes = np.where(nearly_equal(outcomes, nearest, width), nearest, outcomes)
    if outside := np.count_nonzero((outcomes < edges[0]) | (outcomes > edges[-1])):
        raise Refusal(
            f"Column {name!r} has {counted(outside, 'outcome')} outside the bins, which run from "
            f"{edges[0]:g} to {edges[-1]:g}. Check its units, or open the ends with np.inf."
        )
    bins = np.searchsorted(edges[1:-1], outcomes, "right" if closed == "left" else "left")
    return np.asarray(bins[:, None] == np.arange(len(edges) - 1), float)
