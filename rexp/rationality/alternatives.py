"""The other choices that an analyst could have made, on the data of one fit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rexp._typing import Inputs
from rexp.diagnostics.case import Case
from rexp.diagnostics.piles import piles
from rexp.diagnostics.wild_values import wild_positions
from rexp.samples.rounding import Rounding, scale_of_chances

_CODES = "top_code", "top_mean", "bottom_code", "bottom_mean"


def alternatives(model: Any, settings: Inputs) -> Iterator[tuple[str, Inputs]]:
    """Yield the name of each choice that bears on the data, and the options that change it."""
    options = model._options | settings
    cases = [replace(case, options=options) for case in model._variables()]

    def without(*names: str) -> Inputs:
        return {name: None for name in names if options.get(name) is not None}

    for shock in _shocks(cases):
        if shock != options["shock"]:
            yield "the shock", {"shock": shock} | (without("shock_by") if shock is None else {})
    has_replicates = options["replicates"] is not None
    if without("weights") and not (has_replicates or options.get("census")):
        yield "the weights", without("weights")
    if without("winsorize"):
        yield "the caps", without("winsorize")
    if without("unheap", "rounding"):
        yield "heaps", without("unheap", "rounding")
    if "unheap" in options and not without("unheap", "bounds") and any(map(_is_heaped, cases)):
        yield "heaps", without("rounding") | {"unheap": "auto"}
    if without(*_CODES):
        yield "censoring", without(*_CODES)
    yield from (("censoring", pile.options) for pile in map(piles, cases) if pile and pile.options)
    if wild := {row for case in cases for row in wild_positions(case)}:
        yield "wild values", {"leave_out": (*model._left_out, *sorted(wild))}
    if options["method"] != "adaptive":
        yield "the method", {"method": "adaptive"} | without("p", "epsilon", "b0", "kappa")
    elif not has_replicates:
        yield "the method", {"method": "published"} | without("kappa")


def _shocks(cases: list[Case]) -> list[str | None]:
    """Return the kinds of shock that leave something to test, and that suit the values' signs."""
    if any(np.isin(c.outcomes, [c.outcomes.min(), c.outcomes.max()]).all() for c in cases):
        return [None]
    are_amounts = all(np.mean(own < 0) < 0.1 for c in cases for own in (c.outcomes, c.beliefs))
    return [None, "additive", "multiplicative"] if are_amounts else [None, "additive"]


def _is_heaped(case: Case) -> bool:
    scale = scale_of_chances(case.outcomes, case.beliefs)
    return bool(Rounding.of(case.beliefs, scale).steps)
