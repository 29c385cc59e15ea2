"""Put a model's options into the signatures and docstrings that ``help`` and notebooks show."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from functools import partial, wraps
from inspect import Parameter
from typing import Any, TypeVar

from rexp._checks import suggest
from rexp._options import Options

Shown = TypeVar("Shown", bound=Callable[..., Any])
#: The default of an option that must be given.
REQUIRED = Parameter.empty


def with_options(cls: Shown) -> Shown:
    """Show a model's ``_accepts`` wherever its constructors and their docstrings say **options."""
    model: Any = cls
    for name in "__init__", "from_formula", "from_samples":
        if method := inspect.getattr_static(model, name, None):
            shown = showing(model._accepts)(inspect.unwrap(getattr(method, "__func__", method)))
            setattr(model, name, shown if name == "__init__" else classmethod(shown))
    model._base_init = model.__init__
    _, *own = _named(model.__init__).values()
    model._columns = tuple(p.name for p in own if p.kind is p.POSITIONAL_OR_KEYWORD)
    model.__doc__ = _documented(model.__doc__, model._accepts, model._columns)
    # A fit hands on its **options, so it too shows them, and names the nearest to a misspelt one.
    model.fit = _copy(inspect.unwrap(model.fit), model._hands_on, partial(_check_settings, model))
    model._base_fit = model.fit
    model._settings = {name: p.default for name, p in _named(model.fit).items() if name != "self"}
    return cls


def showing(options: Options) -> Callable[[Shown], Shown]:
    """Return a decorator that shows these options in place of a function's **options."""

    def show(function: Any) -> Any:
        shown = _copy(function, {name: option.default for name, option in options.items()})
        shown.__doc__ = _documented(function.__doc__, options, tuple(_named(function)))
        return shown

    return show


def _named(function: Callable[..., Any]) -> dict[str, Parameter]:
    parameters = inspect.signature(function).parameters
    return {name: own for name, own in parameters.items() if own.kind is not own.VAR_KEYWORD}


def _copy(function: Any, defaults: Mapping[str, Any], check: Any = None) -> Any:
    """Return a function that calls this one, with more keywords in its signature."""

    @wraps(function)
    def shown(*given: Any, **named: Any) -> Any:
        if check:
            check(named)
        return function(*given, **named)

    parameters = _named(function)
    for name, default in defaults.items():
        parameters.setdefault(name, Parameter(name, Parameter.KEYWORD_ONLY, default=default))
    signature = inspect.signature(function).replace(parameters=list(parameters.values()))
    shown.__signature__ = signature  # type: ignore[attr-defined]
    return shown


def _check_settings(model: Any, named: Mapping[str, Any]) -> None:
    for name in (name for name in named if name not in model._settings):
        if name in model._accepts:
            raise TypeError(
                f"{name} is an option of the model, not of fit. Pass it to {model.__name__}, or "
                "to the result's refit."
            )
        hint = suggest(name, [*model._settings, *model._accepts])
        raise TypeError(f"{model.__name__}.fit has no option {name!r}.{hint}")


def _documented(docstring: str | None, options: Options, explicit: tuple[str, ...]) -> str:
    entries = (
        f"{name} : {own.values}\n{textwrap.indent(textwrap.fill(own.help, 84), '    ')}"
        for name, own in options.items()
        if name not in explicit
    )
    return inspect.cleandoc(docstring or "").replace("**options", "\n".join(entries))
