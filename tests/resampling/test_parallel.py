"""One seed, one result: on one core, on two, and on a Dask cluster that loses a worker."""

import os
import signal
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

import rexp
from rexp.resampling.parallel import run_tasks


def naive(data, seed):
    return rexp.NaiveTest(data.y, data.D).fit()


def everything(n_jobs):
    survey = rexp.datasets.simulate_survey(seed=0)
    options = {"weights": "weight", "cluster": "userid", "shock": "multiplicative"}
    plain = rexp.RETest.from_formula("y ~ C(female)", survey, **options)
    series = rexp.RETest.from_formula("y ~ age", survey, propensity="age", **options)
    deviation = rexp.MinimalDeviation.from_formula("y ~ 1", survey, **options)
    groups = rexp.SubgroupTests.from_formula("y ~ 1", survey, by="female", **options)
    pseudo = rexp.PseudoBeliefs(survey.y, stats.lognorm(0.7, scale=4e4)).fit(100, 0, n_jobs=n_jobs)
    panel = rexp.panel.RandomCoefficients.from_formula(
        "y ~ x", rexp.datasets.simulate_fhhps(seed=0), "id", "t"
    )
    fits = [
        plain.fit(400, 0, n_jobs=n_jobs),
        plain.fit(2000, 0, bootstrap="gaussian", n_jobs=n_jobs),
        series.fit(100, 0, n_jobs=n_jobs),
        deviation.fit(100, 0, n_jobs=n_jobs),
        pseudo,
        rexp.sensitivity(lambda h: h(5e4), pseudo, 8, n_jobs=n_jobs),
        panel.fit(4, 0, n_jobs=n_jobs),
    ]
    return [
        *(np.asarray(fit.bootstrap_distribution) for fit in fits),
        groups.fit(99, 0, n_jobs=n_jobs).table.p_full,
        rexp.power_study(
            rexp.datasets.simulate_dgm, naive, n_samples=8, seed=0, n_jobs=n_jobs
        ).pvalues,
    ]


@pytest.fixture(scope="module")
def expected():
    return everything(1)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    settings["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_two_jobs(expected):
    for found, wanted in zip(everything(2), expected, strict=True):
        np.testing.assert_array_equal(found, wanted)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_other_backends(expected, backend):
    with joblib.parallel_config(backend=backend):
        results = everything(2)
    for found, wanted in zip(results, expected, strict=True):
        np.testing.assert_array_equal(found, wanted)


def test_threads_that_overlap_restore_blas():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first(_):
        first_in.set()
        assert second_in.wait(30)

    def second(_):
        second_in.set()
        assert first_out.wait(30)

    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before, running = threads(), pool.submit(run_tasks, first, [0], 1, False, "")
        assert first_in.wait(30)
        later = pool.submit(run_tasks, second, [0], 1, False, "")
        running.result()
        first_out.set()
        later.result()
        assert threads() == before


def test_dask(expected, client):
    with joblib.parallel_config(backend="dask"):
        results = everything(-1)
    for found, wanted in zip(results, expected, strict=True):
        np.testing.assert_array_equal(found, wanted)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 20


def test_a_lost_worker_changes_nothing(client, tmp_path):
    parent, mark = os.getpid(), tmp_path / "lost"

    def test(data, seed):
        if os.getpid() != parent and data.y[0] > 1 and not mark.exists():
            mark.touch()
            os._exit(1)
        return rexp.RETest(data.y, data.D).fit(50, seed)

    def study(n_jobs):
        return rexp.power_study(
            rexp.datasets.simulate_dgm, test, n_samples=60, seed=0, n_jobs=n_jobs
        ).pvalues

    with joblib.parallel_config(backend="dask"):
        found = study(-1)
    assert mark.exists()
    np.testing.assert_array_equal(found, study(1))


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.slow
def test_ctrl_c_stops_a_fit_that_would_take_many_minutes(n_jobs):
    code = f"""
        import signal, rexp
        signal.signal(signal.SIGINT, signal.default_int_handler)
        data = rexp.datasets.simulate_dgm(100_000, seed=0)
        rexp.RETest(data.y, data.D).fit(2_000_000, n_jobs={n_jobs}, progress=True)
    """
    with subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code)], stderr=subprocess.PIPE
    ) as process:
        try:
            assert b"Bootstrap" in process.stderr.read(10)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
