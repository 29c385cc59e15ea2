"""Oversized requests are refused before their work starts. The benchmarks time them."""

import pytest

from tests.oversized import REFUSED, RUN


@pytest.mark.parametrize("name", REFUSED)
def test_refused(name):
    with pytest.raises(ValueError, match="the limit|too long to read"):
        REFUSED[name]()


@pytest.mark.filterwarnings("ignore:.*too few to trust")
@pytest.mark.parametrize("name", ["block_length=10000", "60 categories, direct"])
def test_run(name):
    assert 0 < RUN[name]().pvalue <= 1
