"""Every released name keeps its arguments, their order and their defaults, and its results."""

import dataclasses
import inspect
import json
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import rexp

REFERENCE = Path(__file__).parent / "reference"
RELEASED = json.loads((REFERENCE / "released.json").read_text())


def arguments(function):
    """Each as ``name`` or ``name=default``, after a star if it is keyword-only."""
    marks = {"KEYWORD_ONLY": "*", "VAR_KEYWORD": "**"}
    return [
        marks.get(p.kind.name, "") + p.name + f"={p.default!r}" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    ]


def surface(name):
    """The arguments of a public name and of its methods; None for its other attributes."""
    value = attrgetter(name)(rexp)
    if not inspect.isclass(value):
        return {name: arguments(value)}
    made_by_rexp = name.endswith(("Results", "BinMoments", "BeliefMap")) or issubclass(
        value, Warning
    )
    found = {name: None if made_by_rexp else arguments(value)}
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    inherited = {*dir(Warning), *dir(tuple)} if issubclass(value, Warning | tuple) else set()
    for key in sorted({*dir(value), *(field.name for field in fields)} - inherited):
        if not key.startswith("_"):
            member = getattr(value, key, None)
            found[f"{name}.{key}"] = arguments(member) if callable(member) else None
    return found


@pytest.mark.parametrize(
    "name", [name for name in RELEASED if name.rpartition(".")[0] not in RELEASED]
)
def test_released_names_keep_their_arguments(name):
    now = surface(name)
    for key in (key for key in RELEASED if key == name or key.startswith(f"{name}.")):
        before, after = RELEASED[key] or [], now[key] or []
        positional = [argument for argument in before if not argument.startswith("*")]
        assert after[: len(positional)] == positional and set(before) <= set(after), key
        assert all("=" in new or "**" in new for new in set(after) - set(before)), key


def untied(survey):
    """The order of tied rows, and so their draws, depends on the processor and on NumPy."""
    return survey.assign(y=survey.y + np.arange(len(survey)) / len(survey))


def seeded_results(survey, pairs):
    """A statistic and the mean of its draws, or a standard error, for calls of each kind."""
    options = {"weights": "weight", "shock": "multiplicative"}
    series = survey.assign(t=survey.userid // 20, stratum=survey.userid // 100)
    designs = {
        "rows": {},
        "clusters": {"cluster": "userid"},
        "strata": {"strata": "stratum", "cluster": "userid"},
        "time": {"time": "t"},
    }
    found = {}
    for name, design in designs.items():
        for method in ("dgm", "centered", "adaptive")[: 3 if name == "rows" else 2]:
            model = rexp.RETest.from_formula("y ~ age", series, **options, **design)
            res = model.fit(20, 0, method=method)
            found[f"{method}, {name}"] = [res.statistic, res.bootstrap_distribution.mean()]
        res = rexp.NaiveTest.from_formula("y ~ 1", series, weights="weight", **design).fit()
        found[f"naive, {name}"] = [res.estimate, res.std_error]
    res = rexp.MinimalDeviation.from_formula("y ~ 1", survey, **options).fit(20, 0)
    found["deviation"] = [res.table["rms"].item(), res.bootstrap_distribution.mean(axis=None)]
    res = rexp.DirectTest.from_formula("y ~ belief", pairs, weights="weight").fit()
    return found | {"direct": [res.statistic, res.df]}


@pytest.mark.filterwarnings("ignore:The two samples weight the periods")
def test_a_seed_gives_the_released_results(survey, pairs):
    released = json.loads((REFERENCE / "released_results.json").read_text())
    for name, values in seeded_results(untied(survey), pairs).items():
        assert values == pytest.approx(released[name], rel=1e-7), name
