"""Slips in a poll or its table that would otherwise give a wrong verdict in silence."""

import re

import numpy as np

from rexp._cautions import Caution, DesignWarning
from rexp._checks import Refusal
from rexp._typing import Floats
from rexp.diagnostics.case import Case, Claim
from rexp.diagnostics.heaps import fifty_fifty
from rexp.frames.columns import is_numeric, plain
from rexp.published.join import Joined

#: Means that differ by about a factor of 100 are taken for percents and shares.
_PERCENTS = 25, 400
#: The usual names of a column of standard errors.
_STD_ERROR = re.compile(r"(?i)(.*[ _])?(s\.?e\.?|(std|standard)[ _.]*err(or)?s?\.?)([ _].*)?")


def scale_of_chances(table: Joined, beliefs: Floats) -> int | None:
    """Return 1 if the beliefs can be shares, 100 if they look like percents, and else None."""
    return _scale(beliefs, np.append(beliefs, table.values))


def _scale(beliefs: Floats, values: Floats) -> int | None:
    """Return the scale of chances that suits the beliefs, if all the ``values`` lie on it."""
    if _are_shares(values):
        return 1
    # Percents reach an end of their scale, and its upper half. Few amounts do both.
    reach = beliefs.max() >= 99 or (beliefs.min() <= 1 and beliefs.max() >= 50)
    return 100 if reach and _are_shares(values / 100) else None


def require_one_scale(table: Joined, beliefs: Floats, name: str) -> None:
    """Refuse percents against shares."""
    sides = {
        f"the beliefs in {name!r}": beliefs,
        f"the benchmark's values of {table.name!r}": table.values[table.rows],
    }
    (small, shares), (large, percents) = sorted(sides.items(), key=lambda side: side[1].mean())
    if not _are_shares(shares) or percents.min() < 0 or not 1 < percents.max() <= 100:
        return
    if _PERCENTS[0] * shares.mean() < percents.mean() < _PERCENTS[1] * shares.mean():
        raise Refusal(
            f"It seems that {large} are percents, averaging {percents.mean():.3g}, and {small} "
            f"are shares, averaging {shares.mean():.3g}. Divide percents, and their standard "
            "errors, by 100."
        )


def some_percents(table: Joined, beliefs: Floats, name: str) -> Caution | None:
    """Report shares of which some seem typed as percents. Small counts and amounts are spared."""
    above, others = beliefs[beliefs > 1], beliefs[beliefs <= 1]
    if not _are_shares(table.values) or not 0 < len(above) < len(others) or above.max() > 100:
        return None
    if not (others % 1).any() or np.median(above) < _PERCENTS[0] * abs(others.mean()):
        return None
    finding = f"{len(above):,} of the {len(beliefs):,} beliefs in {name!r} are above 1."
    advice = "If those were typed as percentages, divide them by 100. If codes, set them to NaN."
    return Caution("scale", f"The benchmark looks like a share, but {finding}", advice)


def impossible_rates(table: Joined, beliefs: Floats, name: str) -> Caution | None:
    """Report rates that no chance can average, such as those per 1,000, or a code of −9."""
    if not (scale := _scale(beliefs, beliefs)):
        return None
    # Growth may fall a little below zero where everyone expected a rise.
    if not len(outside := table.values[(table.values > scale) | (table.values <= -1)]):
        return None
    finding = (
        f"The beliefs in {name!r} look like chances from 0 to {scale}, but the benchmark's "
        f"{table.name!r} has values such as {outside[0]:,.6g}."
    )
    advice = "Put rates per 1,000 or 100,000 on that scale, and drop groups whose rate is a code."
    return Caution("scale", finding, advice)


def focal_chance(table: Joined, beliefs: Floats, name: str) -> Caution | None:
    """Report a heap on a chance of one half."""
    if not (scale := scale_of_chances(table, beliefs)):
        return None
    return fifty_fifty(Case(name, table.values[table.rows], beliefs, Claim.MEAN), scale)


def errors_in_percent(table: Joined, beliefs: Floats) -> Caution | None:
    """Report standard errors that no share can have, since its variance is at most a quarter."""
    if not (_are_shares(table.values) and _are_shares(beliefs)) or table.std_errors.max() <= 0.5:
        return None
    finding = (
        f"The benchmark's values of {table.name!r} are shares, but their standard errors reach "
        f"{table.std_errors.max():.3g}. The test can then find nothing."
    )
    return Caution("scale", finding, "If those are percentage points, divide them by 100.")


def ignored_errors(table: Joined) -> Caution | None:
    """Report a column of the table that seems to hold standard errors, where none were given."""
    for name, column in table.table.drop(columns=table.keys.columns).items():
        if not isinstance(name, str) or name == table.name or not _STD_ERROR.fullmatch(name):
            continue
        if is_numeric(plain(column)) and (column > 0).any():
            finding = (
                f"The benchmark is taken as exact, but its column {name!r} seems to hold standard "
                "errors. Without them, the test rejects too often."
            )
            return Caution("ignored errors", finding, "", DesignWarning, {"std_error": name})
    return None


def _are_shares(values: Floats) -> bool:
    return bool(values.min() >= 0 and values.max() <= 1)
