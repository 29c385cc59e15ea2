"""The SPF reader, on small files of the Fed's layout and on its own."""

import numpy as np
import pandas as pd
import pytest

from rexp import EfficiencyTest
from rexp.datasets import read_spf

ANSWERS = """YEAR,QUARTER,ID,INDUSTRY,PGDP1,PGDP2,PGDP3,PGDP4,PGDP5,PGDP6,PGDPA
1999,4,7,#N/A,100,101,103,104,106,107,#N/A
2000,1,7,1,102,103,104,105,108,-999,104
2000,1,8,1,#N/A,#N/A,#N/A,#N/A,#N/A,#N/A,#N/A
"""
# The second vintage lacks the new quarter, and the last has another base year.
VINTAGES = """DATE,P00Q3,P99Q4,P00Q1,P00Q2
1999:Q3,50,100,100,100
1999:Q4,51.5,#N/A,#N/A,102
2000:Q1,52,#N/A,#N/A,104
"""


@pytest.fixture
def read(tmp_path):
    def run(answers=ANSWERS, outcomes=VINTAGES, **options):
        (tmp_path / "f.csv").write_text(answers)
        if isinstance(outcomes, str):
            (tmp_path / "y.csv").write_text(outcomes)
            outcomes = tmp_path / "y.csv"
        return read_spf(tmp_path / "f.csv", outcomes, **options)

    return run


def growth(ratio):
    return 100 * (ratio**4 - 1)


def test_growth_over_one_and_four_quarters(read):
    frame = read().frame
    assert frame.horizon.tolist() == [0, 1, 2, 3, 4, 0, 1, 2, 3]
    assert frame.forecast[0] == pytest.approx(growth(1.01))
    assert frame.revision[5] == pytest.approx(growth(103 / 102) - growth(103 / 101))
    year = read(quarters=4).frame
    assert year.target.astype(str).tolist() == ["2000Q3", "2000Q4", "2000Q4"]
    np.testing.assert_allclose(year.forecast, [6, 600 / 101, 600 / 102])


@pytest.mark.parametrize(
    ("release", "ratio"), [("first", 1.02), (2, 1.03), ("latest", 1.03), (3, np.nan)]
)
def test_releases_take_growth_within_a_vintage(read, release, ratio):
    np.testing.assert_allclose(read(release=release).frame.outcome[0], growth(ratio))


def test_own_outcomes_as_levels_or_as_growth(read):
    months = pd.Series(
        np.repeat([100, 101, 102.5], 3), pd.period_range("1999-07", periods=9, freq="M")
    )
    rates = pd.Series(growth(np.array([1.01, 102.5 / 101])), ["1999Q4", "2000Q1"])
    for series, words in (months, "a level"), (rates, "what is forecast"):
        panel = read(outcomes=series)
        np.testing.assert_allclose(panel.frame.outcome[:2], rates)
        assert words in panel.notes[-1]


@pytest.mark.parametrize(
    ("answers", "outcomes", "message"),
    [
        (ANSWERS.replace("PGDP", "RCBI"), None, "Pass kind="),
        (
            ANSWERS.replace("PGDP", "CPI"),
            VINTAGES,
            "outcomes of PGDP, but the forecasts are of CPI",
        ),
        (ANSWERS.replace("PGDP6", "other"), None, "six columns"),
        (ANSWERS.replace("1999,4", "99,4"), None, "Row 2 .* not a year"),
        (ANSWERS.replace(",107,", ",-99,"), None, "falls to -99"),
        (ANSWERS.replace("2000,1,7", "1999,4,7"), None, "Forecaster 7 has more than one"),
        (ANSWERS, VINTAGES.replace("2000:Q1", "1999:Q4"), "twice"),
        (ANSWERS, "DATE,GDPDEF\n1999-10-01,100\n", "as a Series"),
    ],
)
def test_refusals(read, answers, outcomes, message):
    with pytest.raises(ValueError, match=message):
        read(answers, outcomes)


@pytest.mark.parametrize(
    ("files", "consensus", "individuals"),
    [
        (("Individual_PGDP.xlsx", "PQvQd.xlsx"), (187, 1.2070, 0.5150), (5219, -0.0962, 0.0941)),
        (("Individual_CPI.xlsx", "cpiQvMd.xlsx"), (141, 0.3064, 0.1949), (3719, -0.2150, 0.0976)),
        (("Individual_UNEMP.csv", "rucQvMd.xlsx"), (169, 0.7881, 0.2279), (4711, 0.3192, 0.1181)),
    ],
)
def test_the_feds_files_give_statsmodels_slopes(shared_data, files, consensus, individuals):
    panel = read_spf(*(shared_data(f"spf/{name}") for name in files), quarters=4)
    for own, options, settings, expected in [
        (panel.consensus(), {}, {"cov_type": "HAC", "maxlags": 5}, consensus),
        (panel, {"cluster": "id"}, {"cov_type": "cluster"}, individuals),
    ]:
        rows = own.frame.query("horizon == 3 and survey <= '2016Q4'")
        model = EfficiencyTest.from_formula(
            "error ~ revision", rows, time="survey", horizon=3, **options
        )
        res = model.fit(**settings)
        assert (res.nobs, res.params["revision"], res.bse["revision"]) == pytest.approx(
            expected, abs=6e-5
        )
