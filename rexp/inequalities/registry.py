"""The methods that ``RETest.fit`` offers."""

from rexp._checks import check_choice
from rexp.inequalities.adaptive.statistic import Adaptive
from rexp.inequalities.interface import Method
from rexp.inequalities.squares.centered import Centered
from rexp.inequalities.squares.published import Published

METHODS: dict[str, Method] = {
    name: method
    for method in (Published(), Centered(), Adaptive())
    for name in (method.name, method.label)
}


def find_method(name: str) -> Method:
    check_choice("method", name, tuple(METHODS))
    return METHODS[name]
