"""The bootstrap loop: draws in blocks, each block with its own random stream."""

import hashlib
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from rexp._checks import check_count, check_memory
from rexp._typing import Floats, Progress, Seed
from rexp.resampling.designs import Counts
from rexp.resampling.parallel import run_tasks

#: Takes a generator and a number of draws, and returns a line for each.
Draw: TypeAlias = Callable[[np.random.Generator, int], Floats]
#: Numbers in one working array: few enough to stay in the processor's cache.
BLOCK = 240_000
#: Sums over counts vectorize across draws, so large samples still get a few draws a block.
_LEAST_DRAWS, _LARGEST_BLOCK = 16, 4_000_000


def block_size(numbers_per_draw: int) -> int:
    """Return how many draws to make at once. That depends on the data, never on ``n_jobs``."""
    few = min(_LEAST_DRAWS, _LARGEST_BLOCK // numbers_per_draw)
    return max(BLOCK // numbers_per_draw, few, 1)


def run_draws(
    draw: Draw,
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


def resampled(statistic: Callable[[Floats], Floats], resampler: Counts) -> Draw:
    """Return a ``draw`` for `run_draws` that applies ``statistic`` to bootstrap counts."""
    return partial(_apply, statistic, resampler)


def _apply(
    statistic: Callable[[Floats], Floats], resampler: Counts, rng: np.random.Generator, size: int
) -> Floats:
    return statistic(resampler(rng, size))


def _draw_block(
    draw: Draw,
    root: np.random.SeedSequence,
    n_boot: int,
    block: int,
    start: int,
) -> Floats:
    _keep_pages()
    return draw(np.random.default_rng(child_seed(root, start)), min(block, n_boot - start))


def _keep_pages() -> None:
    """
    Free a large array that was never touched, and so costs nothing.

    Until it has seen that, glibc returns freed arrays to the system, and each block of draws would
    fault its pages in anew.
    """
    np.empty(_LARGEST_BLOCK)


def root_seed(seed: Seed) -> np.random.SeedSequence:
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**63, size=2).tolist())
    return np.random.SeedSequence(None if seed is None else check_count("seed", seed, 0))


def child_seed(root: np.random.SeedSequence, key: int | str) -> np.random.SeedSequence:
    """Return the random stream of one task. Unlike ``spawn``, this leaves ``root`` as it is."""
    if isinstance(key, str):
        key = int.from_bytes(hashlib.sha256(key.encode()).digest()[:8], "little")
    return np.random.SeedSequence(root.entropy, spawn_key=(*root.spawn_key, key))


def generator(seed: Seed) -> np.random.Generator:
    return seed if isinstance(seed, np.random.Generator) else np.random.default_rng(root_seed(seed))
