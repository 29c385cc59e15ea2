import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import rexp
from rexp import fit_bins

INF = np.inf
SCE = np.array([-INF, -12, -8, -4, -2, 0, 2, 4, 8, 12, INF])
SPF = [INF, *np.linspace(4, 0, 9), -INF]


def moments(law):
    return [law.mean(), law.std(), law.median()]


@pytest.mark.parametrize(
    ("law", "edges"),
    [
        (stats.triang(0.5, 2, 2), SCE),
        (stats.triang(0.5, 0.5, 3.5), SCE),
        (stats.triang(0.5, 0, 3), SCE),
        (stats.triang(0.5, 2, 5), SCE),  # the wider bin has more, yet is not the one filled
        (stats.beta(2, 5, -2, 14), SCE),
        (stats.beta(1.5, 1.2, 0, 8), SCE),
        (stats.beta(30, 25, -4, 12), SCE),
        (stats.beta(2, 3, -2, 27), SCE),  # an open end
    ],
)
def test_a_law_of_the_family_is_recovered(law, edges):
    found = fit_bins([np.diff(law.cdf(edges))], edges, (-38, 38))
    assert found.iloc[0, :3].tolist() == pytest.approx(moments(law), abs=2e-3)


def test_uniform_is_a_histogram():
    chances, edges = np.random.default_rng(0).dirichlet(np.ones(10), 5), SCE.clip(-30, 40)
    found = fit_bins(chances, SCE, (-30, 40), method="uniform")
    expected = [moments(stats.rv_histogram((row, edges), density=False)) for row in chances]
    np.testing.assert_allclose(found.iloc[:, :3], expected)
    np.testing.assert_allclose(
        found[["lower", "upper"]].T, [chances @ edges[:-1], chances @ edges[1:]]
    )
    assert fit_bins([50, 0, 50], [0, 1, 2, 3], method="uniform")["median"].item() == pytest.approx(
        1.5
    )


def test_the_beta_fits_as_well_as_scipy_can():
    edges, rng = np.arange(7.0), np.random.default_rng(0)
    chances = rng.dirichlet([1, 2, 4, 3, 1, 0.5], 30)
    for row, (mean, sd) in zip(
        chances, fit_bins(chances, edges)[["mean", "sd"]].to_numpy(), strict=True
    ):

        def errors(shapes, row=row):
            return stats.beta.cdf(edges[1:] / 6, *shapes) - row.cumsum()

        total = mean * (6 - mean) / sd**2 - 1
        ours = np.sum(errors([total * mean / 6, total * (1 - mean / 6)]) ** 2) / 2
        assert ours <= optimize.least_squares(errors, [2, 2], bounds=(1.0001, 1000)).cost + 1e-8


@given(
    st.lists(st.sampled_from([0, 0, 0, 1, 5, 20, 70]), min_size=10, max_size=10).filter(any),
    st.sampled_from([None, (-38, 38), (-13, 12.5)]),
)
def test_any_answer_has_moments_within_its_bounds(counts, limits):
    shares = np.array([counts]) / sum(counts)
    found = fit_bins(shares, SCE, limits)
    row = found.iloc[0]
    assert row.lower <= row["mean"] <= row.upper and row.sd > 0
    pd.testing.assert_frame_equal(
        fit_bins(100 * shares[:, ::-1], SCE[::-1], limits), found, atol=1e-3
    )


@pytest.mark.parametrize("limits", [None, (-38, 38)])
def test_inflation_will_be_negative(limits):
    assert fit_bins([0] * 9 + [100], SPF, limits)["mean"].item() == -0.5


def test_faulty_answers_are_counted():
    nan = np.nan
    rows = [
        [20, 50, 30],
        [nan, 60, 40],
        [33, 33, 33],
        [nan] * 3,
        [0] * 3,
        [nan, 50, 30],
        [60] * 3,
        [-10, 60, 50],
    ]
    chances = pd.DataFrame(rows, [*"abcdefga"])
    before = chances.copy()
    with pytest.warns(
        rexp.RexpWarning, match="5 answer.*2 empty, 1 incomplete, 1 negative, 1 not summing to 100"
    ):
        found = fit_bins(chances, [0, 1, 2, 3])
    assert found.index.equals(chances.index) and chances.equals(before)
    assert found.isna().sum(axis=1).tolist() == [0] * 3 + [5] * 5
    assert found["mean"].iloc[2] == pytest.approx(1.5) and found.attrs["left_out"]["empty"] == 2
    assert found.status.iloc[5] == "incomplete" and "Empty" in found.summary().as_latex()
    assert rexp.compare([found]).as_frame().loc["N"].item() == 3


@pytest.mark.parametrize(
    ("edges", "limits", "message"),
    [
        ([0, 1, 2], None, "3 bins need 4 edges"),
        ([0, 2, 1, 3], None, "rise or fall"),
        ([0, np.nan, 2, 3], None, "rise or fall"),
        ([-INF, 0, 1, INF], (0.5, 3), "beyond the edge 0"),
        ([-INF, 0, 1, INF], (-INF, 3), "limits must be a finite"),
        ([-INF, 0, 1, INF], 38, "must be a pair"),
    ],
)
def test_bad_edges(edges, limits, message):
    with pytest.raises(ValueError, match=message):
        fit_bins([[20, 50, 30]], edges, limits)


def test_matches_r_on_the_spf(shared_data):
    path = shared_data("spf_core_cpi_bins.csv")
    expected = pd.read_csv(path.parents[1] / "reference" / "bin_moments.csv")
    spf = pd.read_csv(path).merge(expected, on=["year", "quarter", "id"])
    found = fit_bins(spf.filter(like="PRCCPI"), SPF, (-38, 38))
    assert found["mean"].between(found.lower, found.upper).all()
    closed = (spf.PRCCPI1 == 0) & (spf.PRCCPI10 == 0)
    differ = closed & ((found["mean"] - spf["mean"]).abs() > 0.01)
    assert 0 < differ.sum() <= 0.05 * closed.sum()
    points = np.linspace(0, 4, 9)
    for j in differ[differ].index:  # R puts a triangle on two bins that are not neighbours
        chances = spf.filter(like="PRCCPI").loc[j].to_numpy()[::-1] / 100
        low, high = points[np.flatnonzero(chances)[[0, -1]] + [-1, 0]]
        center, spread = (found["mean"][j] - low) / (high - low), found.sd[j] / (high - low)
        total, base = center * (1 - center) / spread**2 - 1, spf.sd[j] * np.sqrt(24)
        laws = (
            stats.beta(total * center, total * (1 - center), low, high - low),
            stats.triang(0.5, spf["mean"][j] - base / 2, base),
        )
        ours, theirs = (np.sum((law.cdf(points) - chances.cumsum()[:-1]) ** 2) for law in laws)
        assert ours <= theirs


def test_numbered_columns_out_of_order_never_pass_in_silence():
    answers = pd.DataFrame([[0] * 9 + [100]], columns=[f"Q9_bin{j}" for j in range(1, 11)])
    assert fit_bins(answers, range(11))["mean"].item() == 9.5
    assert fit_bins(answers.iloc[:, ::-1], range(10, -1, -1))["mean"].item() == 9.5
    with pytest.raises(ValueError, match="Q9_bin1, Q9_bin10, Q9_bin2"):
        fit_bins(answers.sort_index(axis=1), range(11))
    with pytest.warns(UserWarning, match="not the order of their numbers"):
        fit_bins(answers.iloc[:, [0, 2, 1]].assign(Q9_bin1=100), range(4))
    with pytest.warns(UserWarning, match="not the order of their numbers"):
        fit_bins(pd.DataFrame([[50, 0, 50]], columns=["0-2", "10 or more", "2-10"]), [0, 2, 10, 20])


def test_a_large_number_in_place_of_an_open_end_gets_a_warning():
    with pytest.warns(UserWarning, match="from 4 to 999 is over 100 times"):
        fit_bins([[10, 30, 40, 20]], [-INF, 0, 2, 4, 999])


def test_status_can_be_set():
    moments = rexp.fit_bins([[20, 50, 30], [0, 100, 0]], [0, 1, 2, 3])
    moments.status = moments.status.replace("beta", "checked")
    assert moments.status.tolist() == ["checked", "triangle"]
    assert dict(moments.summary().facts)["Checked"] == "1" and "status" not in moments.columns
