"""`stack` returns each survey's values unchanged, or refuses."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rexp

WORDS = st.sampled_from(["a", "b", "c", "001", "1"])
DAYS = st.datetimes(datetime.datetime(2000, 1, 1), datetime.datetime(2030, 1, 1))
LONG = st.integers(2**57, 2**57 + 9)


def columns(values, *dtypes, gaps=True):
    lists = st.lists(values | st.none() if gaps else values, min_size=1, max_size=4)
    return st.builds(pd.Series, lists, dtype=st.sampled_from(dtypes))


COLUMNS = st.one_of(
    columns(st.integers(0, 9), "int8", "uint8", "int64", "float32", gaps=False),
    columns(LONG | st.integers(-3, 3), "int64", gaps=False),
    columns(LONG | st.integers(2**63, 2**63 + 9), "uint64", gaps=False),
    columns(LONG | st.integers(0, 3), "Int64", "UInt64", "int64[pyarrow]", object),
    columns(st.sampled_from([0.1, 2.0, 2.0**57]), float, "float32", "Float64", "double[pyarrow]"),
    columns(st.booleans(), bool, gaps=False),
    columns(st.booleans(), "boolean", object),
    columns(st.integers(0, 3), "category"),
    columns(WORDS, object, "string", "string[pyarrow]", "category"),
    columns(WORDS, object).map(lambda s: s.astype(pd.CategoricalDtype(s.dropna().unique(), True))),
    columns(
        DAYS, "datetime64[ns]", "datetime64[us]", "datetime64[us, UTC]", "period[M]", "period[Q]"
    ),
)


def stacked(first, second):
    frames = [pd.DataFrame({"v": 1.0, "c": column}) for column in (first, second)]
    return rexp.stack(*frames, "v", "v")["c"]


def exact(column):
    """The values, with the single-precision 0.1 as it was written."""
    values = (v.item() if isinstance(v, np.generic) else v for v in column.astype(object))
    return [None if pd.isna(v) else 0.1 if v == float(np.float32(0.1)) else v for v in values]


@settings(max_examples=600)
@given(COLUMNS, COLUMNS)
def test_any_pair_of_dtypes(first, second):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rexp.RexpWarning)
        try:
            joined = stacked(first, second)
        except ValueError as error:
            assert "Column 'c' cannot be matched" in str(error)
            assert first.dtype != second.dtype or first.dtype.kind == "O"
            return
    assert exact(joined) == exact(first) + exact(second)
    for part in first, second:
        if getattr(part.dtype, "ordered", False) and getattr(joined.dtype, "ordered", False):
            kept = [level for level in joined.cat.categories if level in part.cat.categories]
            assert kept == list(part.cat.categories) or part.isna().all()


def ordered(*levels):
    return pd.Series(pd.Categorical(levels, levels, ordered=True))


def test_levels_merge_in_order():
    levels = "Primary", "Secondary", "College", "Doctorate"
    for first, second in (levels, levels[:3]), (levels[1:], levels[:2]), (levels[::3], levels):
        assert tuple(stacked(ordered(*first), ordered(*second)).cat.categories) == levels
    frames = [pd.DataFrame({"v": range(n), "educ": ordered(*levels[:n])}) for n in (4, 3)]
    table = rexp.describe(rexp.stack(*frames, "v", "v"), ["educ >= 'College'"]).as_frame()
    assert table["mean"].iloc[0] == pytest.approx(3 / 7)
    assert stacked(pd.Series(["College"]), ordered(*levels)).dtype == ordered(*levels).dtype
    with pytest.raises(ValueError, match="a < b in outcomes, and b < a in beliefs"):
        stacked(ordered(*"abc"), ordered(*"bac"))
    with pytest.warns(rexp.RexpWarning, match="Neither survey orders"):
        assert not stacked(ordered(*"abd"), ordered(*"acd")).cat.ordered


def clusters(waves, first, second):
    frames = [w.assign(userid=f(w.userid)) for w, f in zip(waves, (first, second), strict=True)]
    model = rexp.NaiveTest.from_formula("y ~ 1", rexp.stack(*frames, "y", "y"), cluster="userid")
    return model.fit().info.n_clusters


def padded(ids):
    return ids.map("{:06d}".format)


def test_ids_keep_their_digits(waves):
    def long(dtype):
        return lambda ids: (ids + 2 * 10**17).astype(dtype)

    assert clusters(waves, long("int64"), long("uint64")) == 2225
    assert clusters(waves, long("Int64"), long("uint64")) == 2225
    with pytest.raises(ValueError, match="'userid'.*float64 has rounded"):
        clusters(waves, long("int64"), long(float))
    with pytest.raises(ValueError, match="'userid'.*rounds their last digits"):
        clusters(waves, long(float), long(float))
    with pytest.raises(ValueError, match="'userid'.*text such as '000798' in outcomes"):
        clusters(waves, padded, lambda ids: ids)
    with pytest.raises(ValueError, match="'userid' cannot be matched"):
        rexp.RETest.from_samples(
            *(w.y for w in waves), cluster=(padded(waves[0].userid), waves[1].userid)
        )


@pytest.mark.parametrize("spelling", ["{}", "{:.1f}", " {:06d}"])
def test_ids_that_look_alike_warn(waves, spelling):
    with pytest.warns(rexp.RexpWarning, match="'userid', 768 values.*link no one"):
        assert clusters(waves, padded, lambda ids: ids.map(spelling.format)) == 2993


def test_named_index_levels_are_columns(waves):
    outcomes, beliefs = waves
    found = rexp.stack(outcomes.set_index(["userid", "age"]), beliefs.set_index("userid"), "y", "y")
    pd.testing.assert_frame_equal(found, rexp.stack(*waves, "y", "y"), check_like=True)


def test_a_kept_column_keeps_its_digits_and_levels():
    beliefs = pd.DataFrame({"v": [1], "id": [2**57 + 1], "level": ordered("a")})
    data = rexp.stack(beliefs[["v"]], beliefs, "v", "v", keep=["id", "level"])
    assert exact(data.id) == [None, 2**57 + 1] and data.level.cat.ordered


def test_stack():
    first = pd.DataFrame({"e": [1, 2], "lo": [0, 1], "g": ["a", "b"]}, index=[5, 5])
    second = pd.DataFrame({"r": pd.array([3, None]), "g": ["c", "d"]})
    stacked = rexp.stack(second, first, "r", "e", keep=["lo"])
    expected = {
        "y": [3, np.nan, 1, 2],
        "D": [1, 1, 0, 0],
        "g": [*"cdab"],
        "lo": [np.nan, np.nan, 0, 1],
    }
    pd.testing.assert_frame_equal(stacked, pd.DataFrame(expected))
    assert list(rexp.stack(first, first, ["e", "lo"], ["lo", "e"])) == ["e", "lo", "D", "g"]
    with pytest.raises(ValueError, match="'R' is not in outcomes. Did you mean 'r'"):
        rexp.stack(second, first, "R", "e")
    with pytest.raises(ValueError, match="'y' would be overwritten"):
        rexp.stack(second.assign(y=0), first.assign(y=0), "r", "e")
