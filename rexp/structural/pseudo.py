"""Pseudo-beliefs: the beliefs closest to a model's own that have the observed distribution."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from rexp import _facts
from rexp._cautions import warn
from rexp._checks import Refusal, check_count, check_memory
from rexp._facts import Fact, counted
from rexp._options import CAPS, SHOCK, Option, options_of
from rexp._typing import (
    Columns,
    DesignOptions,
    Floats,
    MissingOptions,
    Progress,
    Seed,
    Unpack,
    Winsorize,
)
from rexp.adjustments.adjust import caps_of_draws
from rexp.base.dependence import checked_units
from rexp.base.model import Model
from rexp.base.prepared import Prepared
from rexp.base.signatures import with_options
from rexp.diagnostics.case import REJECTS, Case, Claim
from rexp.diagnostics.dates import ignored_dates
from rexp.frames.columns import to_finite, to_floats
from rexp.resampling.bootstrap import block_size, run_draws
from rexp.resampling.counts import Resampler
from rexp.resampling.inference import critical_value
from rexp.resampling.registry import design_of
from rexp.samples.quantiles import Distribution
from rexp.samples.rows import complete_rows, weights_of
from rexp.samples.units import describe_units
from rexp.structural.maps import (
    LEVELS,
    BeliefMap,
    Equipercentile,
    Laws,
    Quantiles,
    inverse_cdf,
    quantiles_by_age,
)
from rexp.structural.pseudo_results import SHOWN, PseudoBeliefsResults

_KNOTS = 1000
_OWN_OPTIONS = {
    "rational_weights": Option("array_like, optional", "Weights of a single ``rational`` sample."),
    "age": Option(
        "array_like, optional",
        "Each respondent's age. The map is then the mean over the ages in ``rational``, with "
        "quantiles of beliefs that are linear in age. People of other ages are left out.",
    ),
    "age_range": Option("(float, float), optional", "Keep the respondents of these ages instead."),
    "equivalence": Option(
        "(array_like, array_like), optional",
        "Samples of what the survey asks about and of what the model is about, such as earnings "
        "and household income. Beliefs are first moved from the one to the other, rank for rank.",
    ),
    "equivalence_weights": Option(
        "(array_like, array_like), optional", "The weights of those samples. Either may be None."
    ),
    "winsorize": replace(
        CAPS["winsorize"],
        help="Cap beliefs at their upper quantile, or at a lower and an upper one. The model's "
        "expectations are not capped, so this is itself a deviation.",
    ),
}


class PseudoOptions(DesignOptions, MissingOptions, total=False):
    rational_weights: Columns
    age: Columns
    age_range: Columns
    equivalence: Columns
    equivalence_weights: Columns
    winsorize: Winsorize


@with_options
class PseudoBeliefs(Model):
    """
    Map a structural model's rational expectations to beliefs with the observed distribution.

    The map ĥ^M sends each quantile of the model's expectations to the same quantile of the
    stated beliefs. No other map with that distribution changes expectations less. Beyond the
    ranks that the survey shows, it keeps the ratio of belief to expectation.

    Parameters
    ----------
    beliefs : array_like
        The stated beliefs, which the options of a design describe.
    rational : array_like, scipy distribution, or dict of these
        The model's rational expectations. With ``age``, a dict that has one for each age.
    **options

    References
    ----------
    D'Haultfœuille, Gaillac and Maurel (2018), section 4.2, equations (9) and (14), and
    appendix E.2.

    Examples
    --------
    >>> import rexp
    >>> res = rexp.PseudoBeliefs([10, 40, 90], rational=[1, 2, 3]).fit(n_boot=0)
    >>> res.predict([1, 2, 3])
    array([10., 40., 90.])
    """

    _accepts = options_of(PseudoOptions, _OWN_OPTIONS)
    _refuses = dict.fromkeys(SHOCK, "it has no outcomes for a shock to move. Leave it out.")

    def __init__(self, beliefs: Columns, rational: Any, **options: Unpack[PseudoOptions]) -> None:
        self._start("columns", {"beliefs": beliefs, "rational": rational}, options)

    def _prepare(
        self,
        prepared: Prepared,
        rational: Any,
        rational_weights: Columns,
        age_range: Any,
        equivalence: Any,
        equivalence_weights: Any,
    ) -> None:
        frames, dropped, _, units, dates = prepared.rows
        if isinstance(rational, Mapping) != ("age" in frames):
            raise Refusal("age and a dict of rational expectations by age go together.")
        if "age" not in frames and age_range is not None:
            raise Refusal("age_range goes with age. Give both, or neither.")
        frames["row"] = pd.DataFrame(np.arange(len(frames["beliefs"])), frames["beliefs"].index)
        if frames["beliefs"].shape[1] != 1:
            raise Refusal(f"beliefs must be one column; it has {frames['beliefs'].shape[1]}.")
        self._notes, self._name = dropped.notes(), str(frames["beliefs"].columns[0])
        self._laws, self._ages, notes = Laws.of(
            rational, rational_weights, self._options["missing"]
        )
        if (ages := self._ages) is not None:
            frames = self._within_ages(frames, ages, age_range)
        self._notes += notes
        values = to_floats(frames["beliefs"].iloc[:, 0])
        if len(values) < 2:
            raise Refusal(f"Column {self._name!r} has one belief; two or more are needed.")
        order = np.argsort(values, kind="stable")
        frames = {role: frame.iloc[order] for role, frame in frames.items()}
        self._values, self._winsorize = values[order], prepared.adjustments.caps
        if equivalence is not None:
            self._values = _convert(self._values, equivalence, equivalence_weights)
        elif equivalence_weights is not None:
            raise Refusal("equivalence_weights goes with equivalence. Give both, or neither.")
        self._weights = weights_of(frames)
        terms = np.column_stack(
            [self._values, *(self._values <= np.quantile(self._values, [[0.25], [0.5], [0.75]]))]
        )
        probes = self._weights[:, None] * (terms - np.average(terms, 0, self._weights))
        rows = frames["row"].to_numpy()[:, 0]
        if units:
            units, messages = checked_units(units.take(rows), probes[:, :1])
            self._notes += messages
        if dates is not None:
            warn(ignored_dates(dates.iloc[rows], probes[:, :1], units, self._name))
        self._design = design = design_of(units, len(values), self._weights)
        self._student_scale = design.sampling_error(probes).student_scale.max()
        self._age = np.zeros(len(values)) if ages is None else to_floats(frames["age"].iloc[:, 0])
        self._facts = (
            Fact("Beliefs", f"{len(values):,}", in_table="Number of beliefs"),
            _facts.weights("weights" in frames),
            *describe_units(units),
            ("Ages", "pooled" if ages is None else f"{ages[0]:g} to {ages[-1]:g}"),
            _facts.caps(self._winsorize),
            ("Equipercentile step", "no" if equivalence is None else "yes"),
        )

    def _within_ages(
        self, frames: dict[str, pd.DataFrame], ages: Floats, age_range: Any
    ) -> dict[str, pd.DataFrame]:
        column = frames["age"].iloc[:, 0]
        years = np.floor(to_floats(column)) if (ages % 1 == 0).all() else to_floats(column)
        inside = np.isin(years, ages)
        if age_range is not None:
            if np.shape(age_range) != (2,):
                raise Refusal(f"age_range must be a pair, such as (25, 60); got {age_range!r}.")
            inside = (years >= age_range[0]) & (years <= age_range[1])
        if len(np.unique(years[inside])) < 2:
            raise Refusal(
                f"Column {column.name!r} has fewer than two of the ages that are keys of "
                "rational, so beliefs cannot be regressed on it. Check its units."
            )
        if not inside.all():
            self._notes.append(
                f"{counted(np.sum(~inside), 'row')} dropped for an age outside the model."
            )
        return {role: frame.loc[inside] for role, frame in frames.items()}

    def fit(
        self,
        n_boot: int = 200,
        seed: Seed = None,
        *,
        n_jobs: int | None = 1,
        progress: Progress = "auto",
    ) -> PseudoBeliefsResults:
        """
        Estimate ĥ^M, and draw it again for its bands and for the test of equal distributions.

        Beliefs are resampled, and so are the rational expectations where they are a sample.

        Parameters
        ----------
        n_boot : int
            The number of draws; 0 skips the bands and the p-value.
        seed, n_jobs, progress
            As in `RETest.fit`.

        Returns
        -------
        PseudoBeliefsResults
        """
        return self._fit(n_boot=n_boot, seed=seed, n_jobs=n_jobs, progress=progress)

    def _estimate(
        self, n_boot: int, seed: Seed, n_jobs: int | None, progress: Progress
    ) -> PseudoBeliefsResults:
        levels = ndtr(np.linspace(-4, 4, _KNOTS))
        pooled = np.sort(np.concatenate([inverse_cdf(law, levels) for law in self._laws]))
        knots = np.unique(pooled[np.linspace(0, len(pooled) - 1, _KNOTS).astype(np.intp)])
        ranks = (np.arange(_KNOTS) + 0.5) / _KNOTS
        quantiles, gaps = self._quantiles_and_gaps(np.ones(len(self._values)), self._laws)
        estimate = Equipercentile(self._laws, quantiles)
        levels = levels if self._ages is None else LEVELS
        draws = np.empty((0, 1 + len(knots) + len(self._laws) * len(levels)))
        if check_count("n_boot", n_boot, 0):
            check_memory(5 * n_boot * draws.shape[1], f"n_boot={n_boot:,}", "Lower n_boot.")
            rows = len(self._values) + sum(len(getattr(law, "values", ())) for law in self._laws)
            block = block_size(rows) if self._ages is None else 1
            draw = partial(self._draw, knots, levels, gaps)
            draws = run_draws(draw, n_boot, block, seed, n_jobs, progress)
            own = np.hstack([0, estimate(knots), *(f(levels) for f in quantiles.functions)])
            stretched = slice(
                None if self._design.needs_scale else 1
            )  # the test gets Student's tails
            draws[:, stretched] += (self._student_scale - 1) * (draws - own)[:, stretched]
        distances, at_knots, tables = np.split(draws, [1, 1 + len(knots)], axis=1)
        return PseudoBeliefsResults(
            statistic=float(np.abs(gaps).max()),
            nobs=len(self._values),
            _map=BeliefMap(estimate, quantiles, self._ages),
            _knots=knots,
            _draws=at_knots,
            _drawn_quantiles=[
                Quantiles.joining(levels, np.sort(table.reshape(-1, len(levels))), quantiles.outer)
                for table in tables
            ],
            _positive=estimate.is_positive,
            _distances=distances[:, 0],
            _quantiles=np.quantile([inverse_cdf(law, ranks) for law in self._laws], SHOWN),
            _name=self._name,
            _facts=self._facts,
            _notes=tuple(self._notes),
        )

    def _cases(self, res: PseudoBeliefsResults) -> Iterator[Case]:
        if res.n_boot > 1 and res.pvalue <= REJECTS:
            margin = res.statistic / max(critical_value(res._distances, 0.05), 1e-9)
            weights = np.ones(len(res._knots)), self._weights
            sides = res._knots, self._values
            yield Case(self._name, *sides, Claim.DISTRIBUTION, weights, margin=margin)

    def _quantiles_and_gaps(self, counts: Floats, laws: list[Any]) -> tuple[Quantiles, Floats]:
        """The quantiles of beliefs, and the gap between the two cdfs at and just below each."""
        mass, values = counts * self._weights, self._values
        if self._winsorize:
            caps = caps_of_draws(
                values, mass.cumsum()[:, None], counts.sum()[None], self._winsorize
            )
            values = np.clip(values, *caps)
        beliefs, shares = Distribution.of(values, mass), np.ones(1)
        quantiles = Quantiles([beliefs.ppf], 0.5 / len(values))
        if self._ages is not None:
            lines = quantiles_by_age(values, self._age, mass, self._ages)
            quantiles = Quantiles.joining(LEVELS, lines, LEVELS[0])
            groups = np.searchsorted(self._ages[1:], self._age, side="right")
            shares = np.bincount(groups, mass, len(laws)) / mass.sum()
        points = np.unique(self._values)
        points = np.concatenate([np.nextafter(points, -np.inf), points])
        rational = sum(share * law.cdf(points) for share, law in zip(shares, laws, strict=True))
        # A cap would be a gap by itself, so the test compares the beliefs as they were stated.
        return quantiles, Distribution.of(self._values, mass).cdf(points) - rational

    def _draw(
        self, knots: Floats, levels: Floats, gaps: Floats, rng: np.random.Generator, size: int
    ) -> Floats:
        """For each draw: the recentred distance, the map at the knots, and the quantiles."""
        counts = self._design.by_row(
            self._design.resampler([slice(0, len(self._values))])(rng, size)
        )
        redrawn, draws = [_redraw(law, rng, size) for law in self._laws], []
        for own, laws in zip(counts, zip(*redrawn, strict=True), strict=True):
            quantiles, star = self._quantiles_and_gaps(own, list(laws))
            lines = (function(levels) for function in quantiles.functions)
            at_knots = Equipercentile(laws, quantiles)(knots)
            draws.append(np.hstack([np.abs(star - gaps).max(), at_knots, *lines]))
        return np.array(draws)


def _redraw(law: Any, rng: np.random.Generator, size: int) -> list[Any]:
    if not isinstance(law, Distribution):
        return [law] * size
    counts = Resampler(len(law.values))(rng, size)
    return [Distribution.of(law.values, law.shares * own) for own in counts.T]


def _convert(values: Floats, samples: Any, weights: Any) -> Floats:
    """The equipercentile step. A heap of equal values takes the middle of its ranks."""
    weights = (None, None) if weights is None else weights
    for name, pair in ("equivalence", samples), ("equivalence_weights", weights):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise Refusal(f"{name} must be a pair, such as (of earnings, of income).")
    (source, mass), (target, target_mass) = map(_sorted_sample, samples, weights)
    points, heap = np.unique(source, return_inverse=True)
    ranks = np.interp(values, points, _middle_ranks(np.bincount(heap, mass).astype(float)))
    return np.interp(ranks, _middle_ranks(target_mass), target)


def _sorted_sample(sample: Columns, weights: Columns) -> tuple[Floats, Floats]:
    frames, _ = complete_rows({"equivalence": sample, "weights": weights}, "raise")
    values = to_finite(frames["equivalence"], "equivalence")
    mass = weights_of(frames)
    order = np.lexsort((mass, values))
    return values[order], mass[order]


def _middle_ranks(mass: Floats) -> Floats:
    return np.asarray((np.cumsum(mass) - mass / 2) / mass.sum())
