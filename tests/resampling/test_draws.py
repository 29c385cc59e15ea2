import numpy as np
import pytest
from scipy import stats

import rexp
from rexp.resampling import parallel
from rexp.resampling.counts import Resampler


@pytest.mark.parametrize("n", [5, 40, 3000])
def test_counts_are_multinomial(n):
    counts = Resampler(n)(np.random.default_rng(0), 3_000_000 // n)
    assert (counts.sum(axis=0) == n).all()
    law = stats.binom(n, 1 / n)
    seen = np.bincount(np.minimum(counts, 4).astype(int).ravel())
    assert stats.chisquare(seen, counts.size * np.r_[law.pmf(range(4)), law.sf(3)]).pvalue > 0.001
    assert stats.chisquare(counts.sum(axis=1)).pvalue > 0.001


def test_the_table_and_its_leftovers_add_up_to_the_poisson_law():
    resampler = Resampler(900)
    shares = np.bincount(resampler.table) / len(resampler.table)
    law = shares[:21] + shares[-1] * np.diff(np.r_[0, resampler.leftover, 1])
    np.testing.assert_allclose(law, stats.poisson(0.9).pmf(range(21)), atol=1e-15)


def test_a_draw_never_lacks_a_required_group():
    counts = Resampler(100, [slice(0, 1), np.array([7, 9])])(np.random.default_rng(0), 500)
    assert counts[0].all() and (counts[7] + counts[9]).all()


def test_seeds(data):
    def draws(seed):
        return rexp.RETest(data.y, data.D).fit(20, seed).bootstrap_distribution.tolist()

    sequence = np.random.SeedSequence(3)
    assert draws(3) == draws(sequence) == draws(sequence) != draws(4)
    assert draws(np.random.default_rng(3)) == draws(np.random.default_rng(3))
    assert draws(None) != draws(None)


@pytest.mark.parametrize(
    ("progress", "quiet", "shown"),
    [(True, 99, True), (False, 0, False), ("auto", 99, False), ("auto", 0, True)],
)
def test_progress_bar(data, capsys, monkeypatch, progress, quiet, shown):
    monkeypatch.setattr(parallel, "QUIET_SECONDS", quiet)
    rexp.RETest(data.y, data.D).fit(2000, progress=progress)
    assert ("Bootstrap" in capsys.readouterr().err) == shown
