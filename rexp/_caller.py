"""The user's code that called rexp: its line, for warnings, and its variables, for formulas."""

import inspect
from collections import ChainMap
from types import FrameType
from typing import Any

#: The packages whose frames can stand between the user's line and ours.
_NOT_THE_USER = ("rexp", "contextlib", "dataclasses", "functools", "joblib", "pandas")


def users_frame() -> tuple[FrameType | None, int]:
    """Return the first caller outside the package, and how many calls away it is."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USER:
        frame, level = frame.f_back, level + 1
    return frame, level


def users_variables() -> ChainMap[str, Any]:
    """Return the names that a formula or a condition can see, beside the data's columns."""
    caller, _ = users_frame()
    return ChainMap(caller.f_locals, caller.f_globals) if caller else ChainMap()
