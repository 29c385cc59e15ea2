"""No row of a file is lost without a word, and no valid file is refused."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rexp


def labor(people=10):
    keys = {"userid": 70_000_001 + np.arange(2 * people) // 2, "date": [201503, 201507] * people}
    return pd.DataFrame(keys | {"l3": 5e4, "oo2e2": 6e4, "job": "clerk"})


@pytest.fixture
def read(tmp_path):
    def run(write, people=10):
        frame = labor(people)
        frame.assign(weight=1, Q10_1=1, Q10_2=0).to_csv(tmp_path / "core.csv", index=False)
        write(frame, tmp_path / "labor.xlsx")
        return rexp.datasets.read_sce(tmp_path / "labor.xlsx", tmp_path / "core.csv", 201503)

    return run


def with_jobs(jobs):
    def write(frame, path):
        lines = frame.to_csv(index=False).splitlines()
        for line, job in jobs.items():
            lines[line - 1] = lines[line - 1].replace("clerk", job)
        path.write_text("\n".join(lines) + "\n")

    return write


@pytest.mark.parametrize("later", [{}, {9: '"nurse"'}, {9: '"corner shop'}])
def test_an_open_quote_is_an_error_with_its_line(read, later):
    with pytest.raises(ValueError, match="Line 4 of labor.xlsx opens a quote"):
        read(with_jobs({4: '"big box store'} | later))


def test_a_quote_that_a_later_row_closes_is_reported(read):
    with pytest.warns(rexp.RexpWarning, match="Line 4 .* 5 more line"):
        read(with_jobs({4: '"big box store', 9: 'pipes of 12"'}))


@pytest.mark.parametrize(
    "job", ['"teacher, nurse;"', '"two\nlines"', '"the "big" store"', "x" * 200_000], ids=len
)
def test_odd_cells_are_read(read, job):
    assert len(read(with_jobs({3: job}), 3000)) == 6000


@pytest.mark.parametrize("pattern", ["%Y-%m-%dT00:00:00Z", "%Ym%m", "%b %Y", "%d%b%Y", "%Y/%m/%d"])
def test_dates_with_one_meaning_are_read(read, pattern):
    def write(frame, path):
        dates = pd.to_datetime(frame.date.astype(str), format="%Y%m").dt.strftime(pattern)
        frame.assign(date=dates).to_csv(path, index=False)

    assert read(write).date.value_counts().to_dict() == {201503: 10, 201507: 10}


def test_a_date_with_two_meanings_is_refused(read):
    with pytest.raises(ValueError, match="'03/01/2015' in date.*YYYYMM"):
        read(lambda frame, path: frame.assign(date="03/01/2015").to_csv(path, index=False))


def test_ids_that_stata_rounded_are_refused(read):
    with pytest.raises(ValueError, match="'userid' holds ids of 8 digits in float32"):
        read(lambda frame, path: frame.astype({"userid": "float32"}).to_stata(path), 2)


@pytest.mark.parametrize("margin", [0, 2])
def test_formulas_without_a_value_are_counted(read, margin):
    def write(frame, path):
        frame.to_excel(path, index=False, startrow=margin, startcol=margin)
        book = openpyxl.load_workbook(path)
        for row, column in (3, 3), (5, 3), (5, 5):
            book.active.cell(row + margin, column + margin, "=12*4000")
        book.save(path)

    with pytest.warns(rexp.RexpWarning, match=f"2 formula.* in l3 from row {3 + margin}"):
        assert read(write).attrs["left_out"]["no answer"] == 2
