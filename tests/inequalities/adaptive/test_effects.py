import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from rexp.inequalities.adaptive.effects import Effects


@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
def test_batches_of_cubes_give_what_each_row_would(stored):
    """The first cube moves with all 40 estimates, the last 20 with none, and the rest with one."""
    rng = np.random.default_rng(0)
    moves = np.vstack([np.ones(40), np.eye(40), np.zeros((20, 40))])
    slopes = rng.normal(size=(61, 6, 40)) * moves[:, None]
    hats, loadings = rng.normal(size=(61, 6, 50)), rng.normal(size=(61, 6, 3))
    errors = rng.normal(size=(40, 50))
    effects, moved = Effects(slopes), hats.copy()

    effects.add_to(moved, errors)
    assert_allclose(moved, hats + slopes @ errors)
    after, before = (((loadings.swapaxes(1, 2) @ sums) ** 2).sum(axis=2) for sums in (moved, hats))
    added = effects.on_squares(loadings, stored(errors @ errors.T), hats @ errors.T)
    assert_allclose(before + added, after)
