"""Size, power and coverage of the test against a published table, as in docs/evidence.md."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import header, main, percent, repeat, row

import rexp
from tests.reference import chances as c
from tests.reference import slips

#: Each design, the options of the call, and the faults that are put into it.
DESIGNS = {
    "Small rates, skewed beliefs; 1.3 and 0.7 times those": (
        c.small_rates,
        {},
        [{"factor": 1.3}, {"factor": 0.7}],
    ),
    "Four rates with errors; a slope of 0.6": (c.job_finding, {}, [{"slope": 0.6}]),
    "A life table, with weights; 0.92": (c.survival, {"weights": "w"}, [{"slope": 0.92}]),
    "People who answer again; 0.7": (c.panel_poll, {"cluster": "person"}, [{"slope": 0.7}]),
    "Skewed wages, means with errors; 0.8": (c.wages_by_job, {}, [{"slope": 0.8}]),
    "Groups of five; 0.85": (c.fives, {}, [{"slope": 0.85}]),
    "300 groups of about three; 0.7": (c.sparse_poll, {"weights": "w"}, [{"slope": 0.7}]),
    "The life table, with an additive shock": (
        c.survival,
        {"weights": "w", "shock": "additive"},
        [{"slope": 0.92}],
    ),
    "The wages, with a multiplicative shock": (
        c.wages_by_job,
        {"shock": "multiplicative"},
        [{"slope": 0.8}],
    ),
    "One small rate, and 60 people": (partial(c.small_rates, groups=1, size=60), {}, []),
}


def fit(poll, table, rng, **options):
    options |= {"benchmark": table, "value": "rate", "std_error": "se"}
    return rexp.BenchmarkTest.from_formula("belief ~ group", poll, **options).fit(199, rng)


def size(samples):
    def once(draw, options, rng):
        res = fit(*draw(rng), rng, **options)
        table, slope = res.table.dropna(), res.slope
        covered = (table["lower"] <= 0) & (table["upper"] >= 0)
        return res.pvalue <= 0.05, covered.mean(), slope["lower"] <= 1 <= slope["upper"]

    header("Design; its faults", "Size", "Power", "Gaps covered", "Slope covered")
    for name, (draw, options, faults) in DESIGNS.items():
        rejects, gaps, slopes = repeat(partial(once, draw, options), samples(2000)).T
        power = (
            repeat(partial(once, partial(draw, **fault), options), samples(500))[:, 0]
            for fault in faults
        )
        row(
            name,
            percent(rejects),
            "; ".join(map(percent, power)),
            percent(gaps),
            percent(slopes) if faults else "",
        )


def real(samples):
    """
    Half of the SCE's people give the table of mean earnings by education, and the others the poll.
    """
    data = pd.read_csv(
        Path(os.environ["REXP_DATA"], "sce_linked.csv"), usecols=["userid", "earnings", "education"]
    ).dropna()
    data.columns = data.columns.map(
        {"userid": "person", "earnings": "belief", "education": "group"}
    )

    def once(data, rng):
        people = data["person"].unique()
        is_first = data["person"].isin(rng.permutation(people)[::2])
        first = data[is_first]
        groups = first.groupby("group")["belief"]
        sums = (
            (first["belief"] - groups.transform("mean"))
            .groupby([first["group"], first["person"]])
            .sum()
        )
        table = pd.DataFrame(
            {"rate": groups.mean(), "se": np.sqrt((sums**2).groupby("group").sum()) / groups.size()}
        )
        table = table[groups.size() >= 20]  # as an agency suppresses small cells
        poll = data[~is_first & data["group"].isin(table.index)]
        return fit(poll, table, rng, cluster="person").pvalue <= 0.05

    for name, rows in (
        ("As recorded", data),
        ("From 1,000 to 1,000,000", data[data["belief"].between(1e3, 1e6)]),
    ):
        row(name, percent(repeat(partial(once, rows), samples(1000))))


def census(samples):
    def once(rng):
        model = rexp.RETest.from_formula(
            "y ~ C(g)", slips.skewed_poll(rng), weights="w", census=True
        )
        return model.fit(199, rng, method="adaptive").pvalue <= 0.05

    row("Small rates, as a census in RETest", percent(repeat(once, samples(1000))))


def romano_wolf(samples):
    def once(bias, rng):
        beliefs, outcomes = rng.normal([[bias], [0]], 1, (2, 600))
        data = slips.long(outcomes, beliefs, x=rng.random((2, 600)))
        by = {f"Under {top}": f"x < {top}" for top in (0.5, 0.6, 0.7, 0.8, 0.9)}
        res = rexp.SubgroupTests.from_formula("y ~ 1", data, by=by).fit(
            199, rng, method="adaptive", adjust="romano_wolf"
        )
        return res.table["p_adjusted"].min() <= 0.05, res.table["p_full"].min() <= 0.05 / 6

    header("Bias, in six nested groups", "Romano and Wolf", "Holm")
    for bias, count in (0, 600), (0.15, 200):
        row(bias, *map(percent, repeat(partial(once, bias), samples(count)).T))


if __name__ == "__main__":
    main(__doc__, {section.__name__: section for section in (size, real, census, romano_wolf)})
