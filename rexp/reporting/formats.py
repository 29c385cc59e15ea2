"""Numbers as text, and text made safe for each output format."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

MISSING = "–"
LIMITS = {"lower": "[2.5%", "upper": "97.5%]"}
INTERVAL = {"95% interval": [*LIMITS, *LIMITS.values()]}
STARS_NOTE = "* p < 0.10, ** p < 0.05, *** p < 0.01."

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": "$<$",
    ">": "$>$",
    "[": "{[}",  # these two would be read as arguments of the line break before them
    "*": "{*}",
    "₁": "$_1$",
    "₂": "$_2$",
    "²": "$^2$",
    "×": r"$\times$",
    "…": r"\dots{}",
    "±": r"$\pm$",
    '"': "''",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≠": r"$\neq$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "−": "$-$",
    "–": "--",
    "ĝ": r"$\hat{g}$",
    "ĥ": r"$\hat{h}$",
}
_GREEK_CAPITALS = {"gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "phi", "psi", "omega"}
#: Between these characters TeX would make one of two, as it makes a dash of two hyphens.
_LIGATURES = re.compile(r"(?<=[-–])(?=[-–])|(?<=[`!?])(?=`)|(?<=')(?=')|(?<=,)(?=,)")
_NUMBER = re.compile(r"(\(?<?-?[\d,]*\.?\d+(?:e[-+]\d+)?\)?)(\**)")


class Shown(str):
    """A number as text, which keeps its ``value`` so that a paper can choose its own digits."""

    value: float
    is_pvalue: bool
    #: Whether it is a bound, which must not show as zero unless it is.
    is_bound = False
    #: The text around the number, with ``{}`` in its place.
    form: str

    @classmethod
    def of(cls, text: str, value: float, is_pvalue: bool = False, form: str = "{}") -> "Shown":
        shown = cls(form.format(text))
        shown.value, shown.is_pvalue, shown.form = value, is_pvalue, form
        return shown

    def within(self, form: str) -> "Shown":
        """Return the number with stars after it, or in parentheses."""
        return self.of(self, self.value, self.is_pvalue, form)

    def restyled(self, digits: int | None, stars: bool) -> "Shown":
        """Return the number with so many decimals, and with or without its stars."""
        text, form = self.strip("()*"), self.form if stars else self.form.rstrip("*")
        if digits is not None and math.isfinite(self.value):
            digits = max(digits, 2) if self.is_pvalue else digits
            if self.is_bound and self.value:
                digits = max(
                    digits,
                    math.ceil(-math.log10(abs(self.value))) if not round(self.value, digits) else 0,
                )
            text = f"{round(self.value, digits) + 0.0:,.{digits}f}"
            if self.is_pvalue and self.value < 10**-digits:
                text = f"<{10**-digits:.{digits}f}"
        return self.of(text, self.value, self.is_pvalue, form)


def restyled(cell: str, digits: int | None, stars: bool) -> str:
    """Return a cell in a paper's style. Counts and labels stay as they are."""
    return cell.restyled(digits, stars) if isinstance(cell, Shown) else cell


def number(value: float) -> Shown:
    """At least three significant digits, and whole numbers with separators from 100."""
    text = f"{value + 0.0:.3f}" if abs(value) >= 0.01 or value == 0 else f"{value:#.3g}"
    text = f"{value:,.0f}" if abs(value) >= 100 else text
    return Shown.of(MISSING if math.isnan(value) else text, value)


def bound(value: float) -> str:
    """A bound, which shows as zero only if it is."""
    return "0" if value == 0 else _as_bound(number(value))


def _as_bound(shown: Shown) -> Shown:
    shown.is_bound = True
    return shown


def for_bounds(upper: Any) -> Callable[[float], str]:
    """Return one format for some estimates and their bounds: whole numbers, if those are large."""

    def whole(value: float) -> str:
        return (
            _as_bound(Shown.of("<1" if 0 < value < 0.5 else count(value), value)) if value else "0"
        )

    return whole if (upper > 1000).any() else bound


def decimals(value: float) -> Shown:
    return Shown.of(MISSING if math.isnan(value) else f"{round(value, 3) + 0.0:.3f}", value)


def count(value: float) -> str:
    return MISSING if math.isnan(value) else f"{round(value, 0) + 0.0:,.0f}"


def percent(value: float) -> str:
    return MISSING if math.isnan(value) else f"{value:.1%}"


def pvalue(value: float) -> Shown:
    return Shown.of("<0.001" if value < 0.001 else decimals(value), value, is_pvalue=True)


def p_equals(value: float) -> str:
    """Write a p-value for a sentence, on the same side of 5% and 10% as it is."""
    if value < 0.001:
        return "p < 0.001"
    hides_a_side = any(level < value < level + 0.0005 for level in (0.05, 0.10))
    return f"p = {value:.5f}" if hides_a_side else f"p = {value:.3f}"


def stars(value: float) -> str:
    return "*" * sum(int(value < level) for level in (0.10, 0.05, 0.01))


def starred_pvalue(value: float) -> str:
    return pvalue(value).within("{}" + stars(value))


def decision(value: float) -> str:
    """Say at which of the usual levels a p-value rejects."""
    rejected = [level for level in (0.01, 0.05, 0.10) if value <= level]
    return (
        f"rejected at the {rejected[0]:.0%} level" if rejected else "not rejected at the 10% level"
    )


def on_draws(value: float, n_boot: int | None) -> str:
    """Say whether more draws could change a verdict; nothing if they could not."""
    doubt = ""
    if n_boot and (near := near_level(value, n_boot)):
        level, needed = near
        doubt = (
            f"With {n_boot:,} draws, another seed could put the p-value on the other side of "
            f"{level:.0%}. Settling that takes about n_boot={needed:,}."
        )
    elif n_boot and value * (n_boot + 1) < 1.5:
        doubt = "No draw reached the statistic; more draws may give a smaller p-value."
    return doubt


def near_level(
    value: float, n_boot: int, levels: Sequence[float] = (0.05, 0.10, 0.01)
) -> tuple[float, int] | None:
    """A level within the draws' own noise of a p-value, and the draws that would settle it."""
    for level in levels:
        # Three standard errors. One draw in a hundred is too few for that to be a normal law.
        # The noise is that of the midpoint, since a p-value near zero has less than the level.
        middle = (value + level) / 2
        reach = (3 if level > 0.01 else 1.5) ** 2 * middle * (1 - middle)
        needed = reach / max(abs(value - level), 0.002) ** 2
        if needed > n_boot:
            unit = 10 ** int(math.log10(needed))
            return level, math.ceil(needed / unit) * unit
    return None


def one_line(text: str) -> str:
    """Line breaks and other control characters as spaces, so that a label keeps to its cell."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def latex_text(text: str) -> str:
    characters = unicodedata.normalize("NFC", one_line(text))
    pieces = _LIGATURES.split(characters)
    return "{}".join("".join(_LATEX.get(c) or _latex_greek(c) for c in own) for own in pieces)


def latex_key(label: str) -> str:
    """A key for ``\\label``, with a hyphen for each character that would break it."""
    return re.sub(r"[%#&~^$\\{}\n]", "-", label)


def latex_cell(text: str) -> str:
    """Numbers get true minus signs and raised stars."""
    if match := _NUMBER.fullmatch(text):
        digits = latex_text(match[1].replace("-", "−"))
        return digits + (f"$^{{{match[2]}}}$" if match[2] else "")
    return latex_text(text)


def _latex_greek(character: str) -> str:
    match = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if not match:
        return character
    name = match[2].lower().replace("lamda", "lambda")
    if match[1] == "SMALL":
        return "o" if name == "omicron" else f"$\\{name}$"
    if name in _GREEK_CAPITALS:
        return f"$\\{name.title()}$"
    return {"eta": "H", "rho": "P", "chi": "X", "upsilon": "Y"}.get(name, name[0].upper())


def spreadsheet_cell(text: str) -> str:
    """Keep a spreadsheet from running a label as a formula."""
    text = one_line(text)
    if _NUMBER.fullmatch(text):
        return text
    # Where the separator is a semicolon, what follows one starts a cell too.
    return re.sub(r'(^|;)(?=[\s"]*[-=+@＝＋－＠])', r"\1'", text)


def plot_text(text: object) -> str:
    """Keep matplotlib from reading a label as mathematics."""
    return str(text).replace("$", r"\$")
