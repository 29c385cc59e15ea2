"""What can mislead where beliefs are chances, and outcomes say whether an event happened."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd

from rexp._cautions import Caution, DesignWarning
from rexp._facts import counted
from rexp._typing import Floats, Ints
from rexp.diagnostics.case import Case, Claim, trap
from rexp.frames.columns import is_numeric
from rexp.recording.steps import scale_of_event
from rexp.samples.ids import combine, lie_within

#: Other codes than 0 and 1 show in this many rows or more. An event has at most so many codes.
_LEAST_ROWS, _MOST_CODES = 30, 5
#: Outcomes with more distinct values than this are no published table.
_ROWS_OF_A_TABLE = 500
#: A regression on fewer expected events than this rejects too often.
_FEW_EVENTS = 50
#: If so many chances are each given twice, luck gives them all both outcomes once in 256 at most.
_CHANCES_WITH_BOTH = 8
#: A column of events has this many or more, and luck alone would give it with this chance at most.
_FEWEST_EVENTS, _BY_LUCK = 10, 1e-6
#: Columns are first tried on so many rows. The first few are also tried in twos and threes.
_PROBES, _MOST_COMBINED = 3000, 6


def is_binary(outcomes: Floats) -> bool:
    """Say whether every outcome is 0 or 1."""
    return bool(outcomes[0] in (0, 1) and ((outcomes == 0) | (outcomes == 1)).all())


def not_chances(case: Case) -> Caution | None:
    """Report an event whose chances lie outside [0, 1], or whose outcomes have other codes."""
    outcomes, beliefs = case.outcomes, case.beliefs
    if len(np.unique(outcomes[:200])) > _MOST_CODES or scale_of_event(outcomes, beliefs):
        return None
    codes, outside = np.unique(outcomes), np.count_nonzero((beliefs < 0) | (beliefs > 1))
    others = codes[~np.isin(codes, (0, 0.5, 1))]
    if not len(others):
        finding = (
            f"The outcome {case.name!r} is binary, but {outside:,} of the {len(beliefs):,} beliefs "
            f"in {case.of_beliefs!r} lie outside [0, 1]."
        )
        advice = "If they are percentages, divide them by 100."
        if outside < len(beliefs) / 2:
            advice = (
                "If those were typed as percentages, divide them by 100. If they are codes, set "
                "them to NaN."
            )
        return Caution("scale", finding, advice)
    # Chances are fractions, or else percentages that run past both codes.
    least, most = beliefs.min(), beliefs.max()
    are_chances = not outside or (0 <= least < codes[0] and codes[-1] < 10 < most <= 100)
    if are_chances and len(codes) == 2 and len(outcomes) >= _LEAST_ROWS:
        return Caution(
            "scale",
            f"The outcome {case.name!r} is {codes[0]:g} or {codes[1]:g}, but the beliefs are "
            "chances.",
            f"Recode it as {1 if most <= 1 else 100} where the event happened, and else 0.",
        )
    # A count may be 2 or 3, but not −1 or 9.
    if not outside and len(others) <= 2 < len(codes) and ((others < 0) | (others > 5)).all():
        rows = counted(np.isin(outcomes, others).sum(), "row")
        return Caution(
            "scale",
            f"The outcome {case.name!r} is 0 or 1, but "
            f"{' or '.join(f'{code:g}' for code in others)} in {rows}.",
            "If that marks an event that is not resolved, set it to NaN.",
        )
    return None


def behind_errors(case: Case) -> Case | None:
    """Where only errors were given, return the columns of an event and a belief that make them."""
    columns = {name: column for name, column in _columns(case).items() if is_numeric(column)}
    heads = {
        name: c.iloc[:_LEAST_ROWS].to_numpy(float, na_value=np.nan) for name, c in columns.items()
    }
    errors, table = case.outcomes[:_LEAST_ROWS], np.array([*heads.values()])
    for (name, head), sign in itertools.product(heads.items(), (1, -1)):
        if len(np.unique(head)) > _MOST_CODES:
            continue
        for other in itertools.compress(heads, np.isclose(table, head - sign * errors).all(axis=1)):
            outcomes, beliefs = (columns[k].to_numpy(float, na_value=np.nan) for k in (name, other))
            if case.name not in (name, other) and np.allclose(
                outcomes - beliefs, sign * case.outcomes
            ):
                return replace(
                    case, name=name, outcomes=outcomes, beliefs=beliefs, belief_name=other
                )
    return None


def rates_as_outcomes(case: Case) -> Caution | None:
    """
    Report outcomes that look like a published table's rates, which vary less than beliefs may.
    """
    outcomes, beliefs = case.outcomes, case.beliefs
    if case.linked or not case.compares_values or Claim.SPREAD not in case.claims:
        return None
    top = 100 if beliefs.max() == 100 else 1
    if not 0 <= beliefs.min() < outcomes.min() <= outcomes.max() < beliefs.max() <= top:
        return None
    if len(np.unique(outcomes)) > _ROWS_OF_A_TABLE or outcomes.var() > beliefs.var():
        return None
    return trap(
        "rates as outcomes",
        f"The outcomes in {case.name!r} look like the rates of groups, which may well vary less "
        "than rational chances do.",
        "To compare beliefs with a published table, use BenchmarkTest.",
    )


def frequency_weights(case: Case) -> Caution | None:
    """Report weights that count rows: many chances have both outcomes, and no row repeats."""
    if Claim.CALIBRATION not in case.claims or case.weights is None:
        return None
    weights = case.weights[0]
    if (weights % 1).any() or not np.ptp(weights) or not is_binary(case.outcomes):
        return None
    rows = pd.DataFrame({"belief": case.beliefs, "outcome": case.outcomes})
    if rows.duplicated().any() or rows["belief"].duplicated().sum() < _CHANCES_WITH_BOTH:
        return None
    finding = (
        "The weights look like frequency weights, but count as sampling weights. The test takes "
        f"these for {len(rows):,} observations and not {weights.sum():,.0f}, and so finds little."
    )
    advice = (
        "Leave out weights, and give a row for each observation, in random order. With counts in "
        "n: data.loc[data.index.repeat(data.n)].drop(columns='n').sample(frac=1, random_state=0)."
    )
    return Caution("frequency weights", finding, advice, DesignWarning)


def rare_events(case: Case) -> Caution | None:
    """Report a regression on so few expected events that its t-ratios are far from normal."""
    if not case.linked or Claim.CALIBRATION in case.claims:
        return None
    if (chances := _chances(case)) is None or (
        expected := min(chances.sum(), (1 - chances).sum())
    ) >= _FEW_EVENTS:
        return None
    return trap(
        "rare events",
        f"By these chances, only about {expected:.2g} rows should have the rarer outcome, which "
        "is too few for a regression.",
        "Use CalibrationTest, which is exact.",
    )


def _chances(case: Case) -> Floats | None:
    """Return the chances of an event. Where only errors were given, look among the columns."""
    if Claim.UNPREDICTABLE not in case.claims:
        scale = scale_of_event(case.outcomes, case.beliefs)
        return case.beliefs / scale if scale else None
    if np.abs(case.outcomes).max() > 1:
        return None
    for column in _columns(case, "exog").values():
        chances = column.to_numpy(float, na_value=np.nan) if is_numeric(column) else np.zeros(1)
        if 0 <= chances.min() < chances.max() <= 1 and any(
            is_binary((chances + sign * case.outcomes).round(9)) for sign in (1, -1)
        ):
            return chances
    return None


def shared_events(case: Case) -> Caution | None:
    """Report columns within which an event's outcome never varies, unless the design has them."""
    if (
        not case.linked
        or case.options.get("event") is not None
        or (case.units and case.units.n_imputations)
    ):
        return None
    happened = case.outcomes > 0
    if _chances(case) is None or happened.all() or not happened.any():
        return None
    columns = {
        name: c for name, c in _columns(case).items() if name not in (case.name, case.belief_name)
    }
    # Amounts are no labels, and the outcome may well be a function of one.
    labels = [
        name
        for name, c in columns.items()
        if c.dtype.kind != "f" or not (c.iloc[:_PROBES] % 1 > 0).any()
    ]
    rows = slice(None, None, len(happened) // _PROBES + 1)
    probes = {name: _codes(columns[name].iloc[rows]) for name in labels}
    parts = [name for name in labels if not lie_within(probes[name], 1 * happened[rows])]
    several = (itertools.combinations(parts[:_MOST_COMBINED], size) for size in (2, 3))
    for names in itertools.chain(zip(labels), *several):
        if not lie_within(combine([probes[name] for name in names])[0], 1 * happened[rows]):
            continue
        events = combine([_codes(columns[name]) for name in names])[0]
        if not _are_events(events, happened) or any(
            _is_threshold(columns[name], happened) for name in names
        ):
            continue
        if case.units and any(lie_within(events, way.codes) for way in case.units.ways):
            return None
        label, option = ":".join(names), "event" if "event" in case.options else "cluster"
        finding = (
            f"The outcome {case.name!r} never varies within {label}, so the {len(events):,} rows "
            f"are about only {events.max() + 1:,} events. Taken as independent, they reject far "
            "too often."
        )
        is_taken = case.units is not None and option == "cluster"
        advice = "CalibrationTest takes those as event=, beside a survey's design." * is_taken
        return Caution(
            "shared events", finding, advice, DesignWarning, None if is_taken else {option: label}
        )
    return None


def _columns(case: Case, *others: str) -> dict[str, pd.Series]:
    """Return the used rows of the columns of the data, or else of one of the ``others`` options."""
    given = (case.options.get(name) for name in ("data", *others))
    frame = pd.DataFrame(
        next(
            (table for table in given if isinstance(table, pd.DataFrame | pd.Series | np.ndarray)),
            None,
        )
    )
    if case.origin is None or len(frame) != len(case.origin.keep):
        return {}
    return {
        str(name): column
        for name, column in (
            frame if case.origin.keep.all() else frame.loc[case.origin.keep]
        ).items()
    }


def _codes(column: pd.Series) -> Ints:
    """Number a column's values. One that cannot label rows, as of lists, has a single code."""
    try:
        return np.asarray(pd.factorize(column, use_na_sentinel=False)[0])
    except TypeError:
        return np.zeros(len(column), np.intp)


def _are_events(events: Ints, happened: np.ndarray) -> bool:
    sizes, rate = np.bincount(events), happened.mean()
    by_luck = np.logaddexp(sizes * math.log(rate), sizes * math.log(1 - rate)).sum()
    is_many = _FEWEST_EVENTS <= len(sizes) <= len(events) / 1.5
    return bool(is_many and by_luck < math.log(_BY_LUCK) and lie_within(events, 1 * happened))


def _is_threshold(column: pd.Series, happened: np.ndarray) -> bool:
    """Say whether the event is that a number exceeds some value, as days of rain do."""
    if not is_numeric(column):
        return False
    yes, no = column[happened], column[~happened]
    return bool(yes.min() > no.max() or no.min() > yes.max())
