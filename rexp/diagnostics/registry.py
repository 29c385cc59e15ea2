"""Find the checks in this folder, and run them."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from rexp._cautions import Caution
from rexp.diagnostics.case import Case

#: A p-value up to this is a rejection that a trap may have to explain.
REJECTS = 0.10


def cautions_on(case: Case) -> list[Caution]:
    """Return what is doubtful in a sample, whatever a test will find."""
    return [caution for check in _checks("check_sample") if (caution := check(case))]


def traps_in(case: Case, options: Mapping[str, Any]) -> list[Caution]:
    """Return what could explain a rejection by a test that had these options."""
    case = replace(case, options=options)
    return [caution for check in _checks("check_rejection") if (caution := check(case))]


@cache
def _checks(name: str) -> list[Callable[[Case], Caution | None]]:
    files = pkgutil.iter_modules([str(Path(__file__).parent)])
    modules = (importlib.import_module(f"{__package__}.{file.name}") for file in files)
    return [getattr(module, name) for module in modules if hasattr(module, name)]
