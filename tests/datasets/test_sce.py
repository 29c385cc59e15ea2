"""The SCE reader, on small files built to the Fed's layout."""

import configparser
import csv
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rexp
from rexp.datasets import read_sce

NA = np.nan
LABOR = pd.DataFrame(
    [
        (70000001, 201503, 50000, 52000, 1, 2015),
        (70000001, 201507, 51000.5, 53000, 1, 2015),
        (70000001, 201511, 54000, 55000, 1, 2015),
        (70000002, 201503, 30000, 31000, 6, 2010),
        (70000002, 201507, NA, 20000, NA, NA),
        (70000003, 201507, 80000, NA, 12, 2014),
    ],
    columns=["userid", "date", "l3", "oo2e2", "l1m", "l1y"],
)
CORE = pd.DataFrame(
    [
        (70000001, 201412, 0.5, 1, 0, 40, 1, 2, 1, 6, "High"),
        (70000001, 201503, 1.25, 1, 0, NA, NA, NA, NA, NA, None),
        (70000001, 201507, 1.5, 1, 0, NA, NA, NA, NA, NA, None),
        (70000001, 201511, 1.125, 0, 1, NA, NA, NA, NA, NA, None),
        (70000002, 201503, 2, 0, 1, 25, 2, 1, 1, 9, "Low"),
        (70000002, 201507, 2, 0, 0, NA, NA, NA, NA, NA, None),
        (70000003, 201507, 3, 1, 0, NA, NA, NA, NA, NA, None),
    ],
    columns=[
        "userid",
        "date",
        "weight",
        "Q10_1",
        "Q10_2",
        "Q32",
        "Q33",
        "Q34",
        "Q35_1",
        "Q36",
        "_NUM_CAT",
    ],
)
EXPECTED = pd.DataFrame(
    [
        (51000.5, 1, 70000001, 201503, 201507, 1.5, 1, 1, 1, "High", 40, 6),
        (54000, 1, 70000001, 201507, 201511, 1.125, 1, 1, 1, "High", 40, 10),
        (80000, 1, 70000003, 201503, 201507, 3, NA, NA, NA, NA, NA, 7),
        (52000, 0, 70000001, 201503, 201503, 1.25, 1, 1, 1, "High", 40, 2),
        (53000, 0, 70000001, 201507, 201507, 1.5, 1, 1, 1, "High", 40, 6),
        (31000, 0, 70000002, 201503, 201503, 2, 0, 0, 0, "Low", 25, 57),
    ],
    columns=[
        "y",
        "D",
        "userid",
        "wave",
        "date",
        "weight",
        "female",
        "white",
        "degree",
        "numeracy",
        "age",
        "tenure_months",
    ],
)


def workbook(frame, path):
    with pd.ExcelWriter(path.with_suffix(".xlsx"), engine="openpyxl") as book:
        pd.DataFrame([["Terms of use"]]).to_excel(book, sheet_name="License")
        frame.to_excel(book, sheet_name="Data", startrow=1, index=False)
        book.sheets["Data"]["A1"] = "Source: a test, © nobody"
    path.with_suffix(".xlsx").rename(path)


def text(encoding="utf-8", edit=lambda text: text, **options):
    return lambda frame, path: path.write_bytes(
        edit(frame.to_csv(index=False, **options)).encode(encoding)
    )


def spelled(pattern):
    def edit(frame):
        money = [name for name in ("l3", "oo2e2") if name in frame]
        return frame.assign(
            **{name: frame[name].map(pattern.format, na_action="ignore") for name in money}
        )

    return lambda frame, path: text()(edit(frame), path)


def strict(frame, path):
    workbook(frame, path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            for old, new in (
                ("spreadsheetml/2006", "spreadsheetml"),
                ("officeDocument/2006", "officeDocument"),
            ):
                part = part.replace(
                    f"schemas.openxmlformats.org/{old}".encode(),
                    f"purl.oclc.org/ooxml/{new}".encode(),
                )
            archive.writestr(name, part)


def write_table(sep):
    """As R does: quoted names, and a name for each row that the header does not announce."""

    def write(frame, path):
        frame = frame.set_axis([str(number + 1) for number in frame.index])
        frame.to_csv(path, sep=sep, na_rep="NA", index_label=False, quoting=csv.QUOTE_NONNUMERIC)

    return write


FORMS = {
    "strict workbook": strict,
    "write.table": write_table(" "),
    "write.table with commas": write_table(","),
    "a separator after each row": text(
        edit=lambda t: t.replace("\n", ",\n").replace(",\n", "\n", 1)
    ),
    "padded": text(edit=lambda t: t.replace(",", " ; ")),
    "stata's reasons": text(na_rep=".a"),
    "spss": text(na_rep="#NULL!"),
    "spss workbook": lambda f, path: workbook(f.astype(object).where(f.notna(), "#NULL!"), path),
    "workbook": workbook,
    "workbook of text": lambda frame, path: workbook(frame.astype(str), path),
    "dates": lambda f, path: workbook(
        f.assign(date=pd.to_datetime(f.date.astype(str), format="%Y%m")), path
    ),
    "csv": text(),
    "bom": text("utf-8-sig", lineterminator="\r\n"),
    "old mac": text(lineterminator="\r"),
    "utf-16 tabs": text("utf-16", sep="\t"),
    "european": text("cp1252", lambda t: "Enquête; © 2015\n\n" + t + ";;;\n", sep=";", decimal=","),
    "upper case": text(edit=str.upper),
    "r": text(na_rep="NA", edit=lambda t: t.replace("_NUM_CAT", "X_NUM_CAT")),
    "blank lines": text(edit=lambda t: t.replace("\n", "\n\n")),
    "dollars": spelled("${:,.1f}"),
    "stata 114": lambda f, path: f.fillna({"_NUM_CAT": ""}).to_stata(path, write_index=False),
    "stata labels": lambda f, path: f.fillna({"_NUM_CAT": ""}).to_stata(
        path, version=118, value_labels={"Q33": {1: "Female", 2: "Male"}} if "Q33" in f else None
    ),
}


@pytest.fixture
def read(tmp_path):
    def run(labor=LABOR, core=CORE, write=FORMS["csv"], **options):
        frames = {
            "labor": labor,
            "early": core[core.date < 201507],
            "late": core[core.date >= 201507],
        }
        for name, frame in frames.items():
            write(frame, tmp_path / name)
        return read_sce(tmp_path / "labor", [tmp_path / "late", tmp_path / "early"], **options)

    return run


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_gives_the_same_sample(read, form):
    data = read(write=FORMS[form])
    pd.testing.assert_frame_equal(data, EXPECTED, check_dtype=False)
    assert data.attrs["left_out"] == {"not in the core survey": 0, "not working": 2, "no answer": 1}


def test_waves(read):
    assert read(waves=201507).y.tolist() == [54000, 53000]
    assert len(read(waves=None)) == 6
    with pytest.raises(ValueError, match="has both for: 201503, 201507"):
        read(waves=[201511])


def test_a_doubtful_decimal_mark_is_asked_for(read):
    labor = LABOR.assign(l3="52.000")
    with pytest.raises(ValueError, match="Row 2 of labor has '52.000' in l3.*decimal="):
        read(labor.astype({"oo2e2": "Int64", "l1m": "Int64", "l1y": "Int64"}), write=text(sep=";"))
    assert read(labor, write=text(sep=";", decimal=",")).y[0] == 52000


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"labor": LABOR.drop(columns="l3")}, "closest lacks l3"),
        ({"labor": LABOR.assign(L3=1)}, "2 columns named l3"),
        ({"labor": LABOR.assign(l3="about 50k")}, "not a number"),
        ({"labor": LABOR.assign(l3=-99)}, "negative"),
        ({"labor": LABOR.assign(date=42064)}, "not a month"),
        ({"labor": LABOR.assign(userid="7.00E+07")}, "not a whole id"),
        ({"labor": pd.concat([LABOR, LABOR.assign(l3=1)])}, "rows that differ"),
        ({"labor": LABOR[:0]}, "no rows"),
        ({"core": CORE.assign(Q33=0)}, "codes run from 1 to 2"),
        ({"core": CORE.assign(_NUM_CAT=1)}, "not High or Low"),
        ({"core": CORE.query("date != 201511")}, "none of the respondents of 201511"),
        (
            {"write": text(edit=lambda t: t.replace("52000", "52,000"))},
            "Row 2 of labor has 7 fields",
        ),
        ({"write": lambda _, path: path.write_bytes(b"PK\x03\x04")}, "not a whole .xlsx"),
    ],
)
def test_faults_are_named(read, changes, message):
    with pytest.raises(ValueError, match=message):
        read(**changes)


def test_respondents_absent_from_the_core_are_reported(read):
    with pytest.warns(rexp.RexpWarning, match="2 row"):
        read(core=CORE.query("userid != 70000003"))


def test_a_plain_install_reads_workbooks():
    setup = configparser.ConfigParser()
    setup.read(Path(__file__).parents[2] / "setup.cfg")
    assert "python-calamine" in setup["options"]["install_requires"]
    assert "sce" in setup["options.extras_require"]


def test_a_workbook_error_names_the_row_that_excel_shows(read):
    def write(frame, path):
        with path.open("wb") as file:
            frame.to_excel(file, startrow=3, startcol=2, index=False, engine="openpyxl")

    with pytest.raises(ValueError, match="Row 7 of labor.*'much' in l3"):
        read(LABOR.assign(l3=[1, 2, "much", 4, 5, 6]), write=write)


def test_an_impossible_age_is_missing_and_counted(read):
    with pytest.warns(rexp.RexpWarning, match="2 age"):
        data = read(core=CORE.assign(Q32=[0, 41, NA, NA, 1, NA, NA]))
    np.testing.assert_array_equal(data.age, [41, 41, NA, 41, 41, NA])
    assert data.attrs["set_missing"] == {"age": 2}


def test_progress_names_each_file(read, capsys):
    read()
    assert not capsys.readouterr().err
    read(progress=True)
    shown = capsys.readouterr().err
    assert all(f"Reading {name}" in shown for name in ("labor", "early", "late"))
