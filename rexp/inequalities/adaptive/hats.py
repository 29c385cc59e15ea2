"""
The gaps of all functions that are linear between some knots, and their sampling errors.

Such a function is a sum of hats, each of height one at its knot, and a row touches two hats. So
every gap is linear in the *sums* of the hats on each side of a cube, which also move with the
errors of an estimated propensity, caps and shock. Variances and draws are worked out once for the
sums, and *loadings* carry them to any number of functions.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rexp._checks import check_memory
from rexp._typing import Bools, Floats
from rexp.adjustments.adjust import Adjuster
from rexp.adjustments.errors import Errors, estimation_errors
from rexp.inequalities.adaptive.allowances import design_effects
from rexp.inequalities.adaptive.effects import Effects
from rexp.inequalities.adaptive.segments import Segments
from rexp.inequalities.adaptive.subsamples import Subsamples
from rexp.inequalities.grid import added_by_noise, kinks
from rexp.resampling.bootstrap import BLOCK
from rexp.resampling.designs import Design, dense, symmetric_root

_SIGNS = np.array([1.0, -1.0])[:, None]
#: Above this many sums, a root of their covariance costs more than a normal for each unit.
_LARGEST_ROOT = 3000
#: Up to this many columns are added up one by one, which needs no matrix of the rows.
_FEW_COLUMNS = 4


class Variances(NamedTuple):
    """
    Cubes × functions: a gap's ``squares``, and its variance with ``independent`` rows.

    ``pooled`` is the latter if the two sides shared one spread.
    """

    squares: list[Floats]
    independent: Floats
    pooled: Floats


class Gram(NamedTuple):
    """Cross-products of each cube's ``hats``, of those and the estimates, and of the ``errors``."""

    hats: Floats
    cross: Floats
    errors: Any

    def quadratic(self, loadings: Floats, effects: Effects, estimated: Bools | bool) -> Floats:
        """Return the sum of squares of each combination, from cubes × sums × functions."""
        total = np.einsum("ckm,ckm->cm", loadings, self.hats @ loadings)
        total += estimated * effects.on_squares(loadings, self.errors, self.cross)
        return np.maximum(total, 0)  # where the terms cancel, rounding can leave it below zero

    def of_first_cube(self) -> Floats:
        return np.block([[self.hats[0], self.cross[0]], [self.cross[0].T, dense(self.errors)]])


class HatSums:
    """Arrays are atoms or cubes × sides × knots, unless they say otherwise."""

    def __init__(
        self,
        adjuster: Adjuster,
        cubes: Subsamples,
        knots: Floats,
        design: Design,
        errors: Errors | None = None,
    ) -> None:
        self.sample, self.design_effects = adjuster.sample, design_effects(adjuster)[:, None]
        self.cubes, self.design, self.shape = cubes, design, (cubes.n_atoms, 2, len(knots))
        self.weights = adjuster.observed.weights[0] if adjuster.is_weighted else None
        self.sampling_weights = (
            adjuster.sampling_weights if self.sample.reweighting else self.weights
        )
        self.segments = Segments(adjuster, cubes, knots)
        self.squares = self._squares(self.weights)
        totals = cubes.add_up(self.squares.sum(axis=-1))  # a row's two hats add up to one
        self.mass = totals.sum(axis=-1, keepdims=True)
        #: The mean of each hat.
        self.means = totals / self.mass
        self.errors = errors or estimation_errors(adjuster)
        #: Rows × estimates. With heaps it is sparse, and starts with the mass at each answer.
        self.influence: Any = self.errors.influence
        if heaps := self.errors.heaps:
            self.influence = sparse.hstack([heaps.tally, sparse.csr_array(self.influence)], "csr")
        self.effects = self._effects()
        #: Takes a function's values at the knots to its means over the noise, if there is any.
        self._smoothing = None
        if self.sample.noise:
            identity, added = np.eye(len(knots)), added_by_noise(adjuster, knots)
            self._smoothing = identity + added[:, 1:-1] @ kinks(knots, identity)[1:-1]
        # Every replicate moves every sum, so many atoms are added up to their cubes first.
        n_cubes, has_replicates = len(self.mass), design.n_replicates > 0
        many = self.segments.size > _LARGEST_ROOT and cubes.n_atoms > n_cubes
        self._in_cubes = has_replicates and many
        if has_replicates:
            size = 2 * len(knots) * (n_cubes if self._in_cubes else cubes.n_atoms)
            request = f"{n_cubes:,} cubes with replicate weights"
            check_memory(5 * design.n_replicates * size, request, "Lower grid or r_max.")

    def cdf(self) -> Floats:
        """Return the share of all rows at or below each knot, as cubes × knots."""
        within = self.cubes.add_up(self.segments.rows).sum(axis=1)
        return (np.cumsum(within, axis=1) - within) / within.sum(axis=1, keepdims=True)

    def gaps(self, functions: Floats) -> Floats:
        """Return the gap in each function's mean, from its values as cubes × knots × functions."""
        outcomes, beliefs = self.means.swapaxes(0, 1)
        if self._smoothing is not None:
            outcomes = outcomes @ self._smoothing
        return np.einsum("ck,ckm->cm", outcomes - beliefs, functions)

    def loadings(self, functions: Floats) -> Floats:
        """
        Return cubes × sums × functions: how each gap moves with each of the cube's sums.

        Functions that differ between the two sides come as cubes × sides × knots × functions.
        """
        by_side = functions if functions.ndim == 4 else self._by_side(functions)
        centered = by_side - self.means[:, :, None] @ by_side
        centered *= (_SIGNS / self.mass)[..., None]
        return centered.reshape(len(functions), -1, functions.shape[-1])

    def variances(
        self, loadings: Floats, gaps: Floats, estimated: Bools | bool = True
    ) -> Variances:
        """Return the variances of gaps. Those not ``estimated`` take the estimates as known."""
        rows = self.cubes.add_up(self.segments.rows.sum(axis=-1))[..., None]
        weights, sampled = self.weights, self.sampling_weights
        if weights is None or sampled is None:
            spreads = squares = self._quadratic(loadings, self.squares, None, estimated)
            sizes = rows
        else:
            own = self.squares if sampled is weights else self._squares(weights**2 / sampled)
            spreads = self._quadratic(loadings, own, sampled, estimated)
            if self.errors.heaps and self.cubes.atoms is not None:
                # A cube's tail may hold only a heap. Its weight is interpolated and hardly varies,
                # but the number of outcomes there varies as any count does.
                spreads += np.maximum(self._of_hats(loadings, self.squares - own), 0)
            squares = self._quadratic(loadings, self._squares_w, None, estimated)
            second = self.cubes.add_up(self.segments.add_up(sampled**2).sum(axis=-1))
            sizes = self.mass**2 / second[..., None]
        rows, sizes = rows / self.design_effects, sizes / self.design_effects
        shares = rows / rows.sum(axis=1, keepdims=True)
        spread = (shares * self.mass * spreads).sum(axis=1) + shares.prod(axis=1) * gaps**2
        parts = [independent := squares.sum(axis=1)]
        if not self.design.independent_rows:
            parts = [gram.quadratic(loadings, self.effects, estimated) for gram in self._grams]
        pooled = spread * (1 / sizes).sum(axis=1)
        if np.ptp(self.design_effects):  # back to the scale of independent rows
            pooled *= independent / np.maximum((squares * self.design_effects).sum(axis=1), 1e-300)
        return Variances(parts, independent, pooled)

    def normal_directions(self, loadings: Floats) -> Floats:
        """
        Return functions × independent normals: gaps in the first cube, with the draws' covariance.

        ``loadings`` is that cube's sums × functions.
        """
        covariance = self.design.variance_of_draws([gram.of_first_cube() for gram in self._grams])
        with_estimates = np.vstack([loadings, self.effects.slopes[0].T @ loadings])
        return with_estimates.T @ symmetric_root(covariance)

    def error_from_shock(self, functions: Floats) -> Floats:
        """
        Return how much a standard error could grow if the shock's slope came from one side only.
        """
        if not self.errors.n_shocks:
            return np.zeros(1)
        shocks = slice(-self.errors.n_shocks, None)
        covariance = self.design.covariance(self.errors.influence[:, shocks])
        # The effects hold half of each side's slope, with opposite signs.
        of_means = self._by_side(functions) / self.mass[..., None]
        of_means = of_means.reshape(len(functions), -1, functions.shape[-1])
        variance = Effects(self.effects.slopes[..., shocks]).on_squares(of_means, covariance)
        return np.sqrt(np.maximum(variance, 0))

    def by_unit(self, loadings: Floats) -> Floats:
        """Return each unit's contribution to each gap, as units × all cubes' functions."""
        sums = self._by_cube(dense(self._hats), dense(self._influence.T))
        return (loadings.swapaxes(1, 2) @ sums).reshape(-1, self.design.n_units).T

    def resampled(self, counts: Floats) -> Floats:
        """Return the sums in each draw, as cubes × sums × draws."""
        return self._by_cube(self._hats @ counts, self._influence.T @ counts)

    def gaussian(self, rng: np.random.Generator, n_draws: int) -> Floats:
        size = self.segments.size
        if self._root is None:
            return self.resampled(self.design.multipliers(rng, n_draws))
        sums = self._root @ rng.standard_normal((len(self._root), n_draws))
        return self._by_cube(sums[:size], sums[size:])

    @property
    def gaussian_width(self) -> int:
        return self.design.n_units if self._root is None else len(self._root)

    def _by_side(self, functions: Floats) -> Floats:
        """Return the functions as each side takes them: outcomes take their mean over any noise."""
        if self._smoothing is None:
            return functions[:, None]
        return np.stack([self._smoothing @ functions, functions], axis=1)

    def _by_cube(self, hats: Floats, errors: Floats) -> Floats:
        hats = hats.reshape(-1, 2 * self.shape[2], hats.shape[-1])
        hats = hats if self._in_cubes else self.cubes.add_up(hats)
        self.effects.add_to(hats, errors)
        return hats

    def _spread(self, lower: Floats, upper: Floats) -> Floats:
        """Add the sums over segments to the knots at their two ends."""
        return lower + np.roll(upper, 1, axis=2)

    def _totals(self, columns: Any) -> Floats:
        """Return the sum of each hat times each column, as atoms × sides × knots × columns."""
        if columns.shape[1] > _FEW_COLUMNS or sparse.issparse(columns):
            return dense(self._plain_rows.T @ columns).reshape(*self.shape, -1)
        totals = np.empty((*self.shape, columns.shape[1]))
        for j, column in enumerate(columns.T):
            upper = self.segments.add_up(column * self.segments.fractions)
            totals[..., j] = self._spread(self.segments.add_up(column) - upper, upper)
        return totals

    def _squares(self, weights: Floats | None) -> Floats:
        """Return the weighted sums of each hat times the previous hat, itself, and the next."""
        zero, one, two = self.segments.powers(weights)
        bands = np.roll(one - two, 1, axis=2), self._spread(zero - 2 * one + two, two), one - two
        return np.stack(bands, axis=-1)

    @cached_property
    def _squares_w(self) -> Floats:
        return self.squares if self.weights is None else self._squares(self.weights**2)

    def _effects(self) -> Effects:
        errors = self.errors
        weights = np.ones((1, 1)) if self.weights is None else self.weights[:, None]
        effects = np.zeros((*self.shape, errors.values.shape[1]))
        if errors.weights.any():
            effects += self._totals(errors.weights * weights)
        for j, column in enumerate(errors.values.T):
            if not column.any():
                continue
            moved = self.segments.add_up(column * weights.T[0]) / np.append(self.segments.widths, 1)
            effects[..., j] += self._spread(-moved, moved)
        if errors.heaps:
            of_masses = errors.heaps.effects(self._hats_of_rows(self.weights)).T
            effects = np.concatenate([of_masses.reshape(*self.shape, -1), effects], axis=-1)
        effects = self.cubes.add_up(effects)
        # Where an inequality binds, both sides give the shock the same slope. An error in the
        # shock drives them apart, and what it did to the gap is then closest to their average.
        effects[..., effects.shape[-1] - errors.n_shocks :] *= _SIGNS[..., None] / 2
        return Effects(effects.reshape(len(effects), 2 * self.shape[2], -1))

    def _of_hats(self, loadings: Floats, squares: Floats) -> Floats:
        """Return the part of `_quadratic` that would be left if nothing were estimated."""
        direct = loadings.reshape(len(loadings), 2, self.shape[2], -1)
        _, own, following = np.moveaxis(self.cubes.add_up(squares), -1, 0)[..., None]
        total = np.einsum("cskm,cskm->csm", own * direct, direct)
        total += 2 * np.einsum("cskm,cskm->csm", (following * direct)[:, :, :-1], direct[:, :, 1:])
        return np.asarray(total)

    def _quadratic(
        self, loadings: Floats, squares: Floats, over: Floats | None, estimated: Bools | bool
    ) -> Floats:
        """Return the sum of each row's influence² / ``over``, as cubes × sides × functions."""
        size, total = self.shape[2], self._of_hats(loadings, squares)
        if (influence := self.influence).shape[1]:
            plain = influence if over is None else _times(influence, 1 / over)
            cross = self.cubes.add_up(self._totals(_times(plain, self.weights)))
            for j, side in enumerate(self.sample.sides):
                errors, own = plain[side].T @ influence[side], slice(j * size, (j + 1) * size)
                added = self.effects.on_squares(loadings, errors, cross[:, j], own)
                total[:, j] += estimated * added
        return np.maximum(total, 0)

    @cached_property
    def _hats(self) -> Any:
        """The matrix that takes counts of units to the sums of hats. Replicates make it dense."""
        hats = self.design.by_unit(self._rows).T
        return sparse.csc_array(hats) if sparse.issparse(hats) else hats

    @cached_property
    def _rows(self) -> sparse.csr_array:
        """Each row's part in those sums."""
        rows = self._hats_of_rows(self.weights)
        return rows @ self._to_cubes if self._in_cubes else rows

    @cached_property
    def _plain_rows(self) -> sparse.csr_array:
        return self._hats_of_rows(None)

    def _hats_of_rows(self, weights: Floats | None) -> sparse.csr_array:
        entries = np.column_stack([1 - self.segments.fractions, self.segments.fractions])
        if weights is not None:
            entries *= weights[:, None]
        columns = (self.segments.slots[:, None] + np.arange(2)).ravel()
        starts, size = np.arange(0, len(columns) + 1, 2), self.segments.size
        return sparse.csr_array((entries.ravel(), columns, starts), shape=(self.sample.nobs, size))

    @cached_property
    def _to_cubes(self) -> sparse.csr_array:
        return sparse.kron(self.cubes.membership.T, sparse.eye_array(2 * self.shape[2]), "csr")

    @cached_property
    def _influence(self) -> Any:
        return self.design.by_unit(self.influence)

    def _parts(self) -> Iterator[tuple[Any, Any]]:
        """
        Yield the design's sums of the hats and of the estimates, for each part of the variance.
        """
        hats, errors = (self.design.component_sums(rows) for rows in (self._rows, self.influence))
        return zip(hats, errors, strict=True)

    @cached_property
    def _grams(self) -> list[Gram]:
        """The cross-products of each cube's sums, for each part of the variance."""
        n_cubes, size, grams = len(self.mass), 2 * self.shape[2], []
        for hats, errors in self._parts():
            own = hats if self.cubes.atoms is None or self._in_cubes else hats @ self._to_cubes
            cross = dense(own.T @ errors).reshape(n_cubes, size, -1)
            grams.append(Gram(_diagonal_blocks(own, size), cross, errors.T @ errors))
        return grams

    @cached_property
    def _root(self) -> Floats | None:
        """A root of the covariance of all the atoms' sums, if that is the cheaper way to draw."""
        size, influence = self.segments.size, self.influence
        if size + influence.shape[1] > min(_LARGEST_ROOT, self.design.n_units):
            return None
        if self.design.independent_rows:
            _, own, following = self._squares_w.reshape(-1, 3).T
            hats = np.diag(own) + np.diag(following[:-1], 1) + np.diag(following[:-1], -1)
            cross = self._totals(_times(influence, self.weights)).reshape(size, -1)
            covariance = np.block([[hats, cross], [cross.T, dense(influence.T @ influence)]])
        else:
            parts = (sparse.hstack([*map(sparse.csr_array, part)], "csr") for part in self._parts())
            covariance = self.design.variance_of_draws(
                [(part.T @ part).toarray() for part in parts]
            )
        return symmetric_root(covariance)


def _times(rows: Any, factors: Floats | None) -> Any:
    """Multiply each row of a dense or sparse matrix by its factor."""
    if factors is None:
        return rows
    return sparse.diags_array(factors) @ rows if sparse.issparse(rows) else rows * factors[:, None]


def _diagonal_blocks(matrix: Any, size: int) -> Floats:
    """Return the blocks on the diagonal of matrixᵀ·matrix, without computing the others."""
    matrix = sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix
    if matrix.size > 0.05 * matrix.shape[0] * matrix.shape[1]:  # a sparse size omits the zeros
        step, total = BLOCK // matrix.shape[1] + size, np.zeros(1)
        for start in range(0, matrix.shape[0], step):  # a little at a time stays in the cache
            part = dense(matrix[start : start + step])
            part = part.reshape(len(part), -1, size).swapaxes(0, 1)
            total = total + part.swapaxes(1, 2) @ part
        return total
    matrix.sort_indices()
    blocks, within = np.divmod(matrix.indices, size)
    # Cutting each row at the edges of the blocks leaves no product that spans two.
    starts = np.union1d(matrix.indptr, np.flatnonzero(np.diff(blocks)) + 1)
    left, right = (
        sparse.csr_array((matrix.data, columns, starts), shape=(len(starts) - 1, width))
        for columns, width in ((matrix.indices, matrix.shape[1]), (within, size))
    )
    return (left.T @ right).toarray().reshape(-1, size, size)
