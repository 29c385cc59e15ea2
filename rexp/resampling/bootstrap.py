"""The bootstrap. A draw is a vector of counts: how often each row or cluster was picked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rexp._typing import Floats, Ints, Progress, Seed
from rexp.data.checks import check_count, check_memory
from rexp.resampling.parallel import run_tasks
from rexp.resampling.seeds import child_seed, root_seed

#: Numbers in one working array: few enough to stay in the processor's cache.
BLOCK = 120_000
#: Sums over counts vectorize across draws, so large samples still get a few draws a block.
_LEAST_DRAWS, _LARGEST_BLOCK = 16, 4_000_000
#: A group of this many units is missed by a draw with probability below 1e-21.
_ALWAYS_DRAWN = 50


@dataclass(frozen=True)
class Resampler:
    """
    Draws ``n_units`` units with replacement.

    A draw that holds no unit of one of the ``required`` groups is made again.
    """

    n_units: int
    required: Sequence[slice | Ints] = ()

    def __call__(self, rng: np.random.Generator, n_draws: int) -> Floats:
        """Counts, as units × draws."""
        counts = self._counts(rng, n_draws)
        while True:
            lacking = np.zeros(n_draws, bool)
            for group in self.required:
                size = group.stop - group.start if isinstance(group, slice) else len(group)
                if size < _ALWAYS_DRAWN:
                    lacking |= ~counts[group].any(axis=0)
            if not lacking.any():
                break
            counts[:, lacking] = self._counts(rng, int(lacking.sum()))
        return counts

    def _counts(self, rng: np.random.Generator, n_draws: int) -> Floats:
        n = self.n_units
        width = max(BLOCK // n_draws, 1)
        if n <= width:
            picks = rng.integers(n, size=(n_draws, n))
            picks *= n_draws
            picks += np.arange(n_draws)[:, None]
            return np.bincount(picks.ravel(), minlength=n * n_draws).reshape(n, -1).astype(float)
        # Share the picks out among stretches of units first, then draw within each stretch.
        # The law is the same multinomial, and the counting stays in cache.
        edges = np.append(np.arange(0, n, width), n)
        shares = rng.multinomial(n, np.diff(edges) / n, size=n_draws).T
        counts = np.empty((n, n_draws))
        for start, stop, share in zip(edges[:-1], edges[1:], shares, strict=True):
            picks = rng.integers(stop - start, size=share.sum())
            picks *= n_draws
            picks += np.repeat(np.arange(n_draws), share)
            counts[start:stop].reshape(-1)[:] = np.bincount(
                picks, minlength=(stop - start) * n_draws
            )
        return counts


def block_size(numbers_per_draw: int) -> int:
    """How many draws to work on together. It depends on the data alone, not on ``n_jobs``."""
    few = min(_LEAST_DRAWS, _LARGEST_BLOCK // numbers_per_draw)
    return max(BLOCK // numbers_per_draw, few, 1)


def run_draws(
    draw: Callable[[np.random.Generator, int], Floats],
    n_boot: int,
    block: int,
    seed: Seed,
    n_jobs: int | None,
    progress: Progress,
) -> Floats:
    """Call ``draw(rng, size)`` block by block, each with its own stream, and join the results."""
    n_boot = check_count("n_boot", n_boot, 1)
    check_memory(n_boot * (4 + 32 / block), f"n_boot={n_boot:,}", "Lower n_boot.")
    task = partial(_draw_block, draw, root_seed(seed), n_boot, block)
    return np.concatenate(run_tasks(task, range(0, n_boot, block), n_jobs, progress, "Bootstrap"))


def resampled(
    statistic: Callable[[Floats], Floats], resampler: Resampler
) -> Callable[[np.random.Generator, int], Floats]:
    """A ``draw`` for `run_draws` that applies ``statistic`` to bootstrap counts."""
    return partial(_apply, statistic, resampler)


def _apply(
    statistic: Callable[[Floats], Floats], resampler: Resampler, rng: np.random.Generator, size: int
) -> Floats:
    return statistic(resampler(rng, size))


def _draw_block(
    draw: Callable[[np.random.Generator, int], Floats],
    root: np.random.SeedSequence,
    n_boot: int,
    block: int,
    start: int,
) -> Floats:
    return draw(np.random.default_rng(child_seed(root, start)), min(block, n_boot - start))
