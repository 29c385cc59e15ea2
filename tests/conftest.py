import gc
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import rexp

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]


def pytest_collection_finish():
    gc.freeze()  # so that the collector does not walk the libraries' objects again and again


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def reference():
    return lambda name: pd.read_csv(ROOT / "tests" / "reference" / name)


@pytest.fixture
def shared_data():
    def locate(name):
        path = ROOT.parent / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"{name} belongs to others and is not shipped with rexp")
        return path

    return locate


@pytest.fixture
def data():
    """Unequal, shuffled samples with ties, weights, clusters and covariates of each kind."""
    rng, n = np.random.default_rng(0), 260
    source = rng.permutation(n) < 110
    x = rng.normal(size=n)
    y = rng.lognormal(1 + 0.1 * source + 0.1 * x, np.where(source, 0.3, 0.5)).round(1)
    return pd.DataFrame(
        {
            "y": y,
            "D": source.astype(int),
            "w": rng.lognormal(0, 0.7, n),
            "id": rng.integers(150, size=n),
            "x": x,
            "z": 100 * (rng.normal(size=n) - x),
            "g": rng.choice(["a", "b", "c"], n),
        }
    )


@pytest.fixture(scope="session")
def _survey():
    return rexp.datasets.simulate_survey(seed=0)


@pytest.fixture
def survey(_survey):
    return _survey.copy()


@pytest.fixture
def waves(survey):
    """The survey's outcomes and beliefs, apart."""
    return [survey[survey.D.eq(k)].drop(columns="D") for k in (1, 0)]


@pytest.fixture
def pairs(waves):
    outcomes, beliefs = waves
    return outcomes.merge(beliefs[["userid", "y"]].rename(columns={"y": "belief"}), on="userid")


@pytest.fixture
def linked():
    rng, n = np.random.default_rng(0), 400
    belief = rng.lognormal(1, 0.4, n)
    columns = {"belief": belief, "outcome": 0.3 + 0.9 * belief + rng.normal(0, 0.4, n)}
    columns |= {"w": rng.uniform(1, 3, n), "id": np.arange(n), "g": rng.choice(list("abc"), n)}
    return pd.DataFrame(columns)
