import numpy as np
import pandas as pd
import pytest

from rexp import compat


@pytest.mark.parametrize("row", range(6))
def test_matches_r(reference, row):
    r = reference("test_results.csv").iloc[row]
    data = reference(r.file)
    x = data[["x"]].to_numpy() if pd.notna(r.covariate) else np.ones((len(data), 1))
    res = compat.test(data.y, data.D, x, None, r.generalized, 1, {"B": 5000.0}, seed=0)
    assert res.T_n == res[4] == res["T_n"] == pytest.approx(r.statistic, abs=1e-9)
    assert abs(np.mean(res.T_reps > r.cv05) - 0.05) < 3 * np.sqrt(
        0.05 * 0.95 * (1 / 3000 + 1 / 5000)
    )
    assert res.cv10 < res.cv05 < res.cv01


def test_report(reference, capsys):
    data = reference("vignette.csv")
    compat.test(data[["y"]].to_numpy(), data[["D"]].to_numpy())
    assert "Number of obs : 2400\nTest Statistic : 4.697479\n" in capsys.readouterr().out


def test_tuning_keys(data):
    def statistic(**tuning):
        return compat.test(data.y, data.D, tuningParam=tuning).T_n

    assert statistic(epsil=1, kap=1) == statistic(epsilon=1, kappa=1, c=1) < statistic()
    assert statistic(y_grid=[-5], p=0) == 0
    with pytest.raises(ValueError, match="Did you mean 'y_grid'"):
        statistic(ygrid=[1])


def test_estim_dev(reference):
    data, expected = reference("vignette.csv"), reference("estimdev_results.csv")
    psi, y = data.y[data.D == 0], data.y[data.D == 1]
    like_r = compat.estimDev(psi, y, like_r=True)
    np.testing.assert_allclose(like_r(expected.t), expected.g, atol=1e-9, rtol=0)
    np.testing.assert_allclose(compat.estimDev(psi, y)(psi) - like_r(psi), y.mean() - psi.mean())
    assert compat.estimDev([1, 2, 3], [11, 13])([-9, 9]).tolist() == pytest.approx([11, 13])
