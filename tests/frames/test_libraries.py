"""Polars and Arrow frames, and other file formats, give what pandas and CSV give."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import rexp
from rexp.frames.libraries import to_pandas

FORMS = {
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
}


def summaries(convert, survey, waves, pairs):
    data, long = convert(survey), convert(rexp.datasets.simulate_fhhps(300, seed=0))
    options = {"weights": "weight", "cluster": "userid"}
    return [
        str(rexp.stack(*map(convert, waves), "y", "y").astype({"numeracy": object})),
        str(rexp.RETest.from_formula("np.log(y) ~ age + numeracy", data, **options).fit(9, 0)),
        str(rexp.SubgroupTests.from_formula("y ~ 1", data, by="numeracy").fit(9, 0)),
        str(rexp.DirectTest.from_formula("y ~ belief", convert(pairs), **options).fit()),
        str(rexp.describe(data, ["age", "numeracy"])),
        str(rexp.attrition("y ~ age", data, id="userid")),
        str(rexp.panel.RandomCoefficients.from_formula("y ~ x", long, "id", "t").fit(0)),
    ]


@pytest.mark.parametrize("form", FORMS)
def test_frames(form, survey, waves, pairs):
    survey.attrs = {}  # the name of y, which other libraries do not carry
    survey.loc[:9, ["age", "numeracy"]] = np.nan
    expected = summaries(lambda frame: frame, survey, waves, pairs)
    assert summaries(FORMS[form], survey, waves, pairs) == expected


@pytest.mark.parametrize(
    "convert", [pl.from_pandas, pa.array, lambda s: pa.chunked_array([s.tolist()])]
)
@pytest.mark.filterwarnings("ignore:.*copies of the same people")
def test_columns(convert, survey):
    def fitted(column):
        y, D, w, g = (column(survey[name]) for name in ("y", "D", "weight", "numeracy"))
        res = rexp.MinimalDeviation(y, D, g, weights=w).fit(0)
        pseudo = rexp.PseudoBeliefs(y, w, weights=w).fit(0)
        both = rexp.NaiveTest.from_samples(y, w, cluster=(y, y)).fit()
        return [*res.predict(y, g), *pseudo(w), both.statistic]

    np.testing.assert_array_equal(fitted(convert), fitted(lambda column: column))


def test_long_ids_and_ordered_levels_survive():
    levels = pl.Series(["lo", None], dtype=pl.Enum(["lo", "hi"]))
    frame = to_pandas(pl.DataFrame({"id": [2**57 + 1, None], "level": levels}))
    assert frame.id[0] == 2**57 + 1
    assert frame.level.dtype == pd.CategoricalDtype(["lo", "hi"], ordered=True)


@pytest.mark.filterwarnings("ignore:Winsorizing takes more")
@pytest.mark.filterwarnings("ignore:.*far from all the others")
@pytest.mark.slow
def test_the_sce_table_is_the_same_from_every_format(shared_data, tmp_path):
    def table(pairs, women="female == 1"):
        by = ["numeracy", "degree", {"Women": women, "New": "tenure_months <= 6"}]
        options = {"id": ["userid", "wave"], "cluster": "userid", "winsorize": 0.95}
        data = rexp.stack(pairs, pairs, "earnings", "belief")
        model = rexp.SubgroupTests.from_formula("y ~ 1", data, by=by, signal_to_noise=5, **options)
        return model.fit(19, 0).table

    path = shared_data("sce_linked.csv")
    pairs = pd.read_csv(path)
    pairs.to_parquet(tmp_path / "pairs.parquet")
    labels = {"female": {0: "Male", 1: "Female"}}
    pairs.to_stata(tmp_path / "pairs.dta", write_index=False, value_labels=labels)
    labelled = pd.read_stata(tmp_path / "pairs.dta")
    expected = table(pairs)
    for found in (
        table(pd.read_stata(tmp_path / "pairs.dta", convert_categoricals=False)),
        table(labelled, "female == 'Female'"),
        table(pd.read_parquet(tmp_path / "pairs.parquet")),
        table(pd.read_parquet(tmp_path / "pairs.parquet", dtype_backend="pyarrow")),
        table(pl.read_csv(path, infer_schema_length=None)),
    ):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
    with pytest.raises(ValueError, match="'female' holds the labels 'Male', 'Female'"):
        table(labelled)
