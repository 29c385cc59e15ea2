"""Every released name keeps its arguments, their order and their defaults, and its results."""

import json

import pytest

import rexp
from tests.base import every_option
from tests.reference import attributes, option_pairs, release

NAMES, RESULTS = (json.loads(path.read_text()) for path in (release.NAMES, release.RESULTS))
CASES = dict(release.cases())
PAIRS, PAIR_CASES = json.loads(option_pairs.RESULTS.read_text()), dict(option_pairs.cases())
ATTRIBUTES = json.loads(attributes.NAMES.read_text())
RESULT_CALLS = dict(attributes.results())


#: Signatures once offered these, though a model refused any value but the default.
NO_LONGER_SHOWN = {"NaiveTest": {"*shock=None", "*shock_by=None"}}


@pytest.mark.parametrize("name", [name for name in NAMES if name.rpartition(".")[0] not in NAMES])
def test_released_names_keep_their_arguments(name):
    now = release.surface(name)
    for key in (key for key in NAMES if key == name or key.startswith(f"{name}.")):
        before, after = NAMES[key] or [], now[key] or []
        positional = [argument for argument in before if not argument.startswith("*")]
        named = {own for own in before if "**" not in own} - NO_LONGER_SHOWN.get(key, set())
        assert after[: len(positional)] == positional and named <= set(after), key
        if named == set(before):  # in place of **options, a signature may show a required one
            assert all("=" in new or "**" in new for new in set(after) - named), key


def test_options_that_are_no_longer_shown_still_take_their_defaults(data):
    unused = {"shock": None, "shock_by": None}
    assert rexp.NaiveTest(data.y, data.D, **unused).fit().pvalue > 0
    unused = dict.fromkeys(["bounds", "rounding", "top_code"]) | {"census": False, "balance": False}
    assert rexp.CombinedTest.from_formula("y ~ 1", release.survey(), id="userid", **unused)


@pytest.mark.parametrize("name", RESULTS)
def test_a_seed_gives_the_released_results(name):
    assert release.numbers(CASES[name]) == pytest.approx(RESULTS[name], rel=1e-7, abs=1e-10)


@pytest.mark.parametrize(
    "pairs", [False, pytest.param(True, marks=pytest.mark.slow)], ids=["alone", "in pairs"]
)
@pytest.mark.parametrize("model", every_option.MODELS)
def test_options_give_the_released_results(model, pairs):
    """A call that was refused may come to work, but none that ran may change."""
    names = [name for name in PAIRS if name.startswith(f"{model}: ") and (" and " in name) == pairs]
    # unheap takes numerical derivatives, whose last digits depend on the processor.
    limits = {name: 1e-7 if "unheap" in name else 1e-9 for name in names if PAIRS[name]}
    if model == "MinimalDeviation":  # with replicates, its bounds differ by 7e-5 between processors
        limits |= {name: 2e-4 for name in limits if "replicates" in name}
    ran = {name: pytest.approx(PAIRS[name], rel=1e-6, abs=limit) for name, limit in limits.items()}
    assert ran and [name for name in ran if PAIR_CASES[name]() != ran[name]] == []


@pytest.mark.parametrize(("name", "call"), RESULT_CALLS.items(), ids=list(RESULT_CALLS))
def test_results_and_what_they_hold_keep_their_attributes(name, call):
    now = attributes.found(name, call)
    before = {path: own for path, own in ATTRIBUTES.items() if path.split(".")[0] == name}
    assert before and {path: set(own) - set(now[path]) for path, own in before.items()} == {
        path: set() for path in before
    }
