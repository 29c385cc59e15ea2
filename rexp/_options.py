"""
The options that models share, each described once.

A row gives an option's default, its help, and how it is read. Signatures, docstrings, refusals and
the reading of formulas and of pairs all follow from it.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Any


class Reads(Enum):
    """What an option holds, and so how ``from_formula`` and ``from_samples`` read it."""

    #: A value that is taken as it is.
    SETTING = auto()
    #: A number for each row.
    COLUMN = auto()
    #: One number for all rows, or one for each.
    CODE = auto()
    #: One or more columns that label the rows.
    LABELS = auto()
    #: The same, or their interaction, such as ``sector#year``.
    GROUPS = auto()
    #: The right-hand side of a formula.
    TERMS = auto()
    #: Many columns, listed by name.
    TABLE = auto()
    #: The lower and the upper end of each belief.
    BOUNDS = auto()


@dataclass(frozen=True)
class Option:
    """
    One keyword of a model. ``values`` and ``help`` are its entry in a docstring.

    A sample that lacks a column has ``if_lacking`` in every row; None if both samples need it.
    ``refusal`` is the reason, and what to use, for a model that has no reason of its own.
    """

    values: str
    help: str
    default: Any = None
    reads: Reads = Reads.SETTING
    if_lacking: float | None = None
    refusal: str = ""
    #: Whether its value is in the units of the variable.
    in_units: bool = False


Options = dict[str, Option]
_ABSENT = float("nan")
_ONE_SAMPLE = "it has no separate sample of outcomes. Leave it out, or use RETest."
_EXACT = "it needs exact values, and only RETest takes them as intervals. Use RETest."

#: How the rows of one survey were sampled.
DESIGN: Options = {
    "weights": Option(
        "array_like, optional",
        "Survey weights. Their scale, within each sample, is irrelevant. Weights, clusters, strata "
        "and replicates may each be missing for one whole sample, which then has none.",
        reads=Reads.COLUMN,
        if_lacking=1.0,
    ),
    "cluster": Option(
        "array_like, optional",
        "Rows with the same label are drawn together. Use it when people appear more than once.",
        reads=Reads.GROUPS,
        if_lacking=_ABSENT,
    ),
    "strata": Option(
        "array_like, optional",
        "A survey's strata. ``cluster`` is then the primary unit, whose ids may repeat in several.",
        reads=Reads.GROUPS,
        if_lacking=_ABSENT,
    ),
    "time": Option(
        "array_like, optional",
        "Each row's date, period or number, for forecasts over time. All rows of a period are "
        "drawn together, and adjacent periods in blocks. In a panel, give the people as "
        "``cluster`` too.",
        reads=Reads.LABELS,
    ),
    "block_length": Option(
        "int, optional", "The periods in a block. By default it is chosen from the data."
    ),
    "replicates": Option(
        "array_like, or a pair of them, optional",
        "A survey's replicate weights, a column for each. They take the place of its strata and "
        "clusters. `RETest` then needs its adaptive method. If each survey has its own, give "
        "``(of_outcomes, of_beliefs)``.",
        reads=Reads.TABLE,
        if_lacking=_ABSENT,
    ),
    "replicate_scale": Option(
        '{"bootstrap", "brr", "sdr", "jk1", "jk2", "fay"}, float or list of float, optional',
        "How the replicates were made. The variance is Σs·(θᵣ − θ)². With R replicates, s is "
        "1/(R − 1) for the bootstrap, 1/R for balanced repeated replication, 4/R for successive "
        "differences, (R − 1)/R for a jackknife of groups, 1 for one of pairs, and 1/(R(1 − ρ)²) "
        "for Fay's method, with ρ read from the weights. A number is s itself. A list has one for "
        "each replicate, and a pair a scale for each survey.",
    ),
    "imputations": Option(
        "array_like, optional",
        "Which of several stacked imputations each row belongs to. Variances then follow Rubin's "
        "rules. It is missing throughout a sample that was not imputed.",
        reads=Reads.LABELS,
        if_lacking=_ABSENT,
    ),
}
#: How two samples stand to each other.
TWO_SAMPLES: Options = {
    "census": Option(
        "bool",
        "The outcomes are a whole population, and have no sampling error.",
        False,
        refusal=_ONE_SAMPLE,
    ),
    "balance": Option(
        "bool",
        "With ``time``, give every period the same weight in both samples, and leave out those "
        "that one sample lacks. An outcome that all the rows of a period repeat then counts once.",
        False,
        refusal=_ONE_SAMPLE,
    ),
    "propensity": Option(
        "str or array_like, optional",
        "The terms of a logit for the source, when the samples differ in their covariates.",
        reads=Reads.TERMS,
        refusal=_ONE_SAMPLE,
    ),
}
SHOCK: Options = {
    "shock": Option(
        '{None, "additive", "multiplicative"} or callable',
        "An aggregate shock that nobody could foresee. A callable is the paper's q(y, c): it takes "
        "two arrays and returns the outcomes net of the shock c.",
    ),
    "shock_by": Option(
        "str or array_like, optional",
        'What the shock varies with; ``"1"`` for one common shock. By default, the cells of the '
        "categorical covariates plus a polynomial in the continuous ones.",
        reads=Reads.TERMS,
    ),
}
CAPS: Options = {
    "winsorize": Option(
        "float or (float, float), optional",
        "Cap each sample at its own upper quantile, or at a lower and an upper one. Rational "
        "beliefs can then be rejected, unless the cap is an upper one and the shock multiplies.",
    )
}
HEAPS: Options = {
    "unheap": Option(
        '"auto" or list of float, optional',
        "Allow for rounded answers, on the assumption that those who round believe what the others "
        'do. Rows are reweighted to spread each heap as the exact answers are. ``"auto"`` finds '
        "the steps. Outcomes are treated too, if they show heaps.",
        refusal="it reweights two samples of amounts, and cannot mend a single row. Use RETest.",
        in_units=True,
    )
}
_of_noise = partial(
    Option,
    refusal="it compares no two distributions. Use RETest, or a second report as remeasured.",
)
NOISE: Options = {
    "noise": _of_noise(
        "float, optional",
        "Allow for measurement error in reported beliefs, with at most this standard deviation. "
        "It is taken to be normal, and independent of beliefs and covariates. Too large a value "
        "keeps the test valid, and costs power.",
        in_units=True,
    ),
    "noise_kind": _of_noise(
        '{"additive", "multiplicative"}, optional',
        "Whether the error adds to a belief, by default, or multiplies it. A factor is lognormal "
        "with a mean of one, and ``noise`` is then the standard deviation of its log.",
    ),
}
_of_intervals = partial(Option, refusal=_EXACT, in_units=True)
#: Values that are known only to lie in an interval.
INTERVALS: Options = {
    "bounds": _of_intervals(
        "(array_like, array_like), optional",
        "The lower and upper ends of interval beliefs. Rows of outcomes ignore them. With a shock, "
        "the p-value is the largest over one additive or multiplicative shock.",
        reads=Reads.BOUNDS,
    ),
    "rounding": _of_intervals(
        'float, list of float or "auto", optional',
        "Take each rounded belief as an interval. "
        "With a list of steps, each belief lies within half of the coarsest step that divides it, "
        'and a chance stays within its scale. ``"auto"`` finds the steps from the heaps. With one '
        "number, every belief lies within half of it of the answer.",
    ),
    "top_code": _of_intervals(
        "float or array_like, optional",
        "An outcome or belief at or above its code is known only to be so. A column gives each "
        "row's code, with NaN for none, or is true for the censored rows.",
        reads=Reads.CODE,
    ),
    "bottom_code": _of_intervals(
        "float or array_like, optional",
        "An outcome or belief at or below its code is known only to be so.",
        reads=Reads.CODE,
    ),
    "top_mean": _of_intervals(
        'float or "published", optional',
        "The most that the values hidden by ``top_code`` can average. Beliefs that are too high "
        'can then be found, and there can be a shock. ``"published"`` is for files in which hidden '
        "values were replaced by their means. Beliefs count as recorded if some exceed the code.",
    ),
    "bottom_mean": _of_intervals(
        'float or "published", optional',
        "The least that the values hidden by ``bottom_code`` can average.",
    ),
}
LINKS: Options = {
    "id": Option(
        "array_like",
        "A label that one belief shares with its outcome; it may span several columns. Rows "
        "without a partner too need a label, or are dropped. With ``time``, it may be the person, "
        "whose rows are then paired period by period. It is the default ``cluster``.",
        reads=Reads.LABELS,
        refusal="it links no rows. Leave it out and give people as cluster, or use CombinedTest.",
    ),
    "event": Option(
        "array_like, optional",
        "A label that the rows about one event share, as when many people judge one game, or a "
        "question has a row for each answer. It may span several columns.",
        reads=Reads.GROUPS,
        refusal="it has no use for events but as clusters. Leave it out, and give them as cluster.",
    ),
    "remeasured": Option(
        "array_like, optional",
        "A second report of the belief, whose error is independent of the first one's. Each "
        "report then instruments the other: the ORIV of Gillen, Snowberg and Yariv (2019).",
        reads=Reads.COLUMN,
        refusal="it fits no line on linked rows. Leave it out, or use DirectTest.",
    ),
    "absorb": Option(
        "array_like, optional",
        "Labels of fixed effects, in one or more columns. They replace the intercept, and are not "
        'tested. In a short panel they bias the slopes. In `from_formula`, ``"sector#year"``, '
        '``"sector^year"`` and ``"sector:year"`` give an effect to each combination.',
        reads=Reads.GROUPS,
        refusal="it fits no fixed effects. Leave it out, or use EfficiencyTest on linked rows.",
    ),
}
MISSING: Options = {
    "missing": Option(
        '{"drop", "raise"}',
        "What to do with incomplete rows. The summary counts those dropped.",
        "drop",
    )
}
OPTIONS: Options = DESIGN | TWO_SAMPLES | SHOCK | CAPS | HEAPS | INTERVALS | NOISE | LINKS | MISSING
#: The columns that say which rows vary together.
UNIT_COLUMNS = tuple(
    name for name, own in DESIGN.items() if own.reads not in (Reads.SETTING, Reads.COLUMN)
)


def reading_of(name: str | None) -> Reads:
    """Return how an argument is read. One that is not among the `OPTIONS` is a setting."""
    return OPTIONS[name].reads if name in OPTIONS else Reads.SETTING


def options_of(typed: type, own: Options | None = None) -> Options:
    """Return the rows of the options in a TypedDict. A model may have rows of its ``own``."""
    rows = OPTIONS | (own or {})
    return {name: rows[name] for name in sorted(typed.__annotations__, key=list(rows).index)}
