"""Cautions, and the warnings by which they reach the user."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from rexp._caller import users_frame


class RexpWarning(UserWarning):
    """
    A result was computed, but something weakens it. The base of the package's three warnings.

    Examples
    --------
    >>> import warnings, rexp
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", rexp.RexpWarning)
    """


class DataWarning(RexpWarning):
    """
    Some values may not mean what they were read as, as when −99 is a code for a missing answer.

    Examples
    --------
    >>> import warnings, rexp
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", rexp.DataWarning)
    """


class DesignWarning(RexpWarning):
    """
    The way in which the rows were sampled weakens the inference, as few clusters do.

    Examples
    --------
    >>> import warnings, rexp
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", rexp.DesignWarning)
    """


class TrapWarning(RexpWarning):
    """
    Something other than irrational beliefs, such as rounding, could explain the result.

    Examples
    --------
    >>> import warnings, rexp
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", rexp.TrapWarning)
    """


class Advice(NamedTuple):
    """A sentence of advice that only a model with the options it ``needs`` can follow."""

    text: str
    needs: tuple[str, ...]


class WorstCase(NamedTuple):
    """The ``options`` of a remedy that assumes nothing, and what the milder remedy ``assumes``."""

    options: dict[str, Any]
    assumes: str


@dataclass(frozen=True)
class Caution:
    """
    One thing that a fit warned of. A result's ``cautions`` holds them all.

    Attributes
    ----------
    kind : str
        A short name for the trouble, such as ``"heaps"`` or ``"few clusters"``.
    finding : str
        What was seen in the data.
    advice : str
        What to do about it.
    category : type
        The class of the warning: `DataWarning`, `DesignWarning` or `TrapWarning`.
    options : dict or None
        The remedy, as arguments of the result's ``refit``. None if no option helps.
    pvalue : float or None
        The p-value of ``refit(**options)``.
    consequence : str
        What the finding may mean for the result.
    rows, positions : tuple
        The rows to look at, if any: their labels in the data's index, and their positions.

    Examples
    --------
    >>> import warnings, numpy as np, rexp
    >>> outcomes, exact = np.random.default_rng(0).normal(0, 2, (2, 2000))
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", rexp.TrapWarning)
    ...     res = rexp.RETest.from_samples(outcomes, 5 * (exact / 5).round()).fit(seed=0)
    >>> (caution,) = res.cautions
    >>> caution.kind, caution.options
    ('heaps', {'rounding': 'auto'})
    >>> res.refit(**caution.options).pvalue == caution.pvalue
    True
    """

    kind: str
    finding: str
    advice: str = ""
    category: type[RexpWarning] = DataWarning
    options: dict[str, Any] | None = field(default=None, hash=False)
    pvalue: float | None = None
    consequence: str = ""
    rows: tuple[Any, ...] = ()
    positions: tuple[int, ...] = ()
    _if_offered: Advice | None = field(default=None, repr=False)
    _worst: WorstCase | None = field(default=None, repr=False, compare=False)
    #: Whether a summary mentions it even if its remedy leaves the result as it is.
    _is_noted: bool = field(default=False, repr=False)

    @property
    def message(self) -> str:
        """The text of the warning: the finding, the advice, and the call that follows it."""
        remedy = ""
        if self.options is not None:
            remedy = f"Use {refit_call(self.options)}."
            if self.pvalue is not None:
                shown = "< 0.001" if self.pvalue < 0.001 else f"= {self.pvalue:.3f}"
                remedy = f"{refit_call(self.options)} gives p {shown}."
        return " ".join(filter(None, [self.finding, self.consequence, self.advice, remedy]))

    def __str__(self) -> str:
        return self.message

    @property
    def _casts_doubt(self) -> bool:
        """Whether it could explain a rejection. One whose remedy rejects too cannot."""
        still_rejects = (
            self.category is DesignWarning and self.pvalue is not None and self.pvalue <= 0.05
        )
        return self.category is not DataWarning and not still_rejects

    def _within(self, offered: Collection[str]) -> "Caution":
        """Return the caution with only the advice and the remedy that a model can follow."""
        caution = self
        if more := self._if_offered:
            text = more.text if set(more.needs) <= set(offered) else ""
            caution = replace(self, advice=f"{self.advice} {text}".strip(), _if_offered=None)
        if not set(self.options or ()) <= set(offered):
            caution = replace(caution, options=None, pvalue=None)
        return caution


def refit_call(options: Mapping[str, Any]) -> str:
    """Write the call of ``refit`` with these options."""
    return f"refit({', '.join(f'{name}={value!r}' for name, value in options.items())})"


_collected: ContextVar[list[Caution] | None] = ContextVar("collected", default=None)


def warn(*cautions: Caution | None) -> None:
    """Warn of each caution at the user's own line, unless cautions are being collected."""
    for caution in filter(None, cautions):
        if (collected := _collected.get()) is not None:
            collected.append(caution)
        else:
            warnings.warn(caution.message, caution.category, stacklevel=users_frame()[1])


@contextmanager
def collected_warnings() -> Iterator[list[Caution]]:
    """Gather cautions in place of warning. Unlike ``catch_warnings``, this is safe in threads."""
    cautions: list[Caution] = []
    token = _collected.set(cautions)
    try:
        yield cautions
    finally:
        _collected.reset(token)


@contextmanager
def warning_afterwards(offered: Collection[str]) -> Iterator[list[Caution]]:
    """Hold cautions back until the block ends, even in an error, and fit them to a model."""
    try:
        with collected_warnings() as cautions:
            yield cautions
    finally:
        cautions[:] = dict.fromkeys(caution._within(offered) for caution in cautions)
        warn(*cautions)
