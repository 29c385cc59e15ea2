"""The calls that built and fitted a model, kept so that they can be made again."""

import inspect
import pickle
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from rexp._caller import REMEMBERED, setting, users_variables
from rexp._checks import suggest
from rexp.frames.libraries import to_pandas

#: From pandas 3, a shallow copy is safe from later changes to the original.
_COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
_ARRAYS = (pd.DataFrame, pd.Series, np.ndarray)


@dataclass(frozen=True)
class Call:
    """
    A model's class, the name of its ``constructor``, and the arguments of that and of ``fit``.

    ``variables`` are those of the user that a formula or a condition names. ``lost`` names the
    arguments that a pickle could not hold.
    """

    cls: Any
    constructor: str
    arguments: dict[str, Any]
    variables: dict[str, Any] = field(default_factory=dict)
    of_fit: dict[str, Any] = field(default_factory=dict)
    lost: tuple[str, ...] = ()

    def detached(self) -> "Call":
        """Return a copy that later changes to the user's data and variables do not reach."""
        arguments = dict(self.arguments)
        data, text = to_pandas(arguments.pop("data", None)), self._text
        arguments, variables = _copied(arguments), {}
        if isinstance(data, pd.DataFrame) and not _COPY_ON_WRITE:
            used, data = self._columns_used(data), data.copy(deep=False)
            for position in used:
                data.isetitem(position, data.iloc[:, position].array.copy())
            arguments["data"] = data
        elif "data" in self.arguments:
            arguments["data"] = _copied(data)
        if text:
            scope, columns = users_variables(), getattr(data, "columns", ())
            names = (n for n in re.findall(r"[^\W\d]\w*", text) if n in scope and n not in columns)
            variables = {name: _copied(scope[name]) for name in names}
        return replace(self, arguments=arguments, variables=variables)

    @property
    def options(self) -> dict[str, Any]:
        """The value, in this call, of every option that the model and its ``fit`` take."""
        defaults = _defaults(self.cls, self.constructor) | _defaults(self.cls, "fit")
        options = defaults | self.arguments | self.of_fit
        return {name: value for name, value in options.items() if name not in self.cls._lacks}

    def again(self, changes: Mapping[str, Any]) -> Any:
        """Build and fit the model with some options changed, and return the results."""
        known = self.options
        takes_any = any(
            p.kind is p.VAR_KEYWORD for p in _signature(self.cls.fit).parameters.values()
        )
        for name in () if takes_any else changes.keys() - known.keys():
            raise TypeError(f"{self.cls.__name__} has no option {name!r}.{suggest(name, known)}")
        for name in set(self.lost) - changes.keys():
            raise ValueError(f"{name} could not be pickled with this result. Give it to refit.")
        of_model = _defaults(self.cls, self.constructor)
        arguments = self.arguments | {k: v for k, v in changes.items() if k in of_model}
        of_fit = self.of_fit | {k: v for k, v in changes.items() if k not in of_model}
        build = self.cls if self.constructor == "__init__" else getattr(self.cls, self.constructor)
        with setting(REMEMBERED, self.variables):
            call = Call(self.cls, self.constructor, arguments, self.variables)
            if any(not isinstance(value, int | float | None) for value in changes.values()):
                call = call.detached()
            model = build(**call.arguments)
        model._call = call
        return model.fit(**of_fit)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out of a pickle the columns that the model did not use, and what cannot go in."""
        arguments = {name: v for name, v in self.arguments.items() if _can_pickle(v)}
        if isinstance(data := arguments.get("data"), pd.DataFrame):
            arguments["data"] = data.iloc[:, self._columns_used(data)]
        return vars(self) | {
            "arguments": arguments,
            "variables": {name: v for name, v in self.variables.items() if _can_pickle(v)},
            "lost": (*self.lost, *(self.arguments.keys() - arguments.keys())),
        }

    @property
    def _text(self) -> str:
        """The text of all the formulas, conditions and names of columns among the arguments."""
        given = _defaults(self.cls, self.constructor) | self.arguments
        return " ".join(t for name, v in given.items() if name != "data" for t in _texts(v))

    def _columns_used(self, data: pd.DataFrame) -> list[int]:
        text = f"{self._text} D"  # DistributionTest looks for D unasked
        words = set(re.findall(r"\w+", text))
        names = enumerate(map(str, data.columns))
        return [j for j, name in names if name in (words if name.isidentifier() else text)]


def named_arguments(function: Callable[..., Any], given: tuple, named: dict) -> dict[str, Any]:
    """Return the arguments of a method's call by name, without ``self`` or ``cls``."""
    if given:  # so that too many, or one given twice, is the usual error
        _signature(function).bind(None, *given, **named)
    return dict(zip(list(_signature(function).parameters)[1:], given, strict=False)) | named


@cache
def _signature(function: Callable[..., Any]) -> inspect.Signature:
    return inspect.signature(function)


@cache
def _defaults(cls: Any, method: str) -> dict[str, Any]:
    """Return a method's options and their defaults, with those that it passes on."""
    functions = [getattr(cls, method)] * (method != "__init__")
    if method != "fit":
        functions += [vars(base)["__init__"] for base in cls.__mro__ if "__init__" in vars(base)]
    elif cls._passes_options_to:
        functions.append(cls._passes_options_to.fit)
    found: dict[str, Any] = {}
    for function in functions:
        parameters = _signature(function).parameters.values()
        for p in parameters:
            if p.name != "self" and p.kind is not p.VAR_KEYWORD:
                found.setdefault(p.name, None if p.default is p.empty else p.default)
        if all(p.kind is not p.VAR_KEYWORD for p in parameters):
            break
    return found


def _copied(value: Any) -> Any:
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.copy(deep=not _COPY_ON_WRITE)
    if isinstance(value, np.ndarray):
        return value.copy()
    if type(value) is dict:
        return {key: _copied(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(value if value and np.isscalar(value[0]) else map(_copied, value))
    return value


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from _texts(list(value.values()))
    elif isinstance(value, list | tuple | pd.Index) and not (len(value) and _is_number(value[0])):
        for item in value:
            yield from _texts(item)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number)


def _can_pickle(value: Any) -> bool:
    try:
        return isinstance(value, _ARRAYS) or bool(pickle.dumps(value))
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
