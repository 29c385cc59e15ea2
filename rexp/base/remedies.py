"""The trial of remedies, which decides what a fit warns of."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from rexp._cautions import Caution, refit_call

#: Takes options and the positions of rows to leave out. Returns the results, or None if refused.
Trial = Callable[[dict[str, Any], tuple[int, ...]], Any]


def upheld(traps: list[Caution], res: Any, trial: Trial) -> tuple[list[Caution], list[str]]:
    """
    Return the traps that could explain a result, and what the result assumes of the others.

    A trap could if it has no remedy to try, or if its remedy overturns the result. If no remedy
    does so alone, all are tried together. A worst case is tried in place of a remedy that is
    refused, or that does not fit the data. Otherwise it excuses nothing, and only shows what the
    result assumes.
    """
    consequence = f"That could explain the {res._finding}."
    found, standing, notes, explained = [], [], [], False
    for trap in dict.fromkeys(replace(trap, consequence=consequence) for trap in traps):
        if not trap.positions and not res._is_significant:
            continue
        has_remedy = trap.options or trap.positions
        other = trial(trap.options or {}, trap.positions) if has_remedy else None
        if trap._worst and not (other and (other._fits_the_data or res._is_overturned_by(other))):
            trap = replace(trap, options=trap._worst.options, advice="", _worst=None)
            other = trial(trap.options or {}, ())
        if other is None:
            found += [] if trap.positions else [replace(trap, options=None)]
        elif res._is_overturned_by(other):
            explained = True
            pvalue = getattr(other, "pvalue", None) if trap.options else None
            found.append(replace(trap, pvalue=pvalue))
        else:
            standing.append(trap)
            if trap._is_noted:
                notes.append(str(replace(trap, consequence="", advice="", pvalue=other.pvalue)))
    if not explained and len(standing) > 1:
        options = {name: value for trap in standing for name, value in (trap.options or {}).items()}
        other = trial(options, tuple(row for trap in standing for row in trap.positions))
        if explained := other is not None and res._is_overturned_by(other):
            consequence = f"With the other cautions, that could explain the {res._finding}."
            for trap in standing:
                jointly = replace(trap, options=trap.options and options, consequence=consequence)
                found.append(with_pvalue(jointly, res, trial))
    return found, [] if explained else [*notes, *_assumptions(standing, res, trial)]


def _assumptions(standing: list[Caution], res: Any, trial: Trial) -> Iterator[str]:
    """Yield a sentence for each trap whose worst case alone overturns the result."""
    for worst in (trap._worst for trap in standing if trap._worst):
        if (other := trial(worst.options, ())) is not None and res._is_overturned_by(other):
            yield (
                f"The {res._finding} assumes that {worst.assumes}: without that, "
                f"{refit_call(worst.options)} gives p = {other.pvalue:.3f}."
            )


def with_pvalue(caution: Caution, res: Any, trial: Trial) -> Caution:
    """Give a caution the p-value of its remedy, or take away a remedy that is refused."""
    if caution.options is None or not hasattr(res, "pvalue"):
        return caution
    other = trial(caution.options, ())
    return replace(caution, pvalue=other.pvalue) if other else replace(caution, options=None)
