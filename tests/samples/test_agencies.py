"""The manual's recipe for each survey, on a file that is built to that survey's layout."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rexp

GUIDE = (Path(__file__).parents[2] / "docs" / "designs.md").read_text("utf-8")
SIZE = 1200


def recipe(survey):
    weights, design = re.search(rf"^\| {survey}[^|]*\| `(.*?)` \| `(.*?)` \|", GUIDE, re.M).groups()
    return eval(f"dict(weights={weights}, {design})")


def standard_error(rows, options):
    data = rexp.stack(rows, pd.DataFrame({"y": np.zeros(200)}), "y", "y", keep=list(rows)[1:])
    return rexp.NaiveTest.from_formula("y ~ 1", data, **options).fit().std_error


def file_of(rng, weight, stem, factors):
    rows = pd.DataFrame({"y": rng.normal(size=SIZE), weight: rng.integers(50, 400, SIZE)})
    sets = pd.DataFrame(factors, columns=range(1, factors.shape[1] + 1)).add_prefix(stem)
    return rows.join(sets.mul(rows[weight], axis=0).round())


def variance(rows, weight, stem, scale):
    names = [weight, *rows.filter(regex=rf"^{stem}\d")]
    means = np.array([np.average(rows.y, weights=rows[name]) for name in names])
    return scale * np.sum((means[1:] - means[0]) ** 2)


@pytest.mark.parametrize(
    ("survey", "weight", "stem", "count"),
    [("CPS", "ASECWT", "REPWTP", 160), ("ACS", "PWGTP", "PWGTP", 80)],
)
def test_successive_differences(survey, weight, stem, count):
    rng = np.random.default_rng(0)
    raked = rng.choice([0.293, 1, 1, 1.707], (SIZE, count)) + rng.normal(0, 0.1, (SIZE, count))
    rows = file_of(rng, weight, stem, raked)
    assert (rows.iloc[:, 2:] < 0).any(axis=None)
    error = standard_error(rows, recipe(survey))
    assert error**2 == pytest.approx(variance(rows, weight, stem, 4 / count), rel=1e-4)


def test_recs():
    kept = np.arange(SIZE)[:, None] % 60 != np.arange(60)
    rows = file_of(np.random.default_rng(0), "NWEIGHT", "NWEIGHT", kept * 60 / 59)
    error = standard_error(rows, recipe("RECS"))
    assert error**2 == pytest.approx(variance(rows, "NWEIGHT", "NWEIGHT", 59 / 60), rel=1e-4)


@pytest.mark.slow
def test_scf():
    rng = np.random.default_rng(0)
    mm = rng.poisson(1, (SIZE, 999))
    homes = file_of(rng, "wgt", "wt1b", np.where(mm > 0, 1, np.nan))
    sets = homes.iloc[:, 2:]

    def stacked(replicates):
        rows = homes[["y"]].assign(wgt=homes.wgt / 5).join(replicates.fillna(0))
        return pd.concat(rows.assign(imp=(10 * rows.index + k) % 10) for k in range(1, 6))

    rows = stacked(sets * mm)
    error = standard_error(rows, recipe("SCF"))
    assert error**2 == pytest.approx(variance(rows, "wgt", "wt1b", 1 / 998), rel=1e-4)
    with pytest.warns(rexp.DesignWarning, match="multiplicities"):
        standard_error(stacked(sets), recipe("SCF"))


@pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
def test_nhanes(shared_data):
    rows = pd.read_csv(shared_data("designs/nhanes_jkn.csv.xz"))
    res = rexp.NaiveTest.from_formula(
        "HI_CHOL ~ 1", rows, "RIAGENDR == 1", **recipe("NHANES")
    ).fit()
    assert (res.std_error, res.df) == pytest.approx((0.00748362, 16), rel=0.01)
