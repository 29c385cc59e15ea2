"""Pseudo-beliefs: the beliefs closest to a model's own that have the observed distribution."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from rexp._typing import Columns, Floats, Ints, Progress, Seed
from rexp.data.checks import check_count, check_memory
from rexp.data.columns import to_finite, to_floats, to_weights
from rexp.data.rows import complete_rows
from rexp.data.units import describe_units, read_rows
from rexp.resampling.bootstrap import block_size, run_draws
from rexp.resampling.counts import Resampler
from rexp.resampling.designs import design_of
from rexp.structural.maps import BeliefMap, Empirical, inverse_cdf, quantiles_by_age
from rexp.structural.pseudo_results import SHOWN, PseudoBeliefsResults

_KNOTS = 1000


class PseudoBeliefs:
    """
    Map a structural model's rational expectations to beliefs with the observed distribution.

    The map ĥ^M sends each quantile of the model's expectations to the same quantile of the
    stated beliefs. No other map with that distribution changes expectations less.

    Parameters
    ----------
    beliefs : array_like
        The stated beliefs.
    rational : array_like, scipy distribution, or dict of these
        The model's rational expectations. With ``age``, a dict that has one for each age.
    weights, cluster, strata, time, block_length
        Those of the beliefs, as in `RETest`.
    rational_weights : array_like, optional
        Weights of a single ``rational`` sample.
    age : array_like, optional
        Each respondent's age. The map is then the mean over the ages in ``rational``, with
        quantiles of beliefs that are linear in age. People of other ages are left out.
    equivalence : (array_like, array_like), optional
        Samples of what the survey asks about and of what the model is about, such as earnings
        and household income. Beliefs are first moved from the one to the other, rank for rank.
    missing : {"drop", "raise"}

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

    def __init__(
        self,
        beliefs: Columns,
        rational: Any,
        *,
        weights: Columns = None,
        cluster: Columns = None,
        strata: Columns = None,
        time: Columns = None,
        block_length: int | None = None,
        rational_weights: Columns = None,
        age: Columns = None,
        equivalence: tuple[Columns, Columns] | None = None,
        missing: str = "drop",
    ) -> None:
        if isinstance(rational, Mapping) != (age is not None):
            raise ValueError("age and a dict of rational expectations by age go together.")
        inputs = {"beliefs": beliefs, "weights": weights, "age": age}
        inputs |= {"cluster": cluster, "strata": strata, "time": time}
        frames, dropped, _, units = read_rows(inputs, missing, block_length)
        frames["row"] = pd.DataFrame(np.arange(len(frames["beliefs"])), frames["beliefs"].index)
        if frames["beliefs"].shape[1] != 1:
            raise ValueError(f"beliefs must be one column; it has {frames['beliefs'].shape[1]}.")
        self._notes, self._name = dropped.notes(), str(frames["beliefs"].columns[0])
        self._ages = None
        if age is not None:
            rational = dict(sorted(rational.items()))
            self._ages = to_finite(list(rational), "The keys of rational")
            frames = self._within_ages(frames, self._ages)
        laws = rational.values() if age is not None else [rational]
        self._laws = [self._law(law, rational_weights, missing) for law in laws]
        values = to_floats(frames["beliefs"].iloc[:, 0])
        if len(values) < 2:
            raise ValueError(f"Column {self._name!r} has one belief; two or more are needed.")
        order = np.argsort(values, kind="stable")
        frames = {role: frame.iloc[order] for role, frame in frames.items()}
        self._values = (
            values[order] if equivalence is None else _convert(values[order], equivalence)
        )
        self._weights = np.ones(len(values))
        if weights is not None:
            self._weights = to_weights(frames["weights"].iloc[:, 0])
        self._required: list[Ints] = []
        if units:
            errors = self._weights * (
                self._values - np.average(self._values, weights=self._weights)
            )
            units, messages = units.take(frames["row"].to_numpy()[:, 0]).checked(errors[:, None])
            self._notes += messages
            self._required = [np.unique(units.codes)]
        self._design = design_of(units, len(values))
        self._age = (
            to_floats(frames["age"].iloc[:, 0]) if age is not None else np.zeros(len(values))
        )
        self._facts = (
            ("Beliefs", f"{len(values):,}"),
            ("Weights", "no" if weights is None else "yes"),
            describe_units(units),
            (
                "Ages",
                "pooled" if self._ages is None else f"{self._ages[0]:g} to {self._ages[-1]:g}",
            ),
            ("Equipercentile step", "no" if equivalence is None else "yes"),
        )

    def _within_ages(
        self, frames: dict[str, pd.DataFrame], ages: Floats
    ) -> dict[str, pd.DataFrame]:
        column = frames["age"].iloc[:, 0]
        years = np.floor(to_floats(column)) if (ages % 1 == 0).all() else to_floats(column)
        inside = np.isin(years, ages)
        if len(np.unique(years[inside])) < 2:
            raise ValueError(
                f"Column {column.name!r} has fewer than two of the ages that are keys of "
                "rational, so beliefs cannot be regressed on it. Check its units."
            )
        if not inside.all():
            self._notes.append(f"{np.sum(~inside):,} row(s) dropped for an age outside the model.")
        return {role: frame.loc[inside] for role, frame in frames.items()}

    def _law(self, law: Any, weights: Columns, missing: str) -> Any:
        is_sample = not callable(getattr(law, "cdf", None))
        if weights is not None and (not is_sample or self._ages is not None):
            raise ValueError(
                "rational_weights applies to a single sample of rational. Leave it out."
            )
        if not is_sample:
            if not np.isfinite(inverse_cdf(law, np.array([0.5]))).all():
                raise ValueError(
                    "The distribution in rational has no median. Check its parameters."
                )
            return law
        frames, dropped = complete_rows({"rational": law, "weights": weights}, missing)
        self._notes += [f"Rational expectations: {note}" for note in dropped.notes()]
        values = to_finite(frames["rational"], "rational")
        if np.ptp(values) == 0:
            raise ValueError("rational is constant, so it has no ranks to match with beliefs.")
        return Empirical.of(
            values, None if weights is None else to_weights(frames["weights"].iloc[:, 0])
        )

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
        levels = ndtr(np.linspace(-4, 4, _KNOTS))
        pooled = np.sort(np.concatenate([inverse_cdf(law, levels) for law in self._laws]))
        knots = np.unique(pooled[np.linspace(0, len(pooled) - 1, _KNOTS).astype(np.intp)])
        ranks = (np.arange(_KNOTS) + 0.5) / _KNOTS
        estimate, gaps = self._estimate(self._weights, self._laws)
        draws = np.empty((0, len(knots) + 1))
        if check_count("n_boot", n_boot, 0):
            check_memory(5 * n_boot * len(knots), f"n_boot={n_boot:,}", "Lower n_boot.")
            rows = len(self._values) + sum(len(getattr(law, "values", ())) for law in self._laws)
            block = block_size(rows) if self._ages is None else 1
            draws = run_draws(
                partial(self._draw, knots, gaps), n_boot, block, seed, n_jobs, progress
            )
        return PseudoBeliefsResults(
            statistic=float(np.abs(gaps).max()),
            nobs=len(self._values),
            _map=estimate,
            _knots=knots,
            _draws=draws[:, 1:],
            _distances=draws[:, 0],
            _quantiles=np.quantile([inverse_cdf(law, ranks) for law in self._laws], SHOWN),
            _name=self._name,
            _facts=self._facts,
            _notes=tuple(self._notes),
        )

    def _estimate(self, mass: Floats, laws: list[Any]) -> tuple[BeliefMap, Floats]:
        """The map, and the gap between the two cdfs at and just below each belief."""
        beliefs, by_age, shares = Empirical(self._values, mass), None, np.ones(1)
        if self._ages is not None:
            by_age = quantiles_by_age(self._values, self._age, mass, self._ages)
            groups = np.searchsorted(self._ages, self._age, side="right") - 1
            shares = np.bincount(groups, mass, len(laws)) / mass.sum()
        points = np.unique(self._values)
        points = np.concatenate([np.nextafter(points, -np.inf), points])
        rational = sum(share * law.cdf(points) for share, law in zip(shares, laws, strict=True))
        return BeliefMap(laws, beliefs, by_age), beliefs.cdf(points) - rational

    def _draw(self, knots: Floats, gaps: Floats, rng: np.random.Generator, size: int) -> Floats:
        """For each draw, the recentred distance and then the map at the knots."""
        counts = self._design.by_row(self._design.resampler(self._required)(rng, size))
        redrawn = [_redraw(law, rng, size) for law in self._laws]
        draws = np.empty((size, len(knots) + 1))
        for draw, own, laws in zip(draws, counts.T, zip(*redrawn, strict=True), strict=True):
            estimate, star = self._estimate(own * self._weights, list(laws))
            draw[0], draw[1:] = np.abs(star - gaps).max(), estimate(knots)
        return draws


def _redraw(law: Any, rng: np.random.Generator, size: int) -> list[Any]:
    if not isinstance(law, Empirical):
        return [law] * size
    counts = Resampler(len(law.values))(rng, size)
    return [Empirical(law.values, law.mass * own) for own in counts.T]


def _convert(values: Floats, equivalence: tuple[Columns, Columns]) -> Floats:
    """The equipercentile step. A heap of equal values takes the middle of its ranks."""
    if not isinstance(equivalence, tuple | list) or len(equivalence) != 2:
        raise ValueError("equivalence must be a pair of samples, such as (earnings, income).")
    source, target = (to_finite(sample, "equivalence") for sample in equivalence)
    points, counts = np.unique(source, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2) / len(source)
    return np.quantile(target, np.interp(values, points, ranks), method="hazen")
