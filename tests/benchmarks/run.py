"""
Every figure of docs/performance.md: ``python tests/benchmarks/run.py [section ...]``.

Each time covers building the model and fitting it, on one core. A job and its yardstick take
turns, and the best time of each counts. Memory is the peak of a fresh process.
"""

import os
from unittest import mock

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import itertools
import multiprocessing
import platform
import re
import resource
import sys
import tempfile
import time
import warnings
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special

import rexp

sys.path.append(str(Path(__file__).parents[1]))
import oversized
from reference import chances, moderate, noisy

RNG = np.random.default_rng(0)
VIGNETTE = pd.read_csv(Path(__file__).parents[1] / "reference" / "vignette.csv")
QUIET = {"seed": 0, "progress": False}


def best(*jobs, repeats=7):
    times = np.empty((repeats, len(jobs)))
    for turn in times:
        for j, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            turn[j] = time.perf_counter() - start
    return times.min(axis=0)


def floor(n_boot, *sizes):
    """Only draw the indices, in blocks that stay in cache."""
    for n in sizes:
        block = max(60_000 // n, 1)
        for start in range(0, n_boot, block):
            RNG.integers(n, size=(min(block, n_boot - start), n))


def _high_water(make, arguments):
    make(*arguments)()
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6


def peak(make, *arguments):
    """Megabytes at the peak, with Python, the libraries and the data. Linux only."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return f"{pool.apply(_high_water, (make, arguments)):,.0f}"


def table(*lines):
    for cells in (lines[0], ["---"] * len(lines[0]), *lines[1:]):
        print("| " + " | ".join(cells) + " |")


def against(label, job, yardstick, repeats=7):
    own, other = best(job, yardstick, repeats=repeats)
    return label, f"{own:.3g}", f"{other:.3g}", f"{own / other:.3g}"


def fit(formula, data, n_boot=500, grid=30, bootstrap="resample", method="dgm", **options):
    model = rexp.RETest.from_formula(formula, data, **options)
    return model.fit(n_boot, grid=grid, bootstrap=bootstrap, method=method, **QUIET)


def stacked(n):
    return pd.DataFrame({"y": RNG.lognormal(10, 0.7, n), "D": RNG.permutation(n) < n // 2})


def floors():
    covariate = VIGNETTE.assign(x=RNG.normal(size=2400))
    smooth, shock = stacked(2993), {"shock": "multiplicative"}
    survey = rexp.datasets.simulate_survey(seed=0)
    by = [
        "female",
        "white",
        "degree",
        "numeracy",
        {"New": "tenure_months <= 6", "Old": "tenure_months > 6"},
    ]

    def groups(data, method="dgm"):
        model = rexp.SubgroupTests.from_formula(
            "y ~ 1", data, by=by, weights="weight", winsorize=0.95, **shock
        )
        return model.fit(5000, grid=100, spacing="uniform", method=method, **QUIET)

    sizes = groups(survey).table[["nobs_beliefs", "nobs_outcomes"]].sum(axis=1)
    unheaped = survey.assign(y=survey.y + RNG.uniform(size=2993))
    everything = {"weights": "weight", "cluster": "userid", "winsorize": 0.95, **shock}
    combined = partial(fit, "y ~ age + tenure_months + C(degree)", survey, **everything)

    def untried(method):
        with mock.patch("rexp.base.model.OF_REJECTIONS", ()):
            return combined(method=method)

    lines = []
    for label, job, yardstick, repeats in [
        ("`vignette.csv`: 2,400 rows, 500 draws", partial(fit, "y ~ 1", VIGNETTE), (500, 2400), 50),
        ("The same with one covariate", partial(fit, "y ~ x", covariate), (500, 2400), 50),
        (
            "2,993 rows, multiplicative shock, 100 points, 5,000 draws",
            partial(fit, "y ~ 1", smooth, 5000, 100, **shock),
            (5000, 2993),
            7,
        ),
        (
            "The same in 11 groups, heaped, weighted and winsorized",
            partial(groups, survey),
            (5000, *sizes),
            3,
        ),
        ("The same without heaping", partial(groups, unheaped), (5000, *sizes), 3),
        (
            "2,993 rows, 500 draws, two covariates, cells, weights, clusters, caps and a shock",
            combined,
            (500, 2993),
            9,
        ),
        ("The same with no trial of a remedy", untried, (500, 2993), 9),
    ]:
        jobs = [partial(job, method=method) for method in ("adaptive", "dgm")]
        *times, least = best(*jobs, partial(floor, *yardstick), repeats=repeats)
        lines.append((label, f"{least:.3g}", *(f"{t:.3g} ({t / least:.1f}×)" for t in times)))
    table(("Job", "Floor, seconds", "Adaptive", "Published"), *lines)


def unheap():
    """The fit with unheap, against a plain fit of the same answers that tries no remedy."""
    lines = []
    for label, data in [
        ("Inflation", moderate.inflation(RNG, surprise=2)),
        ("Chances", moderate.job_loss(RNG)),
        ("Earnings", moderate.earnings(RNG, rounded=True, surprise=2)),
    ]:
        for method in "adaptive", "published":
            plain = partial(fit, "y ~ 1", data, method=method)
            with mock.patch("rexp.base.model.OF_REJECTIONS", ()):
                lines.append(against(f"{label}, {method}", partial(plain, unheap="auto"), plain))
    table(("Job", "Seconds", "Plain", "Ratio"), *lines)


def sce():
    """The SCE's stacked earnings and weights, from the folder that REXP_DATA names."""
    pairs, weights = (
        pd.read_csv(Path(os.environ["REXP_DATA"], f"sce_{name}.csv"))
        for name in ("linked", "weights")
    )
    outcomes, beliefs = (
        pairs.assign(w=weights[f"weight_{side}"]) for side in ("outcome", "belief")
    )
    return rexp.stack(outcomes, beliefs, "earnings", "belief")


def robustness():
    """Thirty-six specifications on the SCE, against the loop that gives the same numbers."""
    data, lists = sce(), {"shock": [None, "additive", "multiplicative"], "weights": [None, "w"]}
    lists |= {"winsorize": [None, 0.99, 0.95], "method": ["adaptive", "published"]}
    warnings.simplefilter("ignore", rexp.RexpWarning)

    def separately():
        for values in itertools.product(*lists.values()):
            res = fit("y ~ 1", data, cluster="userid", **dict(zip(lists, values, strict=True)))
            if res.tuning.method == "adaptive":
                res.least_change()

    together = partial(fit("y ~ 1", data, cluster="userid").robustness, progress=False, **lists)
    table(
        ("Job", "Seconds", "Separate fits", "Ratio"),
        against("36 specifications", together, separately, 5),
    )


def sce_table():
    """The SCE's table of groups, through its summary."""
    data = sce()
    options = {"weights": "w", "cluster": "userid", "shock": "multiplicative"}
    warnings.simplefilter("ignore", rexp.RexpWarning)

    def summary(distance):
        by = ["education", "numeracy", "female"]
        model = rexp.SubgroupTests.from_formula("y ~ 1", data, by=by, **options)
        return model.fit(1000, method="adaptive", distance=distance, **QUIET).summary()

    sizes = summary(False).as_frame()[["nobs_beliefs", "nobs_outcomes"]].sum(axis=1)
    least = partial(floor, 1000, *sizes)
    lines = [against(f"distance={d}", partial(summary, d), least, 5) for d in (False, True)]
    table(("Job", "Seconds", "Floor", "Ratio"), *lines)


def designs():
    """3,000 rows: 1,500 pairs in 750 clusters, which are periods or lie in strata of two."""
    unit = np.arange(1500) // 2
    pairs = pd.DataFrame({"outcome": RNG.normal(size=1500), "belief": RNG.normal(size=1500)})
    pairs = pairs.assign(unit=unit, stratum=unit // 2)
    pairs["outcome"] += signal.lfilter([1], [1, -0.8], RNG.normal(size=750))[unit]
    data = rexp.stack(pairs, pairs, "outcome", "belief")
    options = {"cluster": "unit"}, {"cluster": "unit", "strata": "stratum"}, {"time": "unit"}
    jobs = {
        "Adaptive": partial(fit, "y ~ 1", data, method="adaptive"),
        "Published": partial(fit, "y ~ 1", data),
        "Naive": lambda **o: rexp.NaiveTest.from_formula("y ~ 1", data, **o).fit(),
        "Direct": lambda **o: rexp.DirectTest.from_formula("outcome ~ belief", pairs, **o).fit(),
    }
    lines = []
    for label, job in jobs.items():
        clustered, *others = best(*(partial(job, **o) for o in options), repeats=20)
        lines.append((label, f"{clustered:.3g}", *(f"{t / clustered:.2f}×" for t in others)))
    table(("Test", "Clustered, seconds", "With `strata`", "With `time`"), *lines)


def panel_data(people, waves, stay):
    wave = (RNG.integers(waves, size=people)[:, None] + np.arange(stay)).ravel() % waves
    belief, noise = RNG.normal(size=(2, len(wave)))
    columns = {"outcome": belief + noise, "belief": belief, "wave": wave, "x": wave % 3}
    return pd.DataFrame(columns).assign(person=np.arange(len(wave)) // stay)


def panel_jobs(pairs):
    data = rexp.stack(pairs, pairs, "outcome", "belief")
    return {
        "Adaptive": partial(fit, "y ~ 1", data, method="adaptive"),
        "Adaptive, three cells": partial(fit, "y ~ C(x)", data, method="adaptive"),
        "Published": partial(fit, "y ~ 1", data),
        "Naive": lambda **o: rexp.NaiveTest.from_formula("y ~ 1", data, **o).fit(),
        "Direct": lambda **o: rexp.DirectTest.from_formula("outcome ~ belief", pairs, **o).fit(),
        "Deviation": lambda **o: rexp.MinimalDeviation.from_formula("y ~ 1", data, **o).fit(
            20, **QUIET
        ),
    }


def large_panel(label):
    return partial(panel_jobs(panel_data(20_000, 150, 10))[label], time="wave", cluster="person")


def two_way():
    """With cluster and time, over time alone."""
    small, big = panel_jobs(panel_data(250, 60, 12)), panel_jobs(panel_data(20_000, 150, 10))
    lines = []
    for label in small:
        times = (
            best(partial(job, time="wave", cluster="person"), partial(job, time="wave"), repeats=n)
            for job, n in ((small[label], 15), (big[label], 3))
        )
        lines.append((label, *(f"{a / b:.2f}×" for a, b in times), peak(large_panel, label)))
    table(("Test", "3,000 pairs", "200,000 pairs", "Peak MB"), *lines)


def rounding():
    """Rounded beliefs with a shock, against the plain fit with that shock on exact beliefs."""
    lines = []
    for size in 1500, 50_000:
        for label, spread in ("holds", 1), ("fails", 2):
            outcomes, exact = RNG.normal(3, 1.5, (2, size))
            step = RNG.choice([1, 5], size)
            heaped = ((3 + spread * (exact - 3)) / step).round() * step
            plain, rounded = (
                pd.DataFrame({"y": np.r_[1.2 * outcomes, beliefs], "D": np.repeat([1, 0], size)})
                for beliefs in (exact, heaped)
            )
            job = partial(fit, "y ~ 1", method="adaptive", shock="additive")
            name = f"{size:,} rows a side, the null {label}"
            lines.append(against(name, partial(job, rounded, rounding="auto"), partial(job, plain)))
    table(("Job", "Seconds", "Plain fit", "Ratio"), *lines)


def cps(replicated):
    """150,000 outcomes in 2,000 primary units with 160 replicates, and a poll of 3,000."""
    size, psu = 150_000, RNG.integers(2000, size=150_000)
    columns = {"y": RNG.lognormal(10, 0.8, size), "w": RNG.lognormal(7, 0.5, size), "psu": psu}
    names = [f"w{j}" for j in range(160)]
    columns |= {name: columns["w"] * RNG.choice([0.3, 1, 1, 1.7], 2000)[psu] for name in names}
    poll = pd.DataFrame({"y": RNG.lognormal(10.2, 0.5, 3000)})
    data = rexp.stack(pd.DataFrame(columns, copy=False), poll, "y", "y", keep=list(columns)[1:])
    design = {"replicates": names, "replicate_scale": "sdr"} if replicated else {"cluster": "psu"}
    return partial(fit, "y ~ 1", data, method="adaptive", weights="w", **design)


def scf():
    """4,600 households in five implicates with 999 replicates, and a poll of 3,000."""
    weights, names = RNG.lognormal(7, 1, 4600), [f"w{j}" for j in range(999)]
    homes = pd.DataFrame(weights[:, None] * RNG.poisson(1, (4600, 999)), columns=names)
    homes = homes.join(pd.DataFrame({"y": RNG.lognormal(11, 1, 4600), "w": weights / 5}))
    rows = pd.concat([homes] * 5).copy().assign(m=np.arange(23_000) // 4600)
    rows["y"] *= RNG.lognormal(0, 0.1, len(rows))
    poll = pd.DataFrame({"y": RNG.lognormal(11.3, 0.6, 3000)})
    data = rexp.stack(rows, poll, "y", "y", keep=["w", "m", *names])
    design = {"weights": "w", "replicates": names, "replicate_scale": "bootstrap"}
    return partial(fit, "y ~ 1", data, method="adaptive", imputations="m", **design)


def replicates():
    label = "150,000 outcomes with 160 replicates"
    table(
        ("Job", "Seconds", "With clusters", "Ratio", "Peak MB"),
        (*against(label, cps(True), cps(False), 5), peak(cps, True)),
        ("The SCF's size", f"{best(scf(), repeats=3)[0]:.3g}", "", "", peak(scf)),
    )


def peer():
    try:
        from pysdtest import test_sd
    except ImportError:
        print("Skipped: pip install PySDTest")
        return
    outcomes, beliefs = (VIGNETTE.y[VIGNETTE.D.eq(d)].to_numpy() for d in (1, 0))
    theirs, ours = best(
        lambda: test_sd(beliefs, outcomes, 30, 2, "bootstrap", nboot=500, quiet=True).testing(),
        lambda: [fit("y ~ 1", VIGNETTE) for _ in range(10)],
        repeats=3,
    )
    table(
        ("PySDTest, seconds", "rexp, seconds", "Ratio"),
        (f"{theirs:.3g}", f"{ours / 10:.3g}", f"{10 * theirs / ours:.0f}"),
    )


def resampling(n, bootstrap="resample", n_boot=500, method="dgm"):
    return partial(fit, "y ~ 1", stacked(n), n_boot, bootstrap=bootstrap, method=method)


def deviation(n, n_boot=200):
    data = stacked(n)
    return lambda: rexp.MinimalDeviation.from_formula("y ~ 1", data).fit(n_boot, **QUIET)


def scaling():
    lines, sizes = [], [2400, 24_000, 240_000]
    for label, make in (
        ("`RETest`, 500 draws", resampling),
        ("`MinimalDeviation`, 200 draws", deviation),
    ):
        times = best(*map(make, sizes), repeats=5)
        for j, n in enumerate(sizes):
            growth = f"{times[j] / times[j - 1]:.1f}" if j else ""
            lines.append((label, f"{n:,}", f"{times[j]:.3g}", growth, peak(make, n)))
    table(("Job", "Rows", "Seconds", "Times the row above", "Peak MB"), *lines)


def large():
    sides, values = RNG.lognormal(10, 0.7, (2, 10**6)), RNG.lognormal(10, 0.7, 10**7)
    table(
        ("Job", "Seconds", "Sorting", "Ratio", "Peak MB"),
        (
            *against(
                "ĝ*, a million rows a side, no draws",
                deviation(2 * 10**6, 0),
                partial(np.sort, sides),
            ),
            peak(deviation, 2 * 10**6, 0),
        ),
        (
            "A million rows, 500 draws",
            f"{best(resampling(10**6), repeats=2)[0]:.3g}",
            "",
            "",
            peak(resampling, 10**6),
        ),
        *(
            (
                *against(
                    f"Ten million rows, 5,000 Gaussian draws, {label}",
                    resampling(10**7, "gaussian", 5000, method),
                    partial(np.sort, values),
                    3,
                ),
                peak(resampling, 10**7, "gaussian", 5000, method),
            )
            for label, method in (("adaptive", "adaptive"), ("published", "dgm"))
        ),
    )


def lifecycle(borrowing):
    return lambda: rexp.lifecycle.LifeCycleModel(borrowing).fit(10_000, seed=0)


def panel(n, method):
    long = rexp.datasets.simulate_fhhps(n, seed=0)
    return lambda: rexp.panel.RandomCoefficients.from_formula("y ~ x", long, "id", "t").fit(
        0, method=method
    )


def models():
    jobs = [
        (f"Life cycle, {limit} limit, 10,000 households", lifecycle, limit)
        for limit in ("zero", "natural")
    ]
    jobs += [
        (f"Panel, {n:,} units, {m}", panel, n, m)
        for m in ("series", "manual")
        for n in (2000, 20_000)
    ]
    lines = [
        (label, f"{best(make(*a), repeats=3)[0]:.3g}", peak(make, *a)) for label, make, *a in jobs
    ]
    table(("Job", "Seconds", "Peak MB"), *lines)


def binned_answers(n):
    """Answers on the SPF's ten bins, in whole percent, and all different."""
    edges = np.r_[-np.inf, np.arange(0, 4.1, 0.5), np.inf]
    means, spreads = RNG.normal(2, 0.6, (2 * n, 1)), RNG.uniform(0.2, 0.7, (2 * n, 1))
    chances = np.diff(special.ndtr((edges - means) / spreads)) * RNG.lognormal(0, 0.4, (2 * n, 10))
    answers = np.unique((100 * chances / chances.sum(axis=1, keepdims=True)).round(), axis=0)
    assert len(answers) >= n
    return RNG.permutation(answers)[:n], edges


def bins():
    (answers, edges), outcomes = binned_answers(5000), RNG.normal(2, 0.75, 5000)
    used = answers > 0
    inner = (9 - used[:, ::-1].argmax(axis=1) - used.argmax(axis=1)).sum()
    one_pass = partial(special.betainc, *RNG.uniform(1, 6, (2, inner)), RNG.uniform(size=inner))
    model = partial(rexp.DistributionTest.from_samples, outcomes, answers, edges)
    table(
        ("5,000 distinct answers", "Seconds", "Yardstick", "Ratio"),
        against("`DistributionTest`", lambda: model().fit(seed=0), partial(floor, 500, 10_000)),
        against("`fit_bins`, over `betainc`", partial(rexp.fit_bins, answers, edges), one_pass),
    )


def lifecycle_draw():
    """What one more draw adds to a fit at the zero limit."""
    beliefs = rexp.datasets.simulate_survey(seed=0).query("D == 0")
    rational = rexp.lifecycle.LifeCycleModel().rational_expectations()
    pseudo = rexp.PseudoBeliefs(beliefs["y"], rational, age=beliefs["age"]).fit(10, **QUIET)
    fit = partial(rexp.lifecycle.LifeCycleModel("zero", pseudo).fit, 10_000, **QUIET)
    few, many = best(partial(fit, n_boot=2), partial(fit, n_boot=10), repeats=2)
    table(("Job", "Seconds"), ("One draw of the life-cycle model", f"{(many - few) / 8:.3g}"))


def reader():
    """A core file of 10,000 × 220 cells, most of them in columns that are not needed."""
    keys = {"userid": 70_000_000 + np.arange(10_000) // 2, "date": np.tile([201503, 201507], 5000)}
    others = RNG.integers(100, size=(10_000, 215)).astype(float)
    core = pd.DataFrame(keys | {"weight": RNG.lognormal(size=10_000), "Q10_1": 1, "Q10_2": 0})
    core = core.join(pd.DataFrame(others).mask(others > 60).add_prefix("V"))
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "labor.csv"), Path(folder, "core.xlsx")
        pd.DataFrame(keys | {"l3": 5e4, "oo2e2": 6e4}).to_csv(paths[0], index=False)
        core.to_excel(paths[1], index=False)
        read = partial(rexp.datasets.read_sce, *paths, waves=201503, progress=False)
        seconds = best(read, repeats=3)[0]
    table(("Job", "Seconds"), ("`read_sce`", f"{seconds:.3g}"))


def forecasts():
    """The SPF's deflator, from the folder that REXP_DATA names."""
    files = [
        Path(os.environ["REXP_DATA"], "spf", f) for f in ("Individual_PGDP.xlsx", "PQvQd.xlsx")
    ]

    def everything():
        panel = rexp.datasets.read_spf(*files)
        rexp.HorizonTests(panel).fit(**QUIET)
        for own, cluster in (panel, "id"), (panel.consensus(), None):
            rows = own.frame.query("horizon == 3")
            rexp.EfficiencyTest.from_formula(
                "error ~ revision", rows, time="survey", cluster=cluster
            ).fit()

    table(
        ("Job", "Seconds", "pandas.read_excel", "Ratio"),
        against("Read and fit everything", everything, lambda: list(map(pd.read_excel, files)), 3),
    )


def many_series():
    series, survey, horizon = np.unravel_index(RNG.permutation(10**6), (200, 1000, 5))
    months = pd.period_range("1930-01", periods=1005, freq="M")
    rows = {"series": [f"firm {j}" for j in series], "survey": months[survey]}
    rows |= {"target": months[survey + horizon], "forecast": RNG.normal(size=10**6)}
    data = pd.DataFrame(rows).assign(outcome=series + survey + horizon)
    build = partial(rexp.ForecastPanel, data, series="series")
    sort = partial(data.sort_values, ["series", "target", "survey"])
    table(("Job", "Seconds", "Sorting", "Ratio"), against("A million forecasts", build, sort, 3))


def shares():
    lines = []
    for size, shock in itertools.product((1600, 24_000, 240_000), (None, "multiplicative")):
        data = stacked(size).eval("y = y ** (1.2 - 0.2 * D)")

        def fit(data=data, shock=shock):
            return rexp.MinimalDeviation.from_formula("y ~ 1", data, shock=shock).fit(**QUIET)

        fits = [fit(), fit(), fit()]  # since a fit keeps what share() computes
        job = lambda fits=fits: fits.pop().share()  # noqa: E731
        lines.append(against(f"{size:,} rows, shock: {shock}", job, fit, 3))
    table(("Job", "share(), seconds", "The fit", "Ratio"), *lines)


def _capped(name):
    resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
    warnings.simplefilter("ignore", rexp.RexpWarning)
    start = time.perf_counter()
    with pytest.raises(ValueError) if name in oversized.REFUSED else nullcontext():
        (oversized.REFUSED | oversized.RUN)[name]()
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def persistent(periods):
    belief, noise = RNG.normal(size=(2, periods))
    outcome = belief + signal.lfilter([1], [1, -0.95], noise)
    return lambda: rexp.DirectTest(outcome, belief, time=np.arange(periods)).fit()


def limits():
    """Each request in a new process, capped at 4 GB. Times include making the data."""
    lines = []
    for name in oversized.REFUSED | oversized.RUN:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, memory = pool.apply(_capped, (name,))
        outcome = "refused" if name in oversized.REFUSED else "runs"
        lines.append((name, outcome, f"{seconds:.2f}", f"{memory:,.0f}"))
    table(("Request", "Outcome", "Seconds", "Peak MB"), *lines)
    sizes = 100, 100_000, 1_000_000
    table(("Persistent periods", "Peak MB"), *((f"{n:,}", peak(persistent, n)) for n in sizes))


def published(data, seed):
    return rexp.RETest.from_formula("y ~ 1", data).fit(seed=seed)


def parallel():
    def study(n_jobs):
        from joblib.externals.loky import get_reusable_executor

        rexp.power_study(
            rexp.datasets.simulate_dgm, published, n_samples=2000, n_jobs=n_jobs, **QUIET
        )
        get_reusable_executor().shutdown()  # so that every run pays for starting its workers

    one, two = best(partial(study, 1), partial(study, 2), repeats=2)
    table(
        ("One job, seconds", "Two jobs, seconds", "Speed-up"),
        (f"{one:.3g}", f"{two:.3g}", f"{one / two:.2f}"),
    )


def calibration_job(rows, **options):
    data = chances.weather(RNG, n=rows)
    data = data.assign(home=np.arange(rows) // 3) if options else data
    return lambda: rexp.CalibrationTest.from_formula("y ~ belief", data, **options).fit(**QUIET)


def clustered_calibration_job(rows):
    return calibration_job(rows, cluster="home")


def calibration():
    ours, uniforms = best(calibration_job(2000), lambda: RNG.random((500, 2000)), repeats=25)
    print(f"2,000 rows: {ours:.4f} s, {ours / uniforms:.1f} times as long as the uniform numbers\n")
    lines = [("Rows", "Seconds", "Peak MB", "With clusters", "Peak MB")]
    for rows in 100_000, 1_000_000:
        jobs = calibration_job, clustered_calibration_job
        cells = ((f"{best(job(rows), repeats=1)[0]:.2f}", peak(job, rows)) for job in jobs)
        lines.append((f"{rows:,}", *itertools.chain(*cells)))
    table(*lines)


def benchmark_job(rows):
    poll, table = chances.small_rates(RNG, groups=2000, size=rows // 2000)
    options = {"benchmark": table.assign(se=0.001), "value": "rate", "std_error": "se"}
    return lambda: rexp.BenchmarkTest.from_formula("belief ~ group", poll, **options).fit(**QUIET)


def published_table():
    lines = [("Rows, against 2,000 cells", "Seconds", "Peak MB")]
    for rows in 100_000, 400_000:
        lines.append(
            (
                f"{rows:,}",
                f"{best(benchmark_job(rows), repeats=2)[0]:.2f}",
                peak(benchmark_job, rows),
            )
        )
    table(*lines)


def heaps_job(rows, **options):
    x = RNG.normal(size=rows)
    exact, step = 3 + x + RNG.normal(size=rows), RNG.choice([1, 5], rows)
    data = pd.DataFrame({"x": x, "D": np.arange(rows) % 2, "y": exact + RNG.normal(size=rows)})
    data["y"] = data.y.where(data.D == 1, step * np.rint(exact / step) if options else exact)
    return partial(fit, "y ~ x", data, 199, method="adaptive", **options)


def unheaped_job(rows):
    return heaps_job(rows, unheap="auto")


def imputed_job(count, rows, method):
    values = RNG.lognormal(10, 0.6, rows) * RNG.lognormal(0, 0.1, (count, rows))
    copies = pd.DataFrame({"y": values.ravel(), "m": np.arange(count).repeat(rows)})
    poll = pd.DataFrame({"y": RNG.lognormal(10.1, 0.45, 3000)})
    data = rexp.stack(copies, poll, "y", "y", keep=["m"])
    return partial(fit, "y ~ 1", data, 199, method=method, imputations="m")


def memory():
    """With 199 draws. The first line is what Python and the libraries take."""
    jobs = [("Exact answers and a covariate", heaps_job, rows) for rows in (1000, 200_000)]
    jobs += [("`unheap` and a covariate", unheaped_job, rows) for rows in (200_000, 1_000_000)]
    jobs += [
        ("Imputations", imputed_job, *sizes, method)
        for method in ("adaptive", "published")
        for sizes in ((10, 5000), (40, 5000), (100, 15_000))
    ]
    lines = [
        (f"{label}: {given}", f"{best(make(*given), repeats=1)[0]:.3g}", peak(make, *given))
        for label, make, *given in jobs
    ]
    table(("Job", "Seconds", "Peak MB"), *lines)


def noise():
    data, lines = noisy.normal(RNG), []
    for method in "adaptive", "published":
        plain = partial(fit, "y ~ 1", data, method=method)
        lines.append(against(f"`noise`, {method}", partial(plain, noise=0.6), plain))
        lines.append(against(f"`least_noise`, {method}", plain().least_noise, plain))
    table(("Job", "Seconds", "Plain", "Ratio"), *lines)


if __name__ == "__main__":
    sections = {
        f.__name__: f
        for f in (
            floors,
            sce_table,
            robustness,
            unheap,
            noise,
            memory,
            designs,
            two_way,
            rounding,
            replicates,
            peer,
            scaling,
            large,
            models,
            lifecycle_draw,
            bins,
            reader,
            forecasts,
            many_series,
            shares,
            calibration,
            published_table,
            limits,
            parallel,
        )
    }
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, {os.cpu_count()} cores")
    for name in sys.argv[1:] or sections:
        print(f"\n## {name}\n")
        sections[name]()
