"""
Seeded numbers of every model under each option that it takes, and under each pair of them.

``python -m tests.reference.option_pairs`` writes them from the code as it stands. Do that only for
a release, or for a correction that the manual's section on upgrading lists. A refusal is null.
"""

from functools import partial
from pathlib import Path

import numpy as np

import rexp
from tests.base import every_option
from tests.reference import release

RESULTS = Path(__file__).with_name("option_pairs.json")
DATA = every_option.survey(stretch=1.35, bias=0.2, heaped=True)


def digest(res):
    """Return a few numbers that between them depend on the estimates, the errors and the draws."""
    if isinstance(res, rexp.SubgroupResults):
        group, table = res["First half"], res.table.loc[:, :"note"].select_dtypes("number")
        contrast = res.contrast("All", "First half").iloc[0]
        return [*digest(group.full)[:2], np.nansum(table), contrast["upper"]]
    if isinstance(res, rexp.MomentTestResults):
        return [res.estimate, res.std_error, res.df]
    if isinstance(res, rexp.MinimalDeviationResults):
        return [*res.distance().sum(), *res.share().sum()]
    if isinstance(res, rexp.CentralTendencyResults):
        return list(res.table.sum())
    if isinstance(res, rexp.DirectTestResults | rexp.EfficiencyTestResults):
        return [res.statistic, res.df, res.params.sum(), res.bse.sum()]
    if isinstance(res, rexp.PseudoBeliefsResults):
        return [res.statistic, *res.conf_int([9, 12]).sum()]
    sized = type(res) is rexp.RETestResults and res.tuning.method == "adaptive"
    return [*release.of_test(res), *(res.least_change().iloc[0] if sized else ())]


def numbers(cls, options, settings):
    """Return the digest of one fit, or None if the options are refused."""
    try:
        found = release.numbers(lambda: digest(every_option.fit(cls, DATA, options, **settings)))
    except ValueError:
        return None
    return [float(f"{value:.8g}") for value in found]


def cases():
    """Yield each case's name, and the call that gives its numbers."""
    for model, (cls, settings) in every_option.MODELS.items():
        for name, options in every_option.combinations(cls):
            yield f"{model}: {name}", partial(numbers, cls, options, settings)


if __name__ == "__main__":
    release.write(RESULTS, {name: call() for name, call in cases()})
