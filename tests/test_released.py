"""Every released name keeps its arguments, their order and their defaults."""

import dataclasses
import inspect
import json
from operator import attrgetter
from pathlib import Path

import pytest

import rexp

RELEASED = json.loads((Path(__file__).parent / "reference" / "released.json").read_text())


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
