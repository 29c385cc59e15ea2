"""Every released name keeps its arguments, their order and their defaults, and its results."""

import json

import pytest

from tests.reference import release

NAMES, RESULTS = (json.loads(path.read_text()) for path in (release.NAMES, release.RESULTS))
CASES = dict(release.cases())


@pytest.mark.parametrize("name", [name for name in NAMES if name.rpartition(".")[0] not in NAMES])
def test_released_names_keep_their_arguments(name):
    now = release.surface(name)
    for key in (key for key in NAMES if key == name or key.startswith(f"{name}.")):
        before, after = NAMES[key] or [], now[key] or []
        positional = [argument for argument in before if not argument.startswith("*")]
        assert after[: len(positional)] == positional and set(before) <= set(after), key
        assert all("=" in new or "**" in new for new in set(after) - set(before)), key


@pytest.mark.parametrize("name", RESULTS)
def test_a_seed_gives_the_released_results(name):
    assert release.numbers(CASES[name]) == pytest.approx(RESULTS[name], rel=1e-7, abs=1e-10)
