"""The trial of remedies, which decides what a fit warns of."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from rexp._cautions import Caution

#: Takes options and the positions of rows to leave out. Returns the results, or None if refused.
Trial = Callable[[dict[str, Any], tuple[int, ...]], Any]


def upheld(traps: list[Caution], res: Any, trial: Trial) -> Iterator[Caution]:
    """
    Yield the traps that could explain a result.

    Those are the traps that have no remedy to try, and those whose remedy overturns the result. If
    no remedy does so alone, all are tried together.
    """
    consequence = f"That could explain the {res._finding}."
    standing, explained = [], False
    for trap in dict.fromkeys(replace(trap, consequence=consequence) for trap in traps):
        if not trap.positions and not res._is_significant:
            continue
        has_remedy = trap.options or trap.positions
        if not has_remedy or (other := trial(trap.options or {}, trap.positions)) is None:
            yield replace(trap, options=None)
        elif res._is_overturned_by(other):
            explained = True
            yield replace(trap, pvalue=getattr(other, "pvalue", None) if trap.options else None)
        else:
            standing.append(trap)
    if explained or len(standing) < 2:
        return
    options = {name: value for trap in standing for name, value in (trap.options or {}).items()}
    other = trial(options, tuple(row for trap in standing for row in trap.positions))
    if other is not None and res._is_overturned_by(other):
        consequence = f"With the other cautions, that could explain the {res._finding}."
        for trap in standing:
            jointly = replace(trap, options=trap.options and options, consequence=consequence)
            yield with_pvalue(jointly, res, trial)


def with_pvalue(caution: Caution, res: Any, trial: Trial) -> Caution:
    """Give a caution the p-value of its remedy, or take away a remedy that is refused."""
    if caution.options is None or not hasattr(res, "pvalue"):
        return caution
    other = trial(caution.options, ())
    return replace(caution, pvalue=other.pvalue) if other else replace(caution, options=None)
