"""What happens around every model: its calls are kept, and its cautions are tried and given."""

import inspect
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import wraps
from typing import Any, ClassVar, TypeVar, cast

from rexp._caller import package_of, setting
from rexp._cautions import Caution, collected_warnings, warn
from rexp.base.calls import Call, named_arguments
from rexp.diagnostics.case import Case
from rexp.diagnostics.registry import traps_in
from rexp.resampling.seeds import root_seed
from rexp.samples.reading import LEFT_OUT

Method = TypeVar("Method", bound=Callable[..., Any])
Fit = TypeVar("Fit", bound="Refittable")

#: True while a remedy is being tried, whose own cautions nobody will read.
_trying: ContextVar[bool] = ContextVar("trying", default=False)


class Model:
    """The base of the models. Their constructors are `recorded`, and their ``fit`` is `checked`."""

    _call: Call
    #: What building the model warned of.
    _cautions: tuple[Caution, ...] = ()
    #: What it found, and has an option for. The fit warns of these, once it has tried the option.
    _untried: tuple[Caution, ...] = ()
    #: Options that a shared constructor has, and that this model refuses.
    _lacks: ClassVar[tuple[str, ...]] = ()
    #: The model whose ``fit`` receives the other options of this one's.
    _passes_options_to: ClassVar[type | None] = None

    def _cases(self, res: Any) -> Iterable[Case]:
        """Describe, for the checks, each variable in which a fit found something to explain."""
        return ()


class Refittable:
    """Results that can be fitted again."""

    _call: Call
    #: What a trap could explain.
    _finding: ClassVar[str] = "rejection"

    def refit(self: Fit, **options: Any) -> Fit:
        """
        Fit the same data again, with the same seed and some options changed.

        The result is that of a new model with those options. Later changes to your data do not
        reach it, and a fit that had no seed keeps its draws.

        Parameters
        ----------
        **options
            Any options of the model or of its ``fit``, written as when the model was built: after
            ``from_formula``, columns go by name and ``formula`` is an option too. None removes
            an option.

        Examples
        --------
        >>> import rexp
        >>> survey = rexp.datasets.simulate_survey(seed=0)
        >>> res = rexp.RETest.from_formula("y ~ 1", survey, shock="multiplicative").fit(seed=0)
        >>> res.refit(cluster="userid", method="adaptive").tuning.method
        'adaptive'
        """
        return cast(Fit, self._call.again(options))

    @property
    def _is_significant(self) -> bool:
        """Whether there is a finding to explain. Tests ask for checks only if there is."""
        return True

    def _is_overturned_by(self, other: Any) -> bool:
        """Say whether another fit fails to reject at the level at which this one rejects."""
        return bool(other.pvalue > (0.05 if cast(Any, self).pvalue <= 0.05 else 0.10))


def recorded(constructor: Method) -> Method:
    """Make ``__init__``, or a class method that builds a model, keep its call and its cautions."""

    @wraps(constructor)
    def build(owner: Any, /, *given: Any, **named: Any) -> Any:
        cls = owner if isinstance(owner, type) else type(owner)
        call = Call(cls, constructor.__name__, named_arguments(constructor, given, named))
        if package_of(sys._getframe(1)) != "rexp":  # our own callers leave their data alone
            call = call.detached()
        with _warning_afterwards(call.options) as cautions:
            built = constructor(owner, *given, **named)
            model = owner if built is None else built
            cautions[:] = [_within(caution, call.options) for caution in cautions]
            model._untried += tuple(caution for caution in cautions if caution.options)
            cautions[:] = [caution for caution in cautions if not caution.options]
        model._call, model._cautions = call, tuple(cautions)
        return built

    return cast(Method, build)


def checked(fit: Method) -> Method:
    """Make ``fit`` look for traps, try their remedies, and leave its cautions on the results."""

    @wraps(fit)
    def run(model: Model, /, *given: Any, **named: Any) -> Any:
        options = named_arguments(fit, given, named)
        if "seed" in model._call.options and options.get("n_boot", 1):
            options["seed"] = root_seed(options.get("seed"))  # so that a refit has the same draws
        call = replace(model._call, of_fit=options)
        with _warning_afterwards(call.options) as cautions:
            res = fit(model, **options)
            vars(res)["_call"] = call
            if not _trying.get():
                found = [c for case in model._cases(res) for c in traps_in(case, call.options)]
                tried = [_with_pvalue(caution, res) for caution in (*model._untried, *cautions)]
                cautions[:] = [*tried, *_upheld(found, res)]
        vars(res)["cautions"] = (*model._cautions, *cautions)
        return res

    return cast(Method, run)


def keeping_cautions(estimator: Method) -> Method:
    """Make a function that returns results, with no model between, leave its cautions on them."""

    @wraps(estimator)
    def run(*given: Any, **named: Any) -> Any:
        with _warning_afterwards(inspect.signature(estimator).parameters) as cautions:
            res = estimator(*given, **named)
        vars(res)["cautions"] = tuple(cautions)
        return res

    return cast(Method, run)


@contextmanager
def _warning_afterwards(known: Mapping[str, Any]) -> Iterator[list[Caution]]:
    """Hold cautions back until the block ends, even in an error, and fit them to the model."""
    try:
        with collected_warnings() as cautions:
            yield cautions
    finally:
        cautions[:] = dict.fromkeys(_within(caution, known) for caution in cautions)
        warn(*cautions)


def _within(caution: Caution, known: Mapping[str, Any]) -> Caution:
    """Leave out a remedy, and any sentence of advice, that names an option the model lacks."""
    sentences = re.split(r"(?<=[.?]) (?=[A-Z])", caution.advice)
    advice = " ".join(s for s in sentences if set(re.findall(r"\b(\w+)=(?!=)", s)) <= set(known))
    if caution.options is not None and not set(caution.options) <= set(known):
        caution = replace(caution, options=None, pvalue=None)
    return replace(caution, advice=advice)


def _upheld(traps: list[Caution], res: Refittable) -> Iterator[Caution]:
    """
    Yield the traps that could explain a result.

    Those are the traps that have no remedy to try, and those whose remedy overturns the result. If
    no remedy does so alone, all are tried together.
    """
    consequence = f"That could explain the {res._finding}."
    standing, explained = [], False
    for trap in dict.fromkeys(replace(trap, consequence=consequence) for trap in traps):
        if not trap.positions and not res._is_significant:
            continue
        if (other := _tried(res, trap.options, trap.positions)) is None:
            yield replace(trap, options=None)
        elif res._is_overturned_by(other):
            explained = True
            yield replace(trap, pvalue=getattr(other, "pvalue", None) if trap.options else None)
        else:
            standing.append(trap)
    if explained or len(standing) < 2:
        return
    options = {name: value for trap in standing for name, value in (trap.options or {}).items()}
    other = _tried(res, options, tuple(row for trap in standing for row in trap.positions))
    if other is not None and res._is_overturned_by(other):
        consequence = f"With the other cautions, that could explain the {res._finding}."
        for trap in standing:
            jointly = replace(trap, options=trap.options and options, consequence=consequence)
            yield _with_pvalue(jointly, res)


def _with_pvalue(caution: Caution, res: Refittable) -> Caution:
    """Give a caution the p-value of its remedy, or take away a remedy that is refused."""
    if caution.options is None or not hasattr(res, "pvalue"):
        return caution
    other = _tried(res, caution.options)
    return replace(caution, pvalue=other.pvalue) if other else replace(caution, options=None)


def _tried(
    res: Refittable, options: Mapping[str, Any] | None, without: tuple[int, ...] = ()
) -> Any:
    """Return ``refit(**options)`` without some rows; None if the model lacks or refuses them."""
    if not (options or without) or not set(options or ()) <= set(res._call.options):
        return None
    with collected_warnings(), setting(_trying, True), setting(LEFT_OUT, without):
        try:
            return res.refit(**options or {})
        except ValueError:
            return None
