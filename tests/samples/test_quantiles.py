import numpy as np

from rexp.samples.quantiles import quantiles


def test_equal_weights_give_numpys_quantiles(data):
    y, levels = data.y.to_numpy(), np.linspace(0, 1, 23)
    np.testing.assert_allclose(quantiles(y, np.full(len(y), 0.3), levels), np.quantile(y, levels))
