"""Piles of rows at the end of a sample, as a code, a questionnaire's cap or cell means leave."""

import math
import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from rexp._cautions import Caution, WorstCase
from rexp._facts import counted
from rexp._typing import Floats
from rexp.diagnostics.case import Case, Claim, trap
from rexp.recording.steps import Tallied, divides

#: A pile has this many rows or more, and this share of its sample.
_LEAST_ROWS, _LEAST_SHARE = 5, 0.002
#: Counts with no more values than this may peak at their end, as successes in a few trials do.
_FEW_VALUES = 12
#: Cell means are at most this many values, with this many rows each on average, and in all.
_MOST_CELLS, _ROWS_A_CELL, _ROWS_OF_CELLS = 60, 4, 15
_ENDS = ("top", 1, "greatest"), ("bottom", -1, "least")


def piles(case: Case) -> Caution | None:
    """Report a pile that looks like censoring. One at zero is taken to be a natural floor."""
    if (
        case.claims & (Claim.CHANCES | Claim.UNPREDICTABLE)
        or case.options.get("bounds") is not None
    ):
        return None
    case = case.of_one_imputation
    sides = {"outcomes": case.outcomes, "beliefs": case.beliefs}
    if Claim.DISTRIBUTION in case.claims:
        del sides["outcomes"]
    elif np.isin(case.outcomes, [case.outcomes.min(), case.outcomes.max()]).all():
        return None  # chances of an event end where their scale does
    elif case.linked and all(0 <= own.min() <= own.max() <= 1 for own in sides.values()):
        return None  # and so do later chances
    for end, sign, word in _ENDS:
        given = case.options.get(f"{end}_code")
        if given is None and "outcomes" in sides and (caution := _cell_means(case, end, sign)):
            return caution
        is_cap = len(sides) > 1 and _is_shared_cap(sign * case.outcomes, sign * case.beliefs)
        for side, values in sides.items():
            code = sign * float((sign * values).max())
            is_short = isinstance(given, numbers.Real) and sign * code < sign * float(given)
            if (given is None or is_short) and (is_cap or _is_piled(sign * values)):
                finding = (
                    f"{np.mean(values == code):.1%} of the {side} in {case.name!r} equal their "
                    f"{word} value, {code:,.10g}, as if they were censored there."
                )
                return _with_remedy(case, finding, end, sign, code)
    return None


def shared_means(case: Case) -> Caution | None:
    """Report published means whose rows a propensity reweights, or a shock cuts into cells."""
    ends = [f"{end}_mean" for end, *_ in _ENDS if case.options.get(f"{end}_mean") == "published"]
    if not ends or not case.sample or not (case.shock_varies or case.sample.propensity):
        return None
    where = "in each cell of the shock" if case.shock_varies else "once a propensity reweights them"
    finding = f"A published mean of censored {case.name!r} holds for all its rows, but not {where}."
    remedy: dict[str, Any] = {"shock_by": "1"} if case.shock_varies else dict.fromkeys(ends)
    return trap("shared means", finding, **remedy)


def _with_remedy(case: Case, finding: str, end: str, sign: int, code: float) -> Caution:
    """Offer a plausible bound on the hidden mean, and say what the gap in means would need."""
    if f"{end}_code" not in case.options:
        return trap("pile", finding, "This estimator cannot allow for censoring; RETest can.")
    # For amounts this is thrice the code, which a Pareto tail of index 1.5 or more stays within.
    far = sign * np.quantile(sign * case.outcomes, 0.01)
    bound = _plain(code + float(f"{2 * (code - far):.2g}"))
    worst: dict[str, Any] = {f"{end}_code": _plain(code)}
    mild = trap("pile", finding, **worst, **{f"{end}_mean": bound})
    weights = case.weights or (None, None)
    hidden = sign * case.outcomes >= sign * code
    share = np.average(hidden, weights=weights[0])
    gap = np.average(case.beliefs, weights=weights[1]) - np.average(
        np.where(hidden, code, case.outcomes), weights=weights[0]
    )
    assumes = f"the hidden values average at {'most' if sign > 0 else 'least'} {bound:,.10g}"
    if case.options["shock"]:  # without a bound, there is nothing left to test
        return mild
    if share and sign * gap > 0:
        needed = f"{float(f'{code + gap / share:.3g}'):,.10g}"
        mild = replace(mild, advice=f"To close the gap in means, they must average {needed}.")
        assumes += f", where closing the gap in means takes {needed}"
    return replace(mild, _worst=WorstCase(worst, assumes))


def _plain(value: float) -> float:
    return int(value) if float(value).is_integer() else float(f"{value:.15g}")


def _is_piled(values: Floats) -> bool:
    """Say whether far more rows are at the greatest value than at any of those below."""
    top = values.max()
    if top == 0 or np.count_nonzero(values == top) < max(_LEAST_ROWS, _LEAST_SHARE * len(values)):
        return False
    pile, *below = Tallied.of(values).counts[::-1]
    if len(below) < 2 or (len(below) < _FEW_VALUES and below[0] > below[1]):
        return False
    # The next values down, as far as they hold twice the pile's rows. Heaps among them count.
    largest = max(below[: 2 + np.searchsorted(np.cumsum(below), 2 * pile)])
    return bool(pile - largest > 2 * math.sqrt(pile + largest))


def _is_shared_cap(outcomes: Floats, beliefs: Floats) -> bool:
    """Say whether both samples end in a heap on one value, as under a questionnaire's cap."""
    if (top := outcomes.max()) != beliefs.max() or top == 0:
        return False
    rows = sum(np.count_nonzero(values == top) for values in (outcomes, beliefs))
    counts = Tallied.of(np.append(outcomes, beliefs)).counts
    is_heap = len(counts) > _FEW_VALUES and counts[-1] > 3 * counts[-2]
    return bool(is_heap and rows >= max(4 * _LEAST_ROWS, _LEAST_SHARE * counts.sum()))


def _cell_means(case: Case, end: str, sign: int) -> Caution | None:
    """Report a few piles of outcomes beyond an empty gap, on values that are not round."""
    tally = Tallied.of(sign * case.outcomes)
    values, counts = (column[::-1] for column in tally)
    cells = np.arange(1, min(_MOST_CELLS, len(values) - _FEW_VALUES) + 1)
    rows, edges = np.cumsum(counts)[cells - 1], values[cells]
    gaps = values[cells - 1] - edges
    # As wide a stretch on the other side of the edge has many values, so the gap is no accident.
    beside = np.searchsorted(-values, gaps - edges) - cells
    is_likely = (rows >= np.maximum(_ROWS_A_CELL * cells, _ROWS_OF_CELLS)) & (beside >= _FEW_VALUES)
    for j in np.flatnonzero(is_likely)[::-1]:
        unit = 10.0 ** math.floor(math.log10(gaps[j] / 2)) / 2
        if counts[: j + 1] @ divides(unit, values[: j + 1]) > rows[j] / 2:
            continue
        unit = 10.0 ** math.floor(math.log10(gaps[j] / 10))
        code = _plain(sign * unit * (math.floor(edges[j] / unit + 1e-9) + 1))
        finding = (
            f"The {rows[j] / counts.sum():.1%} of the outcomes in {case.name!r} that lie beyond "
            f"{code:,.10g} take only {counted(j + 1, 'value')}, past an empty gap, as if censored "
            "values were replaced by their means."
        )
        if f"{end}_code" not in case.options:
            return trap("published means", finding, "RETest can allow for that.")
        remedy = {f"{end}_code": code, f"{end}_mean": "published"}
        return trap("published means", finding, **remedy)
    return None
