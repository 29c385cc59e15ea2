"""Results that rest on few rows or clusters, and so are too noisy for normal tails."""

from typing import Any

import numpy as np

from rexp._cautions import Advice, Caution, DesignWarning
from rexp._facts import counted
from rexp.diagnostics.case import OVERWHELMING, Case, Claim, trap
from rexp.samples.sample import Sample
from rexp.samples.units import Units, is_census, surveys_in

#: Weights are too unequal if a sample is worth fewer rows than this, and under a third of its own.
_FEW_ROWS = 100
#: Below this many degrees of freedom, the published rule's normal tails are too short.
_FEW_DEGREES = 30
#: The skewness of a gap in means from which its t-ratio has a long tail.
_SKEWED = 0.15
#: That tail reaches t-ratios of two, plus this many times the skewness.
_RATIO_PER_SKEWNESS, _RULE_OF_THREE = 15, 3
#: A handful is at most this many rows, against a sample of at least that many.
_HANDFUL, _LARGE = 15, 100


def few_rows(case: Case) -> Caution | None:
    """Report very unequal weights, or few and unlike clusters under the published rule."""
    published = case.options.get("method") in ("dgm", "published", "centered")
    worth = [
        (w.sum() ** 2 / (w @ w), len(w)) for w in (case.weights or ())[is_census(case.units) :]
    ]
    if few := [rows for rows, size in worth if rows < min(_FEW_ROWS, size / 3)]:
        finding = f"The weights are so unequal that a sample is worth only {min(few):.0f} rows."
        if published:
            return trap("unequal weights", finding, **_adaptive(case))
        if case.margin < OVERWHELMING:
            return trap("unequal weights", finding, "Trim the largest weights.")
    elif published and any(map(_rests_on_few, surveys_in(case.units))):
        finding = "The published rule does not allow for inequalities that rest on few clusters."
        return trap("few clusters", finding, **_adaptive(case))
    return None


def _adaptive(case: Case) -> dict[str, Any]:
    """Return the options of the adaptive method, which takes none of the published tuning."""
    tuned = [name for name in ("p", "epsilon", "b0", "kappa") if case.options.get(name) is not None]
    return {"method": "adaptive", **dict.fromkeys(tuned)}


def _rests_on_few(units: Units) -> bool:
    if units.calendar:  # its draws have Student's tails
        return False
    squares = np.bincount(units.codes).astype(float) ** 2
    return units.strata is not None or squares.sum() ** 2 / (squares @ squares) < _FEW_DEGREES


def rare_values(case: Case) -> Caution | None:
    """Report a gap in means that lies on the long side of its skewed distribution."""
    if Claim.MEAN not in case.claims or case.options.get("winsorize"):
        return None
    sides = [case.outcomes - case.beliefs] if case.linked else [case.outcomes, -case.beliefs]
    weights = [np.ones(len(side)) for side in sides] if case.weights is None else case.weights
    means = [np.average(side, weights=w) for side, w in zip(sides, weights, strict=False)]
    parts = [w / w.sum() * (s - m) for s, w, m in zip(sides, weights, means, strict=False)]
    terms = np.concatenate(parts[is_census(case.units) :])
    if not (error := float(np.linalg.norm(terms))):
        return None
    skewness = np.sum((terms / error) ** 3)
    ratio = -np.sign(skewness) * sum(means) / error
    if abs(skewness) < _SKEWED or not 1 < ratio < 2 + _RATIO_PER_SKEWNESS * abs(skewness):
        return None
    # A sample lacks, at 5%, what it should have three times. Three more like its largest must do.
    largest = np.sort(np.sign(skewness) * terms)[-_RULE_OF_THREE:].sum()
    if ratio - largest / error > 2:
        return None
    return trap(
        "rare values",
        f"A few large values carry the mean of {case.name!r}, and the sample may be short of them.",
        "Only more rows can settle that.",
    )


def small_sample(case: Case) -> Caution | None:
    """Report a sample too small for inference. Weighted outcomes are likely a table of shares."""
    case = case.of_one_imputation
    outcomes, beliefs = len(case.outcomes), len(case.beliefs)
    if is_census(case.units) or (case.units and case.units.calendar):
        return None
    if beliefs <= _HANDFUL and outcomes >= _LARGE:
        finding = f"There are only {beliefs} beliefs, too few to trust a p-value or an interval."
        return Caution("small sample", finding, category=DesignWarning)
    if outcomes > _HANDFUL or beliefs < _LARGE:
        return None
    finding = (
        f"There are only {outcomes} outcomes, and they count as a sample of {outcomes} people."
    )
    advice = (
        "If they are a whole population, give census=True. For a published table, use "
        "BenchmarkTest."
    )
    is_table = case.weights is not None and case.weights[0].min() < case.weights[0].max()
    remedy, offer = {"census": True} if is_table else None, Advice(advice, ("census",))
    return Caution("small sample", finding, "", DesignWarning, remedy, _if_offered=offer)


def one_sided_cells(sample: Sample) -> Caution | None:
    """Report the cells that hold only outcomes or only beliefs."""
    lopsided = np.flatnonzero((sample.cell_sizes(sample.covariates) == 0).any(axis=0))
    if not len(lopsided):
        return None
    return Caution(
        "one-sided cells",
        f"In {counted(len(lopsided), 'cell')}, such as {sample.covariates.describe(lopsided[0])}, "
        "there are only outcomes or only beliefs. The published test counts the absent sample as "
        "zero there, which weighs against the null.",
        "Merge small cells, or drop those that one survey does not cover.",
        DesignWarning,
    )
