"""How a number is stored changes no result."""

from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rexp
from rexp.frames.precision import as_written

STORES = [
    lambda c: c.astype("float32"),
    lambda c: c.astype("Float32"),
    lambda c: c.astype("float32[pyarrow]"),
    lambda c: c.astype(object),
    lambda c: c.map(lambda x: Decimal(str(x))),
    lambda c: c.map(lambda x: Decimal(str(x))).astype(pd.ArrowDtype(pa.decimal128(9, 2))),
]


def results(data):
    stacked = rexp.stack(data, data, "outcome", "belief")
    model = rexp.RETest.from_formula("y ~ x", stacked, weights="w")
    deviation = rexp.MinimalDeviation.from_formula("y ~ 1", stacked).fit(0)
    bins = rexp.DistributionTest.from_samples(data.outcome, [[20, 30, 50]] * 50, [0, 4.1, 4.6, 10])
    return np.r_[
        model.fit(10, 0, method="adaptive").bootstrap_distribution,
        rexp.DirectTest.from_formula("outcome ~ belief + I(2 * x)", data).fit().params,
        rexp.CentralTendencyTest.from_formula("outcome ~ belief + x", data).fit().table.pvalue,
        deviation.predict([4.1, 4.3, 4.9]),
        bins.fit(1, method="uniform").table.realized,
    ]


@given(st.integers(0, 1000), st.lists(st.sampled_from(STORES), min_size=4, max_size=4))
@pytest.mark.filterwarnings("ignore:.*take only")
def test_one_sample_in_many_dtypes(seed, stores):
    rng = np.random.default_rng(seed)
    belief, x, w = rng.normal(4.5, 0.4, (3, 200))
    data = pd.DataFrame({"outcome": belief + rng.normal(0, 0.3, 200), "belief": belief, "x": x})
    data = data.assign(w=w).round(1)
    stored = data.assign(**{c: store(data[c]) for c, store in zip(data, stores, strict=True)})
    np.testing.assert_array_equal(results(stored), results(data))


@given(st.integers(-999_999, 999_999), st.integers(2, 9))
def test_six_digits_come_back_from_single_precision(digits, places):
    written = np.array([0.1, float(f"{digits}e-{places}")])
    np.testing.assert_array_equal(as_written(written.astype("float32")), written)


def test_doubles_and_computed_singles_are_left_alone():
    singles = np.random.default_rng(0).normal(size=1000).astype("float32")
    for values in singles, np.float32([4.1, np.nan]).astype(float):
        np.testing.assert_array_equal(as_written(values), values.astype(float))


@pytest.mark.parametrize("closed", ["left", "right"])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_rounding_error_in_an_edge_moves_no_outcome(dtype, closed):
    outcomes = np.tile((np.arange(10) + (closed == "right")) / 10, 200).astype(dtype)
    model = rexp.DistributionTest.from_samples(
        outcomes, np.full((2000, 5), 20), np.linspace(0, 1, 6), closed=closed
    )
    assert model.fit(seed=0).pvalue == 1


def test_outcomes_in_single_precision_meet_their_edges():
    outcomes = np.tile(np.arange(36, 56) / 10, 100).astype("float32")
    edges = [-np.inf, 4.1, 4.6, 5.1, np.inf]
    model = rexp.DistributionTest.from_samples(outcomes, np.full((2000, 4), 25), edges)
    assert model.fit(seed=0).pvalue == 1


def test_ties_survive_single_precision():
    rng = np.random.default_rng(0)
    beliefs = rng.normal(5, 1, 500)
    outcomes = beliefs + rng.normal(size=500) * (rng.random(500) < 0.7)
    double, single = (
        rexp.CentralTendencyTest(y, beliefs).fit().table for y in (outcomes, outcomes.astype("f4"))
    )
    np.testing.assert_allclose(single, double, rtol=1e-5)


def test_wide_integers_and_dask_frames(survey):
    survey = survey.assign(y=survey.y.astype(int))
    widest = getattr(pl, "Int128", pl.Int64)  # Polars 1.0 has none
    wide = pl.from_pandas(survey).with_columns(pl.col("y", "userid").cast(widest))
    expected, *others = (
        rexp.NaiveTest.from_formula("y ~ 1", data, cluster="userid").fit().pvalue
        for data in (survey, wide, dd.from_pandas(survey, npartitions=3))
    )
    assert others == [expected, expected]
