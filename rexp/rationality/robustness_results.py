"""A table of specifications, the choices on which its verdict turns, and its curve."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rexp._cautions import Caution
from rexp._facts import counted
from rexp._typing import Figure, Inputs
from rexp.rationality.least_noise import noise_in_words
from rexp.reporting import formats
from rexp.reporting.exports import with_safe_labels
from rexp.reporting.options import heading, told_apart
from rexp.reporting.paper import Paper, footnote
from rexp.reporting.plots import GREY, MAIN, finish, panels
from rexp.reporting.results import Results
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table

_LEVEL = 0.05
_CHANGES = {"change": "Change", "change_lower": "At least", "change_upper": "At most"}
_NO_CHANGE = "The least change is shown for the adaptive method of RETest, on one variable."


class Row(NamedTuple):
    """What one specification gave, or why it was refused."""

    pvalue: float = math.nan
    changes: tuple[float, ...] = (math.nan,) * 3
    cautions: tuple[Caution, ...] = ()
    n_boot: int = 0
    refusal: str = ""

    @classmethod
    def of(cls, res: Any) -> "Row":
        has_change = res._changes and len(res.info.names) == 1
        changes = tuple(res.least_change().iloc[0]) if has_change else cls().changes
        return cls(res.pvalue, changes, res.cautions, res.n_boot)

    @property
    def rejects(self) -> bool:
        return self.pvalue <= _LEVEL

    @property
    def note(self) -> str:
        blank = [_NO_CHANGE] if math.isnan(self.changes[0]) else []
        return self.refusal or " ".join([*map(str, self.cautions), *blank])


@dataclass(frozen=True, repr=False, eq=False)
class RobustnessResults(Results):
    """
    What `RETestResults.robustness` returns.

    Attributes
    ----------
    options : list of dict
        For each row of `table`, the arguments of ``refit`` that give it.
    least_noise : DataFrame or None
        After a rejection, `RETestResults.least_noise` for each kind of noise that suits the values.
        None if the options to vary were given.

    Examples
    --------
    >>> import rexp
    >>> survey = rexp.datasets.simulate_survey(exaggeration=0.6, seed=0)
    >>> res = rexp.RETest.from_formula("y ~ 1", survey).fit(seed=0, method="adaptive")
    >>> checks = res.robustness(shock=[None, "multiplicative"], cluster=[None, "userid"])
    >>> bool(checks.table["pvalue"].iloc[3] == res.refit(**checks.options[3]).pvalue)
    True
    """

    options: list[Inputs]
    _rows: list[Row]
    #: The value of each option that varies, in each row.
    _values: dict[str, list[Any]]
    #: The choice that each row makes otherwise than the first. None for all combinations.
    _choices: list[str] | None
    _variable: str
    _shared: dict[str, Any]
    least_noise: pd.DataFrame | None = None

    @property
    def table(self) -> pd.DataFrame:
        """
        A row for each specification: the options that vary, the ``pvalue`` and the least change.

        ``note`` has a row's cautions, or the reason why its numbers are missing.
        """
        index = pd.Index(self._labels, name="specification")
        columns = {name: pd.Series(own, index, object) for name, own in self._values.items()}
        numbers = [(row.pvalue, *row.changes, row.note) for row in self._rows]
        results = pd.DataFrame(numbers, index, ["pvalue", *_CHANGES, "note"])
        return with_safe_labels(pd.DataFrame(columns | dict(results.items())))

    @property
    def _shown(self) -> dict[str, list[str]]:
        return {name: told_apart(name, values) for name, values in self._values.items()}

    @property
    def _labels(self) -> list[str]:
        shown, labels = self._shown, []
        for j, (options, choice) in enumerate(
            itertools.zip_longest(self.options, self._choices or ())
        ):
            parts = [f"{heading(name).lower()}: {shown[name][j]}" for name in options]
            if choice == "wild values":
                parts = [f"without {(n := shown['leave_out'][j])} wild value{'s' * (n != '1')}"]
            text = "; ".join(parts) or "as fitted"
            labels.append(text[0].upper() + text[1:])
        return labels

    def _turning(self) -> list[str]:
        """Return the choices that change the verdict by themselves, the commonest first."""
        verdicts = [None if row.refusal else row.rejects for row in self._rows]
        if self._choices:
            pairs = zip(self._choices, verdicts, strict=True)
            return list(dict.fromkeys(own for own, v in pairs if v not in (None, verdicts[0])))
        shown, counts = self._shown, {}
        for name in shown:
            alike = defaultdict(set)
            for j, verdict in enumerate(verdicts):
                alike[tuple(own[j] for other, own in shown.items() if other != name)].add(verdict)
            counts[name] = np.mean([{True, False} <= own for own in alike.values()])
        return [name for name in sorted(counts, key=lambda own: -counts[own]) if counts[name]]

    def _lead(self) -> str:
        rows = [row for row in self._rows if not row.refusal]
        rejecting = [row for row in rows if row.rejects]
        least, most = (formats.pvalue(end(row.pvalue for row in rows)) for end in (min, max))
        span = formats.p_equals(rows[0].pvalue) if least == most else f"p from {least} to {most}"
        text = (
            f"Rational beliefs about {self._variable} are rejected at the 5% level in "
            f"{len(rejecting) or 'none'} of {len(rows)} specifications, with {span}."
        )
        if doubted := sum(any(c._casts_doubt for c in r.cautions) for r in rejecting):
            text += f" A caution could explain {doubted} of the rejections."
        if turning := self._turning():
            return f"{text} The verdict turns on: {', '.join(turning)}."
        return f"{text} No one of these choices changes the verdict."

    def summary(self) -> Summary:
        """The table, and the choices on which the verdict turns."""
        shown, table = self._shown, self.table
        varying = {} if self._choices else {name: (heading(name), str) for name in shown}
        frame = table.assign(**shown)
        frame.index = frame.index if self._choices else pd.RangeIndex(1, len(frame) + 1)
        columns: Any = varying | {"pvalue": ("p-value", formats.starred_pvalue)}
        changes = _CHANGES if table["change"].notna().any() else {}
        amount = formats.for_bounds(table["change_upper"])
        columns |= {name: (label, amount) for name, label in changes.items()}
        meaning = (
            "Each p-value tests that outcomes are a mean-preserving spread of beliefs, and makes "
            "no allowance for the other rows."
        )
        if changes:
            meaning += (
                f" The least change is the average move, in units of {self._variable}, that makes "
                "beliefs rational, with 95% bounds."
            )
        if any(math.isnan(row.changes[0]) and not row.refusal for row in self._rows):
            meaning += f" {_NO_CHANGE}"
        shared = [f"{heading(k).lower()}: {told_apart(k, [v])[0]}" for k, v in self._shared.items()]
        meaning += (
            f" {'As fitted' if self._choices else 'In every row'}, {'; '.join(shared)}."
            * bool(shared)
        )
        if self.least_noise is not None:
            meaning += "".join(f" {noise_in_words(*own)}" for own in self.least_noise.iterrows())
        remarks, places = defaultdict(list), defaultdict(list)
        cautions: list[Caution] = []
        for line, (label, row) in enumerate(zip(frame.index, self._rows, strict=True), 1):
            own = [Caution("refused", row.refusal)] if row.refusal else row.cautions
            cautions += own
            for text in dict.fromkeys(map(footnote, own)):
                remarks[text].append(str(label))
                places[text].append((0, line, len(varying) + 1))
        notes = [meaning, formats.STARS_NOTE]
        notes += [f"{'; '.join(labels)}: {text}" for text, labels in remarks.items()]
        near = [formats.near_level(row.pvalue, row.n_boot, [_LEVEL]) for row in self._rows]
        if needed := [draws for _, draws in filter(None, near)]:
            notes.append(
                f"Another seed could move {counted(len(needed), 'row')} across 5%. Settling that "
                f"takes about n_boot={max(needed):,}."
            )
        main = Table(table, Table.of(frame, columns).lines)
        columns |= {"change": ("Estimate", amount)} if changes else {}
        in_paper = Table.of(frame, columns, groups={"Least change": list(changes)})
        paper = Paper(meaning, cautions, places, [in_paper])
        title = "Robustness of the test of rational expectations"
        return Summary(title, [], [main], notes, self._lead(), paper)

    def plot(self, ax: Any = None) -> "Figure":
        """
        Plot the specification curve: the least changes in order, above the options that give them.

        Parameters
        ----------
        ax : pair of Axes, optional
        """
        table, shown = self.table, self._shown
        order = np.lexsort([-table["pvalue"], table["change"]])
        order = order[table["pvalue"].notna().to_numpy()[order]]
        levels = [(name, text) for name, own in shown.items() for text in dict.fromkeys(own)]
        if ax is None:
            import matplotlib.pyplot as plt

            (wide, high), below = plt.rcParams["figure.figsize"], 0.05 * len(levels) + 0.1
            size, shares = (wide, high * (0.6 + below)), [0.6, below]
            _, ax = plt.subplots(
                2, figsize=size, height_ratios=shares, sharex=True, layout="constrained"
            )
        figure, (curve, choices) = panels(ax, 2)
        table, places = table.iloc[order], np.arange(1, len(order) + 1)
        chosen = np.array([[shown[name][j] == text for j in order] for name, text in levels])
        curve.vlines(places, table["change_lower"], table["change_upper"], MAIN, label="95% bounds")
        for rejects, label in (True, "Rejected at 5%"), (False, "Not rejected"):
            own = ((table["pvalue"] <= _LEVEL) == rejects).to_numpy()
            style: Any = {
                "color": MAIN,
                "markerfacecolor": MAIN if rejects else "white",
                "markersize": 5,
            }
            curve.plot(
                places[own], table["change"][own], "o", label=label if own.any() else None, **style
            )
            lines, columns = np.nonzero(chosen & own)
            choices.plot(places[columns], lines, "o", **style)
        curve.axhline(0, color=GREY, linestyle=":")
        labels = (formats.plot_text(f"{heading(name)}: {text}") for name, text in levels)
        choices.set_yticks(range(len(levels)), list(labels), fontsize="small")
        choices.set(ylim=(len(levels) - 0.5, -0.5), xticks=[])
        choices.grid(axis="y", alpha=0.3)
        finish(curve, "Specification curve", "", f"Least change in {self._variable}")
        blank = "; last, those that have none" if table["change"].isna().any() else ""
        choices.set_xlabel(f"Specifications, by their least change{blank}")
        return figure
