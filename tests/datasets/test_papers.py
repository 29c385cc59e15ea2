import numpy as np
import pytest
from scipy import stats

import rexp


def test_dgm_moments():
    data = rexp.datasets.simulate_dgm(200_000, 0.5, n_beliefs=100_000, seed=0)
    moments = data.groupby("D").y.agg(["size", "mean", "var"]).to_numpy()
    np.testing.assert_allclose(
        moments, [[100_000, 0, 1], [200_000, 0, 0.25 + 0.2 * 4.01]], atol=0.02
    )


def test_survey_is_skewed_heaped_and_rational_up_to_its_shock():
    survey = rexp.datasets.simulate_survey(20_000, 20_000, 20_000, exaggeration=0, seed=0)
    pairs = survey.pivot(index="userid", columns="D", values="y")
    assert stats.skew(survey.y) > 1 and (survey.y % 1000 == 0).mean() > 0.8
    assert np.polyfit(pairs[0], pairs[1], 1)[0] == pytest.approx(1.03, abs=0.01)
