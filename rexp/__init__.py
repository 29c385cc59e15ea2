"""Tests of rational expectations, and deviations from them, for surveys that are not linked."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rexp._version import __version__ as __version__

if TYPE_CHECKING:
    from rexp._api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """SciPy takes as long to load as pandas, so nothing is loaded until a name is used."""
    if not name.startswith("_") or name == "__all__":
        api = import_module("rexp._api")
        globals().update({key: getattr(api, key) for key in api.__all__}, __all__=api.__all__)
    if name not in globals():
        raise AttributeError(f"module 'rexp' has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return list(__getattr__("__all__"))
