import numpy as np
import pytest
from scipy import stats

import rexp


def normal(seed, mean):
    return seed.normal(mean, 1, 25)


def z_test(sample, seed):
    return stats.norm.sf(5 * sample.mean())


def test_power_study_recovers_a_known_power():
    study = rexp.power_study(normal, z_test, {"mean": [0, 0.4]}, n_samples=1000, seed=0)
    table, truth = study.table, stats.norm.sf(stats.norm.isf(0.05) - np.array([0, 2]))
    assert (abs(table.rejection_rate - truth) < 3 * table.std_error).all()
    np.testing.assert_allclose(table.std_error, np.sqrt(truth * (1 - truth) / 1000), rtol=0.2)
    alone = rexp.power_study(normal, z_test, {"mean": [0.4]}, n_samples=1000, seed=0)
    np.testing.assert_array_equal(alone.pvalues[0], study.pvalues[1])
    np.testing.assert_array_equal(study.plot().axes[0].lines[0].get_ydata(), table.rejection_rate)


def test_power_study_refuses_a_missing_pvalue():
    with pytest.raises(ValueError, match="p-value of 'bad' on sample 0"):
        rexp.power_study(normal, {"bad": lambda *_: np.nan}, {"mean": [0]})
