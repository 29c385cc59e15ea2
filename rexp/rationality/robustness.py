"""Refit one test under other reasonable choices."""

import copy
import itertools
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rexp._caller import users_variables
from rexp._cautions import collected_warnings
from rexp._checks import Refusal, check_limit
from rexp._typing import Inputs, Progress
from rexp.base.spec import Spec
from rexp.diagnostics.case import Case
from rexp.diagnostics.piles import piles
from rexp.diagnostics.wild_values import wild_positions
from rexp.inequalities.registry import find_method
from rexp.rationality.least_noise import least_noise_of
from rexp.rationality.robustness_results import RobustnessResults, Row
from rexp.recording.steps import Rounding, scale_of_chances
from rexp.resampling.parallel import run_tasks

_MOST_SPECIFICATIONS = 10_000
_CODES = "top_code", "top_mean", "bottom_code", "bottom_mean"


def robustness_of(
    res: Any, lists: Inputs, n_jobs: int | None, progress: Progress
) -> RobustnessResults:
    """Refit a result with every combination of the ``lists``, or else with each alternative."""
    if (model := res.model) is None:
        raise Refusal("robustness needs the rows that remove_data() took. Fit the model again.")
    settings, choices = res._fit.settings, None
    if lists:
        options = _combinations(lists)
    else:
        choices, options = map(list, zip(("", {}), *alternatives(model, settings), strict=True))
    # A worker sees neither the caller's variables nor the columns that a pickle leaves out.
    words = re.findall(
        r"\w+", " ".join(v for own in options for v in own.values() if isinstance(v, str))
    )
    known, spec = users_variables(), model._spec
    fields = vars(spec) | {"variables": {w: known[w] for w in words if w in known} | spec.variables}
    fit = partial(_fitted, model, fields, settings | {"n_jobs": 1, "progress": False})
    found = iter(run_tasks(fit, list(filter(None, options)), n_jobs, progress, "Specifications"))
    rows = [next(found) if own else Row.of(res) for own in options]
    if all(row.refusal for row in rows):
        raise Refusal(f"Every specification is refused. {rows[0].refusal}")
    fitted = res._fit.defaults | res._fit.options
    names = dict.fromkeys(name for own in options for name in own)
    values = {name: [own.get(name, fitted.get(name)) for own in options] for name in names}
    if "method" in values and not lists:
        values["method"] = [find_method(own).label for own in values["method"]]
    shared = {"method": find_method(res.tuning.method).label, "n_boot": res.n_boot}
    shared = {
        k: v
        for k, v in (res._fit.options | shared).items()
        if k != "seed" and (choices or k not in names)
    }
    least = None if lists else _least_noise(res)
    return RobustnessResults(options, rows, values, choices, res.info.variable, shared, least)


def _least_noise(res: Any) -> pd.DataFrame | None:
    """Return the least noise of each kind that suits the values, if any is needed and allowed."""
    with suppress(Refusal):
        kinds = filter(None, _shocks(list(res.model._variables())))
        found = pd.DataFrame({kind: least_noise_of(res, kind, 0.05) for kind in kinds}).T
        return found if found.any(axis=None) else None
    return None


def _combinations(lists: Inputs) -> list[Inputs]:
    lists = {name: own if isinstance(own, list | range) else [own] for name, own in lists.items()}
    for name in (name for name, own in lists.items() if not own):
        raise Refusal(f"{name} is an empty list. Give the values to try, with None for none.")
    count = math.prod(map(len, lists.values()))
    check_limit(count, _MOST_SPECIFICATIONS, "specifications", "Give shorter lists.")
    return [dict(zip(lists, own, strict=True)) for own in itertools.product(*lists.values())]


def _fitted(model: Any, fields: Inputs, settings: Inputs, options: Inputs) -> Row:
    model = copy.copy(model)
    model._spec = Spec(**fields)
    with collected_warnings():  # the row keeps them
        try:
            return Row.of(model._refit(settings, options))
        except Refusal as refusal:
            return Row(refusal=str(refusal))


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
    if options.get("noise"):
        yield "noise", without("noise")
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
