"""The one loop over independent tasks: through joblib, with a progress bar."""

import numbers
import sys
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from functools import cache, partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from rexp._typing import Progress
from rexp.data.checks import check_choice

Task = TypeVar("Task")
Result = TypeVar("Result")

#: With ``progress="auto"``, the bar appears after this many seconds.
QUIET_SECONDS = 2.0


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
        raise ValueError(f"n_jobs must be a whole number, or -1 for all cores; got {n_jobs!r}.")
    function = partial(_on_one_thread, function)
    finished: Iterable[Result] = map(function, tasks)
    if n_jobs != 1:
        import joblib

        # joblib groups quick tasks into batches, each of which carries one copy of the data.
        finished = joblib.Parallel(n_jobs, return_as="generator")(
            map(joblib.delayed(function), tasks)
        )
    results: list[Result] = []
    show_at = time.monotonic() + (QUIET_SECONDS if progress == "auto" else 0)
    bar: Any = None
    try:
        for result in finished:
            results.append(result)
            if bar is not None:
                bar.update()
            elif progress and time.monotonic() >= show_at:
                bar = _progress_bar(label, len(results), len(tasks))
    finally:
        if bar is not None:
            bar.close()
        if isinstance(finished, Generator):  # after Ctrl-C, this cancels the tasks still running
            finished.close()
    return results


def _on_one_thread(function: Callable[[Task], Result], task: Task) -> Result:
    """A matrix product's last digits depend on the number of threads, which varies by worker."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        return function(task)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _progress_bar(label: str, done: int, total: int) -> Any:
    from tqdm import tqdm  # the text bar, which needs no widgets in a notebook

    layout = "{l_bar}{bar}| [{elapsed}<{remaining}]"
    return tqdm(
        desc=label,
        initial=done,
        total=total,
        leave=False,
        file=sys.stderr,
        bar_format=layout,
        mininterval=0.5,
    )
