"""The statistic, and each bootstrap draw, against a literal implementation."""

import numpy as np
import pytest

import rexp
from rexp.resampling.counts import Resampler
from tests.literal import LiteralTest, instruments


def root(y, c):
    return y ** (1 / c)


CASES = {
    "plain": {},
    "weights": {"weights": "w"},
    "clusters": {"cluster": "id", "weights": "w"},
    "one covariate": {"continuous": ["x"]},
    "everything": {"continuous": ["x", "z"], "categorical": "g", "weights": "w", "cluster": "id"},
    "cells": {"categorical": "g"},
    "additive": {"shock": "additive"},
    "multiplicative": {"shock": "multiplicative", "weights": "w", "cluster": "id"},
    "common shock": {"continuous": ["x"], "shock": "multiplicative"},
    "cell shocks": {"continuous": ["x"], "shock": "multiplicative", "shock_by": ["g"]},
    "additive cell shocks": {"shock": "additive", "shock_by": ["g"], "weights": "w"},
    "series": {"continuous": ["x"], "shock": "additive", "shock_by": ["x", "g"], "weights": "w"},
    "log series": {"continuous": ["x"], "shock": "multiplicative", "shock_by": ["x"]},
    "own shock": {"shock": root, "cluster": "id"},
    "winsorized": {"winsorize": (0, 0.9)},
    "paper": {"winsorize": (0.1, 0.9), "shock": "multiplicative", "weights": "w", "cluster": "id"},
    "winsorized cells": {"winsorize": (0.1, 0.9), "categorical": "g", "shock": "additive"},
    "propensity": {"propensity": ["x", "z"], "weights": "w", "winsorize": (0, 0.9)},
}


@pytest.mark.parametrize("method", ["dgm", "centered"])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_statistic_and_draws(data, case, method, monkeypatch):
    options = dict(CASES[case])
    continuous, categorical = options.pop("continuous", []), options.pop("categorical", None)
    weights, cluster = options.pop("weights", None), options.pop("cluster", None)
    # In rexp's own order, without ties, so that a count can be traced to its row.
    data["y"] += np.arange(len(data)) * 1e-5 * (cluster is None)
    data = data.sort_values(["D", "y"], ascending=[False, True])
    formulas = {k: " + ".join(options[k]) for k in ("shock_by", "propensity") if k in options}
    if "shock" in options:
        formulas.setdefault("shock_by", "1")
    formula = "y ~ " + " + ".join(["1", *continuous, categorical or "1"])
    model = rexp.RETest.from_formula(
        formula, data, weights=weights, cluster=cluster, **options | formulas
    )

    unit = np.unique(data["id"], return_inverse=True)[1] if cluster else np.arange(len(data))
    rng, size = np.random.default_rng(1), unit.max() + 1
    counts = rng.multinomial(size, np.full(size, 1 / size), 3).T
    monkeypatch.setattr(Resampler, "__call__", lambda *_: counts.astype(float))
    grid = np.array([0.2, 1.5, 2.0, 2.85, 4.0, 5.5, 20.0])
    res = model.fit(3, grid=grid, method=method, r_max=2)

    cubes = instruments(data, continuous, categorical, 2)
    rows = data if weights else data.assign(w=1.0)
    literal = LiteralTest(rows, grid, res.tuning, cubes, cluster, **options)
    assert res.statistic > 0
    assert res.statistic == pytest.approx(literal.statistic(), rel=1e-9)
    expected = [literal.draw(np.repeat(np.arange(len(data)), c[unit])) for c in counts.T]
    assert max(expected) > 0
    np.testing.assert_allclose(res.bootstrap_distribution, expected, rtol=1e-7, atol=1e-11)
