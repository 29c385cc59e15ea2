"""The one loop over independent tasks: through joblib, with a progress bar."""

import numbers
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from rexp._typing import Progress
from rexp.data.checks import check_choice

Task = TypeVar("Task")
Result = TypeVar("Result")

#: With ``progress="auto"``, the bar appears after this many seconds.
QUIET_SECONDS = 2.0
#: Tasks travel in at most this many batches a worker, since each carries a copy of the data.
_BATCHES_PER_JOB = 16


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
    batches: Iterable[list[Result]]
    if n_jobs == 1:
        batches = ([function(task)] for task in tasks)
    else:
        import joblib

        size = -(-len(tasks) // (_BATCHES_PER_JOB * joblib.effective_n_jobs(n_jobs))) or 1
        batches = joblib.Parallel(n_jobs, return_as="generator")(
            joblib.delayed(_run_batch)(function, tasks[start : start + size])
            for start in range(0, len(tasks), size)
        )
    results: list[Result] = []
    show_at = time.monotonic() + (QUIET_SECONDS if progress == "auto" else 0)
    bar: Any = None
    try:
        for batch in batches:
            results += batch
            if bar is not None:
                bar.update(len(batch))
            elif progress and time.monotonic() >= show_at:
                bar = _progress_bar(label, len(results), len(tasks))
    finally:
        if bar is not None:
            bar.close()
    return results


def _run_batch(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    return [function(task) for task in tasks]


def _progress_bar(label: str, done: int, total: int) -> Any:
    from tqdm import tqdm  # the text bar, which needs no widgets in a notebook

    layout = "{l_bar}{bar}| {remaining} left"
    return tqdm(
        desc=label, initial=done, total=total, leave=False, file=sys.stderr, bar_format=layout
    )
