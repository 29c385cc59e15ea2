"""The checks, in the order of their cautions. Each takes a `Case`, and returns one or None."""

from rexp.diagnostics.chances import (
    frequency_weights,
    rare_events,
    rates_as_outcomes,
    shared_events,
)
from rexp.diagnostics.composition import unlike_covariates
from rexp.diagnostics.copies import stacked_copies
from rexp.diagnostics.dates import shared_outcomes
from rexp.diagnostics.few_rows import few_rows, rare_values, small_sample
from rexp.diagnostics.heaps import fifty_fifty, focal_answer, heaps, rounded_bins, unlike_rounders
from rexp.diagnostics.periods import uneven_periods, very_uneven_periods
from rexp.diagnostics.piles import piles, shared_means
from rexp.diagnostics.scales import wrong_scale
from rexp.diagnostics.slopes import fixed_effects, random_walk
from rexp.diagnostics.transformations import transformation, winsorizing
from rexp.diagnostics.wild_values import wild_values

#: The checks that run when a model is built, whatever its test will find.
OF_SAMPLES = (
    shared_events,
    stacked_copies,
    shared_outcomes,
    wrong_scale,
    fifty_fifty,
    frequency_weights,
    small_sample,
    very_uneven_periods,
)
#: Those that run if it rejects, and look for another explanation than irrational beliefs.
OF_REJECTIONS = (
    few_rows,
    fixed_effects,
    focal_answer,
    heaps,
    piles,
    random_walk,
    rare_events,
    rare_values,
    rates_as_outcomes,
    rounded_bins,
    shared_means,
    transformation,
    uneven_periods,
    unlike_covariates,
    unlike_rounders,
    wild_values,
    winsorizing,
)
#: A caution of the first kind accounts for what those of the others saw, and takes their place.
ACCOUNTS_FOR = {"shared events": ("copies", "ignored dates")}
