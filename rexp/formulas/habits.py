"""Habits from R and Stata that mean something else in Python, and the spelling that works."""

import ast
import numbers
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from rexp._cautions import Caution, warn
from rexp._checks import Refusal
from rexp.formulas.expressions import Expression, function_name, without_quotes
from rexp.frames.columns import holds_labels, is_numeric

#: Spellings that fail by themselves, so only the message needs help.
_SPELLINGS = {
    r"(?<![\w.])(?:i|ib\d+)\s*\.\s*(\w+)": r"For categories, write C(\1).",
    r"(?<![\w.])c\s*\.\s*(\w+)": r"A numeric column is continuous already: write \1.",
    r"(?<![\w.])[LFD]\d*\s*\.\s*(\w+)": r"Make the lag or difference of \1 a column first.",
    r"\bas\s*\.\s*factor\s*\((.*?)\)": r"For categories, write C(\1).",
    r"\bas\s*\.\s*(?:numeric|integer)\s*\((.*?)\)": r"Write \1.astype('float').",
    r"(?:\bis\s*\.\s*na|\bmissing|\bmi)\s*\((.*?)\)": r"Write \1.isna(), or \1.notna().",
    r"(\w+)\s*(?:[=!~]=|<|>=)\s*(?:\.(?!\d)|NA\b)": r"Write \1.isna(), or \1.notna().",
    r"\bpoly\s*\(\s*(\w+)": r"For a polynomial, write \1 + I(\1**2).",
    r"\b(?:ifelse|if_else|cond)\s*\(": "Write np.where(condition, a, b).",
    r"(\w+)\s*%\s*in\s*%|\binlist\s*\((\w+)": r"Write \1\2.isin([...]).",
    r"\binrange\s*\((\w+)": r"Write \1.between(low, high).",
    r"\bcbind\s*\(": "For several variables, write 'y1 + y2 ~ 1'.",
    r"#": "For an interaction, write a:b, or a*b with both main effects.",
    r"&&|\|\|": "Write & for and, and | for or.",
    r"!(?!=)|~=": "Write ~ for not, and != for not equal.",
    r"\b(?:TRUE|FALSE)\b": "Write True or False.",
    r"^[^(]*[^=!<>(]=(?!=)": "To compare, write ==.",
    r"^\s*~": "Leave out the ~, and give the column's name.",
    r"^\.$": "Name the covariates; a dot does not stand for them.",
    r"\^": "For a power, write **, as in I(age**2), or (a + b)**2 for all interactions.",
}


def spelling_hint(text: str) -> str:
    """A sentence on the first foreign spelling in the text, or nothing."""
    for pattern, advice in _SPELLINGS.items():
        if match := re.search(pattern, without_quotes(text)):
            return " " + match.expand(advice)
    return ""


def interacted(text: str) -> list[str]:
    """Return the names in ``a#b``, ``i.a##i.b``, ``a^b`` or ``a:b``; none if it is no such text."""
    name = r"\s*(?:i\.)?(`[^`]+`|[^\W\d]\w*)\s*"
    if not re.fullmatch(rf"{name}(?:(?:##?|\^|:){name})+", text):
        return []
    return re.findall(name, text)


def check_comment(text: str) -> None:
    """Refuse a # that Python would take for a comment, or warn of it if it may be meant as one."""
    if "#" not in (bare := without_quotes(text)):
        return
    finding = f"In {text!r}, all that follows # is a comment to Python, and is ignored."
    advice = "For an interaction, write a:b, or a*b with both main effects."
    if not re.match(r"[^#]*\s#", bare):
        raise Refusal(f"{finding} {advice}")
    warn(Caution("comment", finding, advice))


def check_formula(formula: str) -> None:
    """Refuse arithmetic that patsy would read as an operation on terms, and silently drop."""
    from patsy.parse_formula import parse_formula

    def walk(node: Any) -> Iterator[Any]:
        yield node
        for argument in node.args:
            yield from walk(argument)

    *left, right = parse_formula(formula).args
    nodes = [(node, side is not right) for side in (*left, right) for node in walk(side)]
    for node, on_left in nodes:
        names = [arg.token.extra for arg in node.args if arg.type == "PYTHON_EXPR"]
        product, two = node.type in ("*", ":"), len(names) == 2
        power = (node.type == "**" and names) or (product and two and names[0] == names[1])
        if power or (on_left and (product or node.type == "/" or (node.type == "-" and two))):
            text = node.origin.relevant_code()
            raise Refusal(
                f"In a formula, {text!r} combines terms and does no arithmetic. Write "
                f"I({text.replace(':', '*')})."
            )


def check_expression(expression: Expression, values: Mapping[str, Any]) -> None:
    """Refuse logical operators on numbers, and comparisons that no row could meet."""
    body = expression.tree.body
    bar = isinstance(body, ast.BinOp) and isinstance(body.op, ast.BitOr)
    if bar and not _is_logical(body, values):
        raise Refusal(
            f"In {expression.text!r}, | acts on the bits of numbers. For fixed effects, add terms "
            "such as C(state)."
        )
    for node in expression.nodes():
        xor = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)
        if xor and not _is_logical(node, values):
            raise Refusal(
                f"In {expression.text!r}, ^ is exclusive or. For a power, write **, as in "
                "I(age**2)."
            )
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Invert | ast.Not):
            _check_negation(expression, node.operand, values)
        for name, other, equality in _comparisons(node):
            column = values.get(name.id) if isinstance(name, ast.Name) else None
            if isinstance(column, pd.Series):
                _check_comparison(expression, name, column, _constants(other, values), equality)


def check_combination(expression: Expression, columns: Mapping[str, Any], role: str) -> None:
    """Refuse arithmetic between two columns of labels, such as ``state + month``."""

    def labels(node: ast.AST) -> list[str]:
        if isinstance(node, ast.Name) and node.id in columns:
            return [str(columns[node.id].name)]
        if isinstance(node, ast.UnaryOp):
            return labels(node.operand)
        if isinstance(node, ast.BinOp | ast.BoolOp):
            parts = node.values if isinstance(node, ast.BoolOp) else [node.left, node.right]
            found = list(map(labels, parts))
            return [name for part in found for name in part] if all(found) else []
        return []

    body = expression.tree.body
    if role == "by" and not (isinstance(body, ast.BinOp) and isinstance(body.op, ast.Add)):
        return
    if len(names := labels(body)) > 1:
        fixes = {
            "by": f"For the groups of each column, give by={names}.",
            "cluster": "For people and waves, give cluster= the one and time= the other. Give "
            f"cluster={names} if the ids are nested.",
        }
        raise Refusal(
            f"{role}={expression.text!r} computes with the columns' codes, which merges "
            f"unrelated rows. {fixes.get(role, f'Give {role}={names}.')}"
        )


def _check_negation(expression: Expression, node: ast.AST, values: Mapping[str, Any]) -> None:
    column = values.get(node.id) if isinstance(node, ast.Name) else None
    if isinstance(column, pd.Series) and is_numeric(column):
        raise Refusal(
            f"In {expression.text!r}, column {column.name!r} holds numbers, whose bits would be "
            f'flipped. To negate it, write "{expression.show(node)} == 0"; to name it, leave out ~.'
        )


def _is_logical(node: ast.AST, values: Mapping[str, Any]) -> bool:
    if isinstance(node, ast.Name):
        return types.is_bool_dtype(getattr(values.get(node.id), "dtype", None))
    if isinstance(node, ast.UnaryOp):
        return _is_logical(node.operand, values)
    if isinstance(node, ast.BinOp):
        return _is_logical(node.left, values) and _is_logical(node.right, values)
    logical_call = re.fullmatch(r"is\w+|not\w+|between|eq|ne|[lg][te]", function_name(node))
    return isinstance(node, ast.Compare | ast.BoolOp) or bool(logical_call)


def _comparisons(node: ast.AST) -> Iterator[tuple[ast.AST, ast.AST, bool]]:
    """Each operand with what it is compared with, and whether for equality."""
    if isinstance(node, ast.Compare):
        operands = [node.left, *node.comparators]
        for left, operator, right in zip(operands, node.ops, operands[1:], strict=False):
            equality = isinstance(operator, ast.Eq | ast.NotEq | ast.In | ast.NotIn)
            yield from ((left, right, equality), (right, left, equality))
    elif isinstance(node, ast.Call) and function_name(node) in ("isin", "eq", "ne") and node.args:
        yield getattr(node.func, "value", node), node.args[0], True


def _constants(node: ast.AST, values: Mapping[str, Any]) -> list[Any]:
    found: Any = values.get(node.id, ()) if isinstance(node, ast.Name) else ()
    with suppress(ValueError, TypeError):
        found = ast.literal_eval(node)
    if ast.unparse(node) in ("None", "np.nan", "pd.NA", "pd.NaT"):
        return [np.nan]
    if isinstance(found, list | tuple | set | range):
        return list(found)
    return [found] if np.isscalar(found) else []


def _check_comparison(
    expression: Expression, node: ast.AST, column: pd.Series, constants: list[Any], equality: bool
) -> None:
    name, start = expression.show(node), f"In {expression.text!r}, column {column.name!r} holds"
    if len(constants) == 1 and constants[0] is np.nan and equality:
        raise Refusal(
            f"In {expression.text!r}, nothing equals a gap. Write {name}.isna(), or {name}.notna()."
        )
    if not constants or not (is_numeric(column) or holds_labels(column)):
        return
    levels = [] if is_numeric(column) else _levels(column)
    labels = [level for level in levels if isinstance(level, str)]
    listed = ", ".join(map(repr, labels[:10])) + ", ..." * (len(labels) > 10)
    for constant in constants:
        if isinstance(constant, str) and not labels and _all_numbers(column, levels):
            raise Refusal(f"{start} numbers, not text such as {constant!r}. Give the number.")
        if isinstance(constant, numbers.Real) and labels and not pd.isna(constant):
            if constant not in levels or not equality:
                raise Refusal(
                    f"{start} the labels {listed}, but is compared with the number {constant!r}. "
                    f'Write a label, as in "{name} == {labels[0]!r}", or read the file without '
                    "its value labels."
                )
        elif isinstance(constant, str) and equality and constant not in labels:
            for label in labels:
                if label.strip().casefold() == constant.strip().casefold() != "":
                    raise Refusal(f"{start} no {constant!r}. Did you mean {label!r}?")


def _levels(column: pd.Series) -> list[Any]:
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    return list(column.cat.categories if categorical else column.dropna().unique())


def _all_numbers(column: pd.Series, levels: list[Any]) -> bool:
    if is_numeric(column):
        return bool(column.notna().any())
    return bool(levels) and all(isinstance(level, numbers.Real) for level in levels)
