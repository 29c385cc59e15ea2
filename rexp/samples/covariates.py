"""Covariates, split into continuous columns and the cells of the categorical ones."""

from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from rexp._checks import Refusal, check_regression
from rexp._typing import Floats, Ints
from rexp.frames.columns import is_numeric, plain, refuse_numbers_as_text, to_codes, to_floats

_RANK_TOLERANCE = 1e-7
#: The most rows times squared terms of a regression that every draw repeats.
_WORK_IN_DRAWS = 1e9


@dataclass(frozen=True)
class Covariates:
    """``cells`` numbers each row's combination of categories; ``labels`` names them."""

    continuous: Floats
    continuous_names: tuple[str, ...] = ()
    cells: Ints | None = None
    labels: pd.Index = field(default_factory=lambda: pd.Index(["All"]))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Covariates":
        numeric, categorical = [], []
        for _, raw in frame.items():
            column = plain(raw)
            if is_numeric(column) or column.dtype.kind in "mMc":
                numeric.append(column)
            else:
                refuse_numbers_as_text(column, f" If they are labels, write C({column.name}).")
                categorical.append(column.reset_index(drop=True))
        continuous = np.empty((len(frame), len(numeric)))
        for j, column in enumerate(numeric):
            continuous[:, j] = to_floats(column)
        names = tuple(str(column.name) for column in numeric)
        if not categorical:
            return cls(continuous, names)
        return cls(continuous, names, *to_codes(pd.concat(categorical, axis=1)))

    @property
    def names(self) -> tuple[str, ...]:
        categorical = () if self.cells is None else map(str, self.labels.names)
        return (*self.continuous_names, *categorical)

    def take(self, rows: Ints) -> "Covariates":
        cells = None if self.cells is None else self.cells[rows]
        return replace(self, continuous=self.continuous[rows], cells=cells)

    def describe(self, cell: int) -> str:
        """Return a cell in words, such as ``female=1, degree=0``."""
        return describe_cell(self.labels, cell) if self.cells is not None else "All"

    def margins(self) -> list[tuple[Ints, list[str]]]:
        """
        Return, for each categorical covariate, the level of each cell and the levels in words.
        """
        found = [pd.factorize(self.labels.get_level_values(j)) for j in range(self.labels.nlevels)]
        return [
            (codes, [f"{name}={level}" for level in levels])
            for name, (codes, levels) in zip(self.labels.names, found, strict=True)
        ]

    def predict(self, values: Floats, weights: Floats) -> Floats:
        """Return the weighted means of ``values`` by cell, plus a linear fit of what is left."""
        cells = np.zeros(len(values), np.intp) if self.cells is None else self.cells
        predicted = cell_means(values, weights, cells)
        if self.continuous_names:
            terms, root = (
                self.continuous - np.average(self.continuous, 0, weights),
                np.sqrt(weights),
            )
            slopes = np.linalg.lstsq(terms * root[:, None], (values - predicted) * root, rcond=None)
            predicted += (terms * slopes[0]).sum(axis=1)  # so that equal rows get equal sums
        return predicted

    def basis(self, degree: int = 1) -> Floats:
        """Return orthogonal columns that span the cells' dummies and a polynomial in the rest."""
        n, width = self.continuous.shape
        powers = [
            list(term)
            for order in range(1, degree + 1)
            for term in combinations_with_replacement(range(width), order)
        ]
        size = len(self.labels) + len(powers)
        check_regression(n, size, _WORK_IN_DRAWS)
        centered = self.continuous - self.continuous.mean(axis=0)
        scaled = centered / np.where(np.ptp(centered, axis=0) > 0, centered.std(axis=0), np.inf)
        cells = np.zeros(n, np.intp) if self.cells is None else self.cells
        dummies = cells[:, None] == np.arange(len(self.labels))
        design = np.column_stack([dummies, *(scaled[:, term].prod(axis=1) for term in powers)])
        left, singular, _ = np.linalg.svd(design.astype(float), full_matrices=False)
        return left[:, singular > _RANK_TOLERANCE * singular[0]] * np.sqrt(n)


def cell_means(values: Floats, weights: Floats, cells: Ints) -> Floats:
    """Return, for each row, the weighted mean of the values in its cell."""
    return np.bincount(cells, weights * values)[cells] / np.bincount(cells, weights)[cells]


def describe_cell(labels: pd.Index, cell: int) -> str:
    label = labels[cell] if labels.nlevels > 1 else (labels[cell],)
    return ", ".join(f"{name}={level}" for name, level in zip(labels.names, label, strict=True))


def check_rank(columns: Floats, names: tuple[str, ...], *, center: bool = True) -> None:
    """Refuse constant or collinear columns, and name them."""
    if not names:
        return
    flat = np.ptp(columns, axis=0) == 0 if center else ~columns.any(axis=0)
    if flat.any():
        raise Refusal(
            f"Covariate {names[flat.argmax()]!r} is constant. Remove it from the formula."
        )
    centered = columns - columns.mean(axis=0) if center else columns
    scaled = centered / np.linalg.norm(centered, axis=0)
    eigenvalues, vectors = np.linalg.eigh(scaled.T @ scaled)
    if eigenvalues[0] < 10 * _RANK_TOLERANCE**2 * eigenvalues[-1]:
        involved = [n for n, load in zip(names, vectors[:, 0], strict=True) if abs(load) > 1e-4]
        raise Refusal(
            f"Covariates {', '.join(map(repr, involved))} are collinear. Remove one of them."
        )
