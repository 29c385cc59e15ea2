"""The one loop over independent tasks: through joblib, with a progress bar."""

import numbers
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from rexp._checks import Refusal, check_choice
from rexp._typing import Progress

Task = TypeVar("Task")
Result = TypeVar("Result")

#: With ``progress="auto"``, the bar appears after this many seconds.
QUIET_SECONDS = 2.0
#: How often the bar moves under a backend that cannot hand back results as they come.
_STEPS = 20
_lock = threading.Lock()
_limits: list[Any] = []


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    n_jobs: int | None,
    progress: Progress,
    label: str,
) -> list[Result]:
    """
    Apply ``function`` to each task, and return the results in order.

    One job runs here. Any other number goes to joblib's active backend.
    """
    check_choice("progress", progress, ("auto", True, False))
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise Refusal(f"n_jobs must be a whole number, or -1 for all cores; got {n_jobs!r}.")
    function = partial(_on_one_thread, function)
    finished = map(function, tasks) if n_jobs == 1 else _through_joblib(function, tasks, n_jobs)
    results: list[Result] = []
    show_at = time.monotonic() + (QUIET_SECONDS if progress == "auto" else 0)
    bar: Any = None
    try:
        with _one_blas_thread():
            for result in finished:
                results.append(result)
                if bar is not None:
                    bar.update()
                elif progress and time.monotonic() >= show_at:
                    bar = progress_bar(label, len(results), len(tasks))
    finally:
        if bar is not None:
            bar.close()
        if isinstance(finished, Generator):  # after Ctrl-C, this cancels the tasks still running
            finished.close()
    return results


def _through_joblib(
    function: Callable[[Task], Result], tasks: Sequence[Task], n_jobs: int | None
) -> Iterator[Result]:
    import joblib

    backend, _ = joblib.parallel.get_active_backend()
    if getattr(backend, "supports_return_generator", False):
        # joblib groups quick tasks into batches, each of which carries one copy of the data.
        yield from joblib.Parallel(n_jobs, return_as="generator")(
            map(joblib.delayed(function), tasks)
        )
        return
    # The multiprocessing backend returns all results at once, and cannot pickle a lambda.
    delayed = joblib.delayed(joblib.wrap_non_picklable_objects(function, keep_wrapper=False))
    size = max(-(-len(tasks) // _STEPS), 4 * joblib.effective_n_jobs(n_jobs))
    with joblib.Parallel(n_jobs) as parallel:
        for start in range(0, len(tasks), size):
            yield from parallel(map(delayed, tasks[start : start + size]))


def _on_one_thread(function: Callable[[Task], Result], task: Task) -> Result:
    with _one_blas_thread():
        return function(task)


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """
    Limit BLAS to one thread, since a product's last digits depend on how many it has.

    Threads may share that setting. So only the last to leave restores it, to what the first found.
    """
    with _lock:
        _limits.append(_thread_pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def progress_bar(label: str, done: int, total: int, shown: bool = True) -> Any:
    from tqdm import tqdm  # the text bar, which needs no widgets in a notebook

    layout = "{l_bar}{bar}| [{elapsed}<{remaining}]"
    return tqdm(
        desc=label,
        initial=done,
        total=total,
        leave=False,
        disable=not shown,
        file=sys.stderr,
        bar_format=layout,
        mininterval=0.5,
    )
