"""The methods that ``RETest.fit`` offers."""

from rexp.data.checks import check_choice
from rexp.inequalities.adaptive import Adaptive
from rexp.inequalities.centered import Centered
from rexp.inequalities.method import Method
from rexp.inequalities.published import Published

METHODS: dict[str, Method] = {
    method.name: method for method in (Published(), Centered(), Adaptive())
}


def find_method(name: str) -> Method:
    check_choice("method", name, tuple(METHODS))
    return METHODS[name]
