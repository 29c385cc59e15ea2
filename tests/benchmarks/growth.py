"""
Every model with every option, at a usual size and at ten times that.

``python tests/benchmarks/growth.py [word ...]`` runs the cases whose names have all those words,
under a cap of 4 GB. It prints the growth of each one's time and memory, and then the largest.
Memory is the peak that Python and NumPy allocate, beyond the data.
"""

import os
from unittest import mock

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import resource
import sys
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import rexp

sys.path.append(str(Path(__file__).parents[2]))
from tests.base import every_option

MOST_TIME, MOST_MEMORY = 13, 11
PAIRS, SETTINGS = 3000, {"n_boot": 100, "progress": False}


def rows(times, options):
    return every_option.survey(size=PAIRS * times, heaped="unheap" in options), options


def cells(times, options):
    data, options = rows(4, options)
    return data.assign(g=data.pair % (10 * times)), options | {"covariates": "C(g)"}


def replicates(times, options):
    data, options = rows(1, options)
    names = [f"r{j}" for j in range(50 * times)]
    factors = np.random.default_rng(0).choice([0.5, 1.5], (PAIRS, len(names)))[data.pair]
    columns = pd.DataFrame(data[["w"]].to_numpy() * factors, data.index, names)
    return data.join(columns), options | {"replicates": names}


def imputations(times, options):
    data, options = rows(1, options)
    data, rng = data.drop(columns=every_option.COPIES), np.random.default_rng(0)
    moved = (data.y + data.D * rng.normal(0, 0.2, len(data)) for _ in range(5 * times))
    copies = (data.assign(copy=k, y=y) for k, y in enumerate(moved))
    return pd.concat(copies).sort_values("D", kind="stable", ignore_index=True), options


def cases():
    """Yield each case's name, its model, and the function that makes its data and options."""
    for model, (cls, _) in every_option.MODELS.items():
        for name, options in every_option.combinations(cls, 1):
            ways = [rows]
            if every_option.takes(cls, {"covariates": ""}) and "covariates" not in options:
                ways += [cells] * (name in ("no option", "cluster", "shock", "unheap", "noise"))
            ways += [way for way in (replicates, imputations) if way.__name__ == name]
            for way in ways:
                yield f"{model}, {name}, in {way.__name__}", model, partial(way, options=options)


def measured(model, data, options):
    """Return the seconds and the megabytes of a fit with 100 draws."""
    cls, settings = every_option.MODELS[model]
    settings = settings | {k: v for k, v in SETTINGS.items() if k in cls._settings}
    job, seconds = partial(every_option.fit, cls, data, options, **settings), []
    tracemalloc.start()
    try:
        with mock.patch("rexp.resampling.bootstrap._keep_pages"):  # which is no real memory
            job()
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
    while len(seconds) < 3 and sum(seconds) < 0.5:
        start = time.process_time()
        job()
        seconds.append(time.process_time() - start)
    return np.array([min(seconds), megabytes])


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
    warnings.simplefilter("ignore", rexp.RexpWarning)
    ratios = {}
    for name, model, make in cases():
        if all(word in name for word in sys.argv[1:]):
            try:
                usual, large = (measured(model, *make(times)) for times in (1, 10))
            except rexp.Refusal as refusal:
                print(f"{name}: refused. {refusal}")
                continue
            ratios[name] = slower, larger = large / usual
            mark = "  TOO STEEP" if slower > MOST_TIME or larger > MOST_MEMORY else ""
            line = f"{large[0]:.2f} s, {slower:.1f}×; {large[1]:,.0f} MB, {larger:.1f}×"
            print(f"{name}: {line}{mark}", flush=True)
    growth = pd.DataFrame(ratios, ["time", "memory"]).T
    print(f"\n{len(growth)} cases\n{growth.agg(['median', 'max', 'idxmax'])}")
