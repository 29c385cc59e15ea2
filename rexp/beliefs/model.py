"""The test that stated chances, averaged, are the distribution of outcomes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rexp._cautions import warn
from rexp._checks import check_choice
from rexp._typing import Columns, Floats, Progress, Seed
from rexp.base.dependence import with_dependence_checked
from rexp.base.fitting import Model, checked, recorded
from rexp.base.info import SampleInfo
from rexp.base.model import stack_options, stack_pair
from rexp.beliefs.answers import Answers, Layout, check_size
from rexp.beliefs.comparison import Comparison
from rexp.beliefs.moments import METHODS, moments_of
from rexp.beliefs.results import DistributionTestResults
from rexp.diagnostics.case import Case, Claim
from rexp.diagnostics.registry import REJECTS, cautions_on
from rexp.formulas.evaluator import Evaluator
from rexp.frames.columns import belief_rows, to_floats
from rexp.frames.libraries import as_frame
from rexp.frames.precision import nearly_equal
from rexp.resampling.bootstrap import block_size, resampled, run_draws
from rexp.samples.balance import balanced
from rexp.samples.sample import build_sample
from rexp.samples.sampling import Sampling, Undated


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
        As in `fit_bins`. Rows of outcomes ignore ``probabilities``.
    weights, cluster, strata, time, block_length, missing
        As in `RETest`. An answer that cannot be used counts as missing.
    replicates, replicate_scale, census, balance
        As in `RETest`.
    closed : {"left", "right"}
        Whether an outcome on an edge is in the bin above it, or in the one below.

    Examples
    --------
    >>> import numpy as np, rexp
    >>> outcomes = np.random.default_rng(0).normal(0, 2, 300)
    >>> answers = [[5, 45, 45, 5]] * 300
    >>> model = rexp.DistributionTest.from_samples(outcomes, answers, [-np.inf, -2, 0, 2, np.inf])
    >>> model.fit(seed=0).pvalue < 0.01
    True
    """

    @recorded
    def __init__(
        self,
        endog: Columns,
        source: Columns,
        probabilities: Columns,
        edges: Columns,
        limits: tuple[float, float] | None = None,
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
        closed: str = "left",
        missing: str = "drop",
    ) -> None:
        check_choice("closed", closed, ("left", "right"))
        inputs = {"endog": endog, "source": source, "stated": probabilities, "weights": weights}
        sampling = Sampling(
            cluster, strata, time, block_length, replicates, replicate_scale, census
        )
        frames, sampling = sampling.aligned(inputs)
        if frames["endog"].shape[1] != 1:
            raise ValueError("DistributionTest takes one outcome. Fit them one at a time.")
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
        sample, dates, origin = build_sample(frames, sampling, missing)
        if balance:
            sample, _ = balanced(sample, origin)
        self._sample = with_dependence_checked(sample, dates)
        self._notes = (*answers.notes(), *layout.notes())
        warn(*cautions_on(self._case()))

    @classmethod
    @recorded
    def from_samples(
        cls, outcomes: Columns, probabilities: Columns, edges: Columns, **options: Any
    ) -> "DistributionTest":
        """
        Build the test from two separate samples.

        Parameters
        ----------
        outcomes : array_like
        probabilities, edges
            As in `fit_bins`.
        **options
            The constructor's options. ``weights``, ``cluster``, ``strata`` and ``time`` are
            pairs: the outcomes' and then the answers'.
        """
        sides, answers = (outcomes, probabilities), as_frame(probabilities, "p")
        check_size(len(answers) + len(as_frame(outcomes, "y")), answers.shape[1])
        blank = pd.DataFrame(np.nan, as_frame(outcomes, "y").index, answers.columns)
        sizes = len(blank), len(answers)
        endog = stack_pair("y", (outcomes, np.full(sizes[1], np.nan)), sides)
        stated = stack_pair("p", (blank, probabilities), sides)
        return cls(
            endog, np.repeat([True, False], sizes), stated, edges, **stack_options(options, sides)
        )

    @classmethod
    @recorded
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        source: Columns = None,
        *,
        edges: Columns,
        **options: Any,
    ) -> "DistributionTest":
        """
        Build the test from a formula with the bins' columns on its right, in order.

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
            The constructor's options. Columns may be given by name.
        """
        evaluator = Evaluator(data)
        (endog, chances), options = evaluator.sides(formula), evaluator.options(options)
        if source is not None or "D" in evaluator.data:
            source = evaluator.source("D" if source is None else source)
            return cls(endog, source, chances, edges, **Undated.into(options, evaluator.data))
        if all(options.get(role) is None for role in ("cluster", "time")):
            options["cluster"] = pd.Series(range(len(endog)), endog.index, name="row")
        for role in ("weights", "cluster", "strata", "replicates", "time"):
            if options.get(role) is not None:
                options[role] = options[role], options[role]
        return cls.from_samples(endog, chances, edges, **options)

    @checked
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
        check_choice("method", method, tuple(METHODS))
        check_choice("rounding", rounding, ("usual", "worst"))
        sample = self._sample.sorted()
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
            _fit_variances=partial(_variances, comparison, self._layout, method),
            _df=comparison.design.df,
            _scores=(mean_score, spread_score),
            _notes=(f"Stated variances: {METHODS[method]}.", *self._notes),
        )

    def _cases(self, res: DistributionTestResults) -> Iterator[Case]:
        if res.pvalue <= REJECTS:
            yield self._case(res.statistic / res.critical_values[0.05])

    def _case(self, margin: float = 0.0) -> Case:
        sample, (outcomes, beliefs) = self._sample, self._sample.sides
        (values,), own = sample.values, sample.weights
        weights = None if own is None else (own[outcomes], own[beliefs])
        sides = values[outcomes], values[beliefs]
        return Case(sample.names[0], *sides, Claim.CHANCES, weights, sample.units, margin=margin)


def _variances(comparison: Comparison, layout: Layout, method: str) -> tuple[float, float, float]:
    moments = moments_of(comparison.chances[comparison.sample.sides.beliefs], layout, method)
    return comparison.variances(moments.mean, moments.sd**2)


def _indicators(outcomes: Floats, layout: Layout, closed: str, name: object) -> Floats:
    edges, width = layout.edges, np.diff(layout.usual).min()
    for nearest in edges[np.searchsorted(edges[1:-1], outcomes) + np.arange(2)[:, None]]:
        outcomes = np.where(nearly_equal(outcomes, nearest, width), nearest, outcomes)
    if outside := np.count_nonzero((outcomes < edges[0]) | (outcomes > edges[-1])):
        raise ValueError(
            f"Column {name!r} has {outside:,} outcome(s) outside the bins, which run from "
            f"{edges[0]:g} to {edges[-1]:g}. Check its units, or open the ends with np.inf."
        )
    bins = np.searchsorted(edges[1:-1], outcomes, "right" if closed == "left" else "left")
    return np.asarray(bins[:, None] == np.arange(len(edges) - 1), float)
