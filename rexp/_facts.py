"""The labelled values at the head of a summary, and how each reads in a paper."""

from collections.abc import Sequence
from typing import Any

Facts = Sequence[tuple[str, str]]


class Fact(tuple[str, str]):
    """
    A label and a value that a paper words in its own way. It shows a plain pair under its table.

    ``in_note`` is a clause of the table's note, and ``in_table`` a label under the table. A fact
    that has neither is for the analyst alone.
    """

    in_note: str
    in_table: str
    #: With these, `dataclasses.asdict` builds a copy from the label and the value.
    _fields = "label", "value"

    def __new__(cls, label: str, value: str, in_note: str = "", in_table: str = "") -> "Fact":
        fact = super().__new__(cls, (label, value))
        fact.in_note, fact.in_table = in_note, in_table
        return fact

    def __getnewargs__(self) -> tuple[Any, ...]:
        return tuple(self)


def rows_dropped(count: int) -> Fact:
    words = f"{counted(count, 'observation')} dropped"
    return Fact("Rows dropped", f"{count:,}", words if count else "")


def weights(which: bool | str) -> Fact:
    """Return the fact that all rows have weights or none, or that only one sample does."""
    if isinstance(which, str):
        return Fact("Weights", which, f"weights for {which}")
    return Fact("Weights", "yes", "weighted") if which else Fact("Weights", "no")


def caps(levels: tuple[float, float] | None) -> Fact:
    if levels is None:
        return Fact("Winsorized", "no")
    where = "at " + " and ".join(f"{100 * level:g}%" for level in levels if 0 < level < 1)
    return Fact("Winsorized", where, f"winsorized {where}")


def shock(kind: str | None, estimate: str = "") -> Fact:
    if kind in (None, "none"):
        return Fact("Shock", "none")
    return Fact("Shock", ", ".join(filter(None, [kind, estimate])), f"{kind} aggregate shock")


def draws(count: int) -> Fact:
    return Fact("Draws", f"{count:,}", f"{count:,} bootstrap draws" if count else "")


def method(name: str) -> Fact:
    return Fact("Method", name, f"{name} method")


def counted(count: Any, one: str, many: str = "") -> str:
    """Write a count with its noun, such as "1 row" and "2 rows", or with the words for ``many``."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"
