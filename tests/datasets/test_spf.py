"""The SPF reader, on small files of the Fed's layout and on its own."""

import io

import numpy as np
import pandas as pd
import pytest

from rexp import DataWarning, EfficiencyTest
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


def test_growth_rates_and_chances_of_a_decline(read):
    vintages = VINTAGES.replace(",P", ",ROUTPUT").replace("104", "101")
    frame = read(
        "YEAR,QUARTER,drgdp2,drgdp3,drgdp4,drgdp5,drgdp6\n1999,4,5,4,3,2,1", vintages
    ).frame
    assert frame.forecast.tolist() == [5, 4, 3, 2, 1] and frame.horizon.tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_allclose(frame.outcome[:2], growth(np.array([1.02, 101 / 102])))
    chances = (
        "YEAR,QUARTER,ID," + ",".join(f"RECESS{j}" for j in range(1, 6)) + "\n1999,4,7,5,40,3,2,1"
    )
    quarters = ["1999Q3", "1999Q4", "2000Q1"]
    own = [pd.Series(values, quarters) for values in ([100, 102, 101], [1, 2, -1], [0, 0, 1])]
    for outcomes in vintages, *own:
        frame = read(chances, outcomes).frame
        assert frame.forecast.tolist() == [5, 40, 3, 2, 1] and frame.outcome[:2].tolist() == [
            0,
            100,
        ]
    with pytest.raises(ValueError, match="no percent chance"):
        read(chances.replace("40", "400"), None)
    with pytest.raises(ValueError, match="outcomes of EMP, but the forecasts are of CPI"):
        read(ANSWERS.replace("PGDP", "CPI"), VINTAGES.replace(",P", ",EMPLOY"))


def test_chances_of_bins_are_no_horizons(shared_data):
    with pytest.raises(ValueError, match="fit_bins"):
        read_spf(shared_data("spf_core_cpi_bins.csv"), kind="value")


def test_own_outcomes_must_suit_the_forecasts(shared_data):
    path = shared_data("spf/mean_PGDP_level.xlsx")
    rates = (
        read_spf(path, shared_data("spf/PQvQd.xlsx"))
        .frame.groupby("target")
        .outcome.first()
        .dropna()
    )
    for wrong in (
        rates / 100,
        rates / 4,
        pd.Series(np.random.default_rng(0).permutation(rates), rates.index),
    ):
        with pytest.warns(DataWarning, match="not to share a scale|correlate"):
            read_spf(path, wrong)
    levels = 100 * ((1 + rates / 100) ** 0.25).cumprod()
    panel = read_spf(path, levels.mask(levels.index == "1990Q1", -999))
    found = panel.frame.groupby("target").outcome.first().dropna()
    np.testing.assert_allclose(found, rates[found.index])
    assert len(found) == len(rates) - 3 and "1 value such as -999" in panel.notes[-1]


def test_the_advice_on_sheets_growth_rates_and_totals_works(read, tmp_path):
    answers = pd.read_csv(io.StringIO(ANSWERS))
    with pd.ExcelWriter(book := tmp_path / "all.xlsx") as sheets:
        for name in "PGDP", "RGDP":
            own = answers.rename(columns=lambda column, name=name: column.replace("PGDP", name))
            own.to_excel(sheets, sheet_name=name, index=False)
    with pytest.raises(ValueError, match="Choose one with variable="):
        read_spf(book)
    assert len(read_spf(book, variable="RGDP").frame) == 9
    rates = "YEAR,QUARTER,DRGDP2,DRGDP3,DRGDP4,DRGDP5,DRGDP6\n2000,1,1,2,3,4,5"
    assert read(rates, None, variable="RGDP").frame.forecast.tolist() == [1, 2, 3, 4, 5]
    for files in (ANSWERS + "Total" + ",1" * 10, VINTAGES), (ANSWERS, VINTAGES + "Total,1,1,1,1"):
        with pytest.raises(ValueError, match="Row 5 .* remove the row if it holds totals"):
            read(*files)
