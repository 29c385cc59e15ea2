"""Independent random streams that depend on the seed and on the task, never on the worker."""

import hashlib

import numpy as np

from rexp._checks import check_count
from rexp._typing import Seed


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
