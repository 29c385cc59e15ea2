"""The user's code that called rexp: its line, for warnings, and its variables, for formulas."""

import inspect
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, TypeVar

Value = TypeVar("Value")

#: The packages whose frames can stand between the user's line and ours.
_NOT_THE_USER = ("rexp", "contextlib", "dataclasses", "functools", "joblib", "pandas")
#: During a refit, the user's variables as they were when the model was built.
REMEMBERED: ContextVar[Mapping[str, Any] | None] = ContextVar("remembered", default=None)


def package_of(frame: FrameType) -> str:
    """Return the top-level package in which a frame's code lives."""
    return str(frame.f_globals.get("__name__", "").partition(".")[0])


def users_frame() -> tuple[FrameType | None, int]:
    """Return the first caller outside the package, and how many calls away it is."""
    frame, level = inspect.currentframe(), 0
    while frame and package_of(frame) in _NOT_THE_USER:
        frame, level = frame.f_back, level + 1
    return frame, level


def users_variables() -> ChainMap[str, Any]:
    """Return the names that a formula or a condition can see, beside the data's columns."""
    caller, _ = users_frame()
    scopes = [caller.f_locals, caller.f_globals] if caller else []
    return ChainMap(dict(REMEMBERED.get() or {}), *scopes)


@contextmanager
def setting(variable: ContextVar[Any], value: Value) -> Iterator[Value]:
    """Give a context variable a value within a ``with`` block."""
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)
