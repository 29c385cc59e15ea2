"""A regression of outcomes on linked beliefs: which variable is the belief, and the null."""

import ast
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rexp._cautions import Caution, warn
from rexp._checks import Refusal, check_regression
from rexp._typing import Bools, Floats, Inputs
from rexp.formulas.evaluator import Evaluator
from rexp.formulas.expressions import Expression, function_name, quote_with_q, try_reading
from rexp.formulas.factors import CENTERING, SPLINES
from rexp.formulas.terms import Terms
from rexp.frames.columns import to_floats
from rexp.linked.pairs import Pairs
from rexp.samples.covariates import check_rank


@dataclass(frozen=True)
class BeliefTerms(Terms):
    """Terms that hold a belief, whose code is ``belief``. ``named`` says that the user chose it."""

    belief: str
    named: bool

    def holds_belief(self, code: str) -> bool:
        """Say whether a factor is the belief, or a function of it alone."""
        return code == self.belief or variables_in(code) == variables_in(self.belief)

    def design(self, rows: Bools, outcomes: Floats, beliefs: Floats) -> pd.DataFrame:
        """The matrix on these rows, with the intercept and the belief first."""
        dummy = np.isin(beliefs, (0, 1)).all() and not np.isin(outcomes, (0, 1)).all()
        if dummy and not self.named:
            raise Refusal(
                f"The first variable on the right, {self.belief!r}, is taken for the belief, but "
                "it is a dummy. Put the belief first, or name it with belief=."
            )
        matrix = self.matrix(rows, {self.belief: beliefs})
        first = [name for name in ("Intercept", self.belief) if name in matrix]
        return matrix[first + [name for name in matrix if name not in first]]


def regressors(
    pairs: Pairs, terms: Terms | None, intercept: bool, replaced: dict[str, Floats] | None = None
) -> pd.DataFrame:
    """
    Return a formula's matrix, or else the intercept, any belief and the other columns.

    ``replaced`` gives other values to some factors of a formula that has no belief.
    """
    if isinstance(terms, BeliefTerms):
        matrix = terms.design(pairs.origin.keep, pairs.outcomes, pairs.beliefs)
    elif terms:
        matrix = (terms if pairs.effects is None else terms.with_intercept()).matrix(
            pairs.origin.keep, replaced
        )
    else:
        columns = [("Intercept", np.ones(pairs.nobs))] if intercept else []
        columns += [(pairs.belief_name, pairs.beliefs)] if pairs.belief_name else []
        check_regression(pairs.nobs, pairs.exog.shape[1] + len(columns))
        columns += [(str(name), to_floats(column)) for name, column in pairs.exog.items()]
        matrix = pd.DataFrame(dict(enumerate(values for _, values in columns)))
        matrix.columns = [name for name, _ in columns]
    if pairs.effects is not None:
        matrix = matrix.drop(columns="Intercept", errors="ignore")
    if not matrix.shape[1]:
        raise Refusal("There is nothing to test. Put what people knew on the right of the formula.")
    return checked_matrix(matrix)


def checked_matrix(design: pd.DataFrame) -> pd.DataFrame:
    if len(design) < design.shape[1] + 2:
        raise Refusal(f"{len(design)} linked rows are too few for {design.shape[1]} terms.")
    for name in design.columns[design.columns.duplicated()]:
        raise Refusal(f"Two terms are named {name!r}. Rename or remove one.")
    others = design.drop(columns="Intercept", errors="ignore")
    check_rank(others.to_numpy(), tuple(others), center="Intercept" in design)
    return design


def read_linked_formula(given: Inputs, evaluator: Evaluator) -> Inputs:
    """Return the outcome, the belief, all the terms on the right, and the options' columns."""
    formula, belief = given.pop("formula"), given["belief"]
    endog, terms = evaluator.formula(formula)
    code = _find_belief(formula, str(endog.columns[0]), terms) if belief is None else belief
    if code in evaluator.data.columns and code not in terms.factors and not code.isidentifier():
        code = f"Q({code!r})"
    code = quote_with_q(code)
    column = (terms.factors.get(code) or evaluator.factor(code)).columns
    if (own := variables_in(code)) and own <= variables_in(str(endog.columns[0])):
        raise Refusal(
            f"In {formula!r}, the left side holds the belief. Put the outcome itself there, or use "
            "EfficiencyTest, whose null is that nothing predicts the error."
        )
    exog = BeliefTerms(terms.terms, terms.factors, terms.index, code, belief is not None)
    return evaluator.options(given) | {"endog": endog, "belief": column, "exog": exog}


def variables_in(code: str) -> set[str]:
    """Return the names that a factor uses."""
    expression = try_reading(code, False)
    return set(expression.variables) - {"np"} if expression else {code}


def _find_belief(formula: str, outcome: str, terms: Terms) -> str:
    own = [term for term in terms.terms if term]
    if not own:
        raise Refusal(f"The formula {formula!r} names no belief. Write 'outcome ~ belief'.")
    numeric = [code for code, factor in terms.factors.items() if factor.is_numeric]
    if not numeric:
        return own[0][0]  # refused with its labels, unless it is true or false
    if numeric[0] not in own[0] and len(numeric) > 1:
        raise Refusal(
            f"In {formula!r}, the belief could be any of {', '.join(numeric)}. Put it first, or "
            "name it with belief=."
        )
    # Splines and centred terms are ways to fit the belief, unless the outcome is centred alike.
    expression, left = try_reading(numeric[0], False), try_reading(outcome, False)
    if expression and (transform := _transform(expression)) and transform != _transform(left):
        assert isinstance(expression.tree.body, ast.Call)
        return expression.show(expression.tree.body.args[0])
    return numeric[0]


def _transform(expression: Expression | None) -> str | None:
    body = expression.tree.body if expression else None
    name = function_name(body) if isinstance(body, ast.Call) and body.args else None
    return name if name in (*CENTERING, *SPLINES) else None


class Null(NamedTuple):
    """
    The null that ``restrictions`` @ (coefficients − ``values``) is zero.

    ``stated`` is ``values`` with NaN for the coefficients that a shock moves.
    """

    values: Floats
    restrictions: Floats
    stated: Floats
    words: str


def warn_of_errors(pairs: Pairs) -> None:
    """The names say that an error or a revision is on the left, whose null is no slope of one."""
    left = re.search(r"(?i)error|revision|(^|_)(fe|err)(_|\d|$)", pairs.name)
    if not left and not re.search(r"(?i)revision|^(fr|rev)(_|\d|$)", pairs.belief_name):
        return
    caution = Caution(
        "wrong test",
        f"This tests a slope of one, as if {pairs.belief_name!r} were a forecast of "
        f"{pairs.name!r}.",
        "To test that nothing predicts errors or revisions, use EfficiencyTest.",
    )
    warn(caution)


def warn_of_another_scale(pairs: Pairs) -> None:
    """As when the formula lists a covariate first, or takes the log of one side only."""
    gap = abs(pairs.outcomes.mean() - pairs.beliefs.mean())
    if not pairs.scale and gap > max(10 * pairs.beliefs.std(), 0.5 * pairs.outcomes.std()):
        warn(
            Caution(
                "scale",
                f"{pairs.belief_name!r} is taken for the belief, but averages "
                f"{pairs.beliefs.mean():.4g} against {pairs.outcomes.mean():.4g} for "
                f"{pairs.name!r}.",
                "Put the belief first in the formula, and in the units of the outcome.",
            )
        )


def rational_null(design: pd.DataFrame, beliefs: Floats, name: str, shock: str | None) -> Null:
    """The coefficients at which the fit is the belief, plus a constant or times one if shocked."""
    values, size = _coefficients(design, beliefs), design.shape[1]
    if values is None:
        raise Refusal(
            f"No coefficients make this formula equal to the belief {name!r}, so it cannot state "
            f"the null. Add {name} as a term, or name the belief with belief=. A spline needs "
            "the intercept, and cannot be combined with winsorize."
        )
    free, restrictions = np.zeros(size), np.eye(size)
    if shock:
        constant = _coefficients(design, np.ones(len(design)))
        if constant is None:
            raise Refusal("With a shock, the direct test needs an intercept. Remove '0 +'.")
        free = constant if shock == "additive" else values
        pivot = int(np.abs(free).argmax())
        restrictions[:, pivot] -= free / free[pivot]
        restrictions = np.delete(restrictions, pivot, axis=0)
    # A coefficient is value + c·free if the shock c adds, and c·value if it multiplies.
    fixed = values * (shock != "multiplicative")
    shown = (free == 0) | (np.count_nonzero(free) > 1)
    claims = [
        f"{column} = {_linear(level, load)}"
        for column, level, load in zip(
            design.columns[shown], fixed[shown], free[shown], strict=True
        )
    ]
    words = ", ".join(claims) + ", for some shock c" * bool(free[shown].any())
    return Null(values, restrictions, np.where(free == 0, values, np.nan), words)


def _coefficients(design: pd.DataFrame, target: Floats) -> Floats | None:
    """The combination of the columns that gives ``target`` exactly, if there is one."""
    matrix, size = design.to_numpy(), np.linalg.norm(target)
    for j in np.flatnonzero((matrix == target[:, None]).all(axis=0)):
        return np.eye(matrix.shape[1])[j]
    norms = np.linalg.norm(matrix, axis=0)
    found = np.linalg.lstsq(matrix / norms, target, rcond=None)[0]
    if np.linalg.norm(matrix / norms @ found - target) > 1e-8 * size:
        return None
    found = np.where(np.abs(found) > 1e-9 * size, found / norms, 0)
    return np.where(np.abs(found - 1) < 1e-9, 1, found)


def _linear(level: float, load: float) -> str:
    shock = [f"{load:g}·c".removeprefix("1·")] * bool(load)
    return " + ".join([f"{level:g}"] * bool(level or not load) + shock)
