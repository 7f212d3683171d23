"""Linear models from cross-products alone, so that a column of many classes can stay sparse."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from mvfactor.support.arrays import Array, Matrix, densified, membership

_ROUNDING = 1e-9  # of a column's sum of squares; with less left, the others determine it


@dataclass(frozen=True)
class Regression:
    """Outcomes on some terms, once the given columns and each group's mean are taken from both.

    Attributes:
        of_terms: The terms' cross-products: (n_terms, n_terms).
        between: Those of the terms with the outcomes: (n_terms, n_outcomes).
        of_outcomes: (n_outcomes, n_outcomes).
        n_free: The rows, less the groups and the rank of the given columns.
    """

    of_terms: Array
    between: Array
    of_outcomes: Array
    n_free: int

    @classmethod
    def of(
        cls,
        outcomes: Matrix,
        terms: Matrix,
        given: Array | None = None,
        groups: Array | None = None,
    ) -> Self:
        """The first three are dense or CSR tables of the same rows. `groups` count from 0."""
        n_rows = terms.shape[0]
        groups = np.zeros(n_rows, int) if groups is None else groups
        given = np.empty((n_rows, 0)) if given is None else given
        summing = _summing(groups)
        tables = [t if sparse.issparse(t) else t - t.mean(axis=0) for t in (given, terms, outcomes)]
        raw, of_means = _cross_products(tables), _cross_products([summing @ t for t in tables])
        n_given, n_terms = given.shape[1], terms.shape[1]
        within = _without_rounding(raw - of_means, np.diag(raw))
        lent = _whitening(within[:n_given, :n_given]) @ within[:n_given]
        left = _without_rounding(within - lent.T @ lent, np.diag(raw))[n_given:, n_given:]
        n_free = n_rows - len(np.unique(groups)) - len(lent)
        return cls(
            left[:n_terms, :n_terms], left[:n_terms, n_terms:], left[n_terms:, n_terms:], n_free
        )

    @cached_property
    def _white(self) -> Array:
        return _whitening(self.of_terms)

    @property
    def rank(self) -> int:
        """The terms' degrees of freedom."""
        return len(self._white)

    @property
    def freedom(self) -> int:
        """Those of the residuals."""
        return self.n_free - self.rank

    @property
    def totals(self) -> Array:
        """Each outcome's sum of squares that is left for the terms to explain."""
        return np.diag(self.of_outcomes)

    @cached_property
    def explained(self) -> Array:
        """Each outcome's partial R²."""
        squares = np.square(self._white @ self.between).sum(axis=0)
        return np.asarray(np.minimum(squares / np.where(self.totals > 0, self.totals, np.inf), 1))

    @cached_property
    def slopes(self) -> Array:
        """(n_terms, n_outcomes)."""
        return np.asarray(self._white.T @ self._white @ self.between)

    def pillai(self) -> tuple[float, int]:
        """The sum of the squared canonical correlations, and the rank of the outcomes."""
        white = _whitening(self.of_outcomes)
        return float(np.square(self._white @ self.between @ white.T).sum()), len(white)


def sums_of_squares(table: Matrix, groups: Array | None) -> float:
    """Over all columns of a dense or CSR table, about the mean of each group or of all rows."""
    groups = np.zeros(table.shape[0], int) if groups is None else groups
    table = table if sparse.issparse(table) else table - table.mean(axis=0)
    total, of_means = ((part * part).sum() for part in (table, _summing(groups) @ table))
    return float(total - of_means) * bool(total - of_means > _ROUNDING * total)


def _summing(groups: Array) -> Matrix:
    """Its product with a table has each group's sum, over the root of the group's size."""
    sizes = np.maximum(np.bincount(groups), 1)
    return sparse.diags_array(sizes**-0.5) @ membership(groups, len(sizes)).T


def _cross_products(tables: list[Matrix]) -> Array:
    products = [[first.T @ second for second in tables] for first in tables]
    return np.block([[densified(p) for p in row] for row in products])


def _without_rounding(products: Array, sizes: Array) -> Array:
    varies = np.diag(products) > _ROUNDING * sizes
    return np.asarray(products * np.outer(varies, varies))


def _whitening(products: Array) -> Array:
    """Rows that turn the columns into as many orthonormal ones as their rank."""
    lengths = np.sqrt(np.where(np.diag(products) > 0, np.diag(products), np.inf))
    values, axes = np.linalg.eigh(products / np.outer(lengths, lengths))
    kept = values > _ROUNDING
    return np.asarray((axes[:, kept] / np.sqrt(values[kept])).T / lengths)
