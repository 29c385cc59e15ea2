"""The largest of many scores, and Romano and Wolf's (2005) step-down through the others."""

from typing import NamedTuple

import numpy as np

from rexp._checks import check_count, check_memory
from rexp._typing import Floats, Progress, Seed
from rexp.errors.scores import Bernoulli, Means, Multipliers, SignFlips
from rexp.resampling.bootstrap import block_size, run_draws
from rexp.resampling.inference import ETA


class Findings(NamedTuple):
    """
    The groups' ``means``, their weighted ``scores``, and p-values adjusted for their number.

    ``largest`` holds each draw's largest weighted score.
    """

    means: Means
    scores: Floats
    importance: Floats
    p_adjusted: Floats
    largest: Floats

    def critical(self, alpha: float) -> Floats:
        """Return the normal score beyond which each group alone makes the test reject."""
        rejecting = int(alpha * (len(self.largest) + 1) + 1e-9)
        value = np.sort(self.largest)[-rejecting] + ETA if rejecting else np.inf
        return np.asarray(value / np.maximum(self.importance, 1e-300))


def compare_groups(
    null: Bernoulli | SignFlips | Multipliers,
    means: Means,
    n_boot: int,
    seed: Seed,
    n_jobs: int | None,
    progress: Progress,
) -> Findings:
    """Compare the scores of the groups' ``means`` with their draws under the null."""
    importance = null.groups.importance
    request = f"n_boot={check_count('n_boot', n_boot, 1):,} for {len(importance):,} groups"
    check_memory(4 * n_boot * len(importance), request, "Lower n_boot, or use fewer groups.")
    block = block_size(null.size + len(null.groups.mass) + len(importance))
    draws = run_draws(null, n_boot, block, seed, n_jobs, progress) * importance
    scores = null.scores(means) * importance
    return Findings(means, scores, importance, step_down(scores, draws), draws.max(axis=1))


def step_down(scores: Floats, draws: Floats) -> Floats:
    """Return each score's adjusted p-value, from draws × scores under the null."""
    rising, pvalues = np.argsort(scores, kind="stable"), np.empty(len(scores))
    largest = np.maximum.accumulate(draws[:, rising], axis=1)  # of those that are no larger
    plain = (1 + np.count_nonzero(largest + ETA >= scores[rising], axis=0)) / (len(draws) + 1)
    pvalues[rising] = np.maximum.accumulate(plain[::-1])[::-1]
    return pvalues
