"""The text of a formula's factor or of a condition, read as Python."""

import ast
import re
from collections.abc import Callable, Iterator
from contextlib import suppress

_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_PIECES = re.compile(
    rf"`(?P<ticked>[^`]*)`|(?<![\w.])Q\(\s*(?P<quoted>{_STRING})\s*\)|{_STRING}"
    r"|(?<![\w)\]])@(?P<outer>[^\W\d]\w*)|(?P<logic>[&|])"
)
#: Functions and methods by which an expression says what to do with a missing value.
_HANDLES_GAPS = re.compile(
    r"(is|not)(na|null)|isnan|isfinite|nan_to_num|fillna|[fb]fill|interpolate|combine_first"
)


def quote_with_q(formula: str) -> str:
    """Spell `names` as patsy does."""
    return _PIECES.sub(lambda m: m[0] if m["ticked"] is None else f"Q({m['ticked']!r})", formula)


def without_quotes(text: str) -> str:
    """The text with its strings and quoted names blanked, for a search of its syntax."""
    return _PIECES.sub(lambda m: m[0] if m["outer"] or m["logic"] else "_", text)


class Expression:
    """
    An expression in which `quoted`, Q("quoted") and @outer names have plain aliases.

    In a ``condition``, & and | bind as loosely as ``and`` and ``or``, as they do in pandas.
    Raises SyntaxError.
    """

    def __init__(self, text: str, condition: bool) -> None:
        self.text, self.condition = text, condition
        self.quoted: dict[str, str] = {}
        self.outer: dict[str, str] = {}
        self.code = _PIECES.sub(self._alias, text).strip()
        self.tree = ast.parse(self.code, mode="eval")

    def _alias(self, match: re.Match[str]) -> str:
        if match["logic"] and self.condition:
            return {"&": " and ", "|": " or "}[match["logic"]]
        if match["outer"]:
            self.outer[alias := f"_outer_{match['outer']}"] = match["outer"]
            return alias
        if match["ticked"] is None and match["quoted"] is None:
            return match[0]
        name = ast.literal_eval(match["quoted"]) if match["quoted"] else match["ticked"]
        self.quoted[alias := f"_quoted_{name.encode().hex()}"] = name
        return alias

    def nodes(self) -> Iterator[ast.AST]:
        return ast.walk(self.tree)

    @property
    def called(self) -> set[str]:
        functions = (node.func for node in self.nodes() if isinstance(node, ast.Call))
        return {function.id for function in functions if isinstance(function, ast.Name)}

    @property
    def variables(self) -> list[str]:
        """The names that are read and not called, in order."""
        functions = {id(node.func) for node in self.nodes() if isinstance(node, ast.Call)}
        names = [n for n in self.nodes() if isinstance(n, ast.Name) and id(n) not in functions]
        return list(dict.fromkeys(n.id for n in sorted(names, key=lambda n: n.col_offset)))

    @property
    def constants(self) -> list[object]:
        return [node.value for node in self.nodes() if isinstance(node, ast.Constant)]

    @property
    def words(self) -> list[object]:
        """The attributes and constants, by which it may pick columns of a user's frame."""
        return [n.attr for n in self.nodes() if isinstance(n, ast.Attribute)] + self.constants

    @property
    def gaps_handled(self) -> set[str]:
        """The names whose missing values the expression deals with, as in ``x.fillna(0)``."""
        handled: set[str] = set()
        for node in self.nodes():
            if isinstance(node, ast.Call) and _HANDLES_GAPS.fullmatch(function_name(node)):
                handled |= {n.id for n in ast.walk(node) if isinstance(n, ast.Name)}
        return handled

    def show(self, node: ast.AST) -> str:
        """A part of the expression, under the user's own names."""
        names = {alias: f"`{name}`" for alias, name in self.quoted.items()}
        names |= {alias: f"@{name}" for alias, name in self.outer.items()}
        return re.sub(r"\w+", lambda m: names.get(m[0], m[0]), ast.unparse(node))

    def with_calls_renamed(self, rename: Callable[[str], str]) -> str:
        tree = ast.parse(self.code, mode="eval")
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                node.func.id = rename(node.func.id)
        return ast.unparse(tree)


def function_name(node: ast.AST) -> str:
    """The last name of what a call calls; empty if the node is no call."""
    function = getattr(node, "func", None)
    return getattr(function, "attr", None) or getattr(function, "id", "")


def try_reading(text: str, condition: bool) -> Expression | None:
    with suppress(SyntaxError):
        return Expression(text, condition)
    return None
