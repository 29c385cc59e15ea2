"""Frames whose labels stay text when pandas exports them."""

from functools import cache
from typing import Any

import pandas as pd

from rexp.reporting import formats


class LabelledFrame(pd.DataFrame):
    """A DataFrame that escapes its labels in LaTeX, and keeps them from running in Excel."""

    def to_excel(self, *arguments: Any, **options: Any) -> None:
        """As in pandas. Text that starts with = gets a leading apostrophe."""
        plain = pd.DataFrame(self).map(_inert).rename(index=_inert, columns=_inert)
        plain.rename_axis(index=_inert, columns=_inert).to_excel(*arguments, **options)

    def to_latex(self, *arguments: Any, **options: Any) -> str | None:
        """As in pandas, but ``escape`` is true by default."""
        if options.get("label"):
            options["label"] = formats.latex_key(options["label"])
        plain = pd.DataFrame(self)
        if "escape" not in options:
            options["escape"] = True
            if not _pandas_escapes_names():
                plain = plain.rename_axis(index=_escaped, columns=_escaped)
        return plain.to_latex(*arguments, **options)


class _Inherited(LabelledFrame):
    @property
    def _constructor(self) -> type["_Inherited"]:
        return _Inherited


def with_safe_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame itself, unless a spreadsheet would run some of its text."""
    texts = [*frame.index, *frame.columns, *frame.select_dtypes(exclude="number").to_numpy().flat]
    return _Inherited(frame) if any(_inert(text) is not text for text in texts) else frame


def _inert(label: Any) -> Any:
    return f"'{label}" if isinstance(label, str) and label.startswith("=") else label


@cache
def _pandas_escapes_names() -> bool:
    """Say whether ``escape`` reaches the name of an index, as it does from pandas 3."""
    return r"a\_b" in pd.DataFrame({"x": [0]}).rename_axis("a_b").to_latex(escape=True)


def _escaped(name: Any) -> Any:
    return formats.latex_text(name) if isinstance(name, str) else name
