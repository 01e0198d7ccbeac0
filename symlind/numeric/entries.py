"""Sparse matrices as plain triplets.

A question may assemble thousands of tiny Kronecker products, and SciPy's checks on each would
cost more than the arithmetic. SciPy takes over once the pieces are put together.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array


class Entries(NamedTuple):
    """The elements of a matrix. Those at one position add up."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    shape: tuple[int, int]

    def scaled(self, factor: complex) -> "Entries":
        """The matrix times a number."""
        return self._replace(values=factor * self.values)

    def conjugate(self) -> "Entries":
        """The complex conjugate."""
        return self._replace(values=self.values.conj())

    def transpose(self) -> "Entries":
        """The transpose."""
        return Entries(self.columns, self.rows, self.values, self.shape[::-1])

    def moved(self, down: int, right: int) -> "Entries":
        """The same elements, placed within a larger matrix by `total`."""
        return self._replace(rows=self.rows + down, columns=self.columns + right)

    def merged(self) -> "Entries":
        """The same matrix with one element at each position, and no zeros."""
        flat, slot = np.unique(self.rows * self.shape[1] + self.columns, return_inverse=True)
        values = np.zeros(len(flat), complex)
        np.add.at(values, slot, self.values)
        rows, columns = np.divmod(flat[values != 0], max(self.shape[1], 1))
        return Entries(rows, columns, values[values != 0], self.shape)

    def sparse(self) -> csr_array:
        """As SciPy's matrix."""
        matrix = csr_array((self.values, (self.rows, self.columns)), self.shape, dtype=complex)
        matrix.eliminate_zeros()
        return matrix

    def dense(self) -> np.ndarray:
        """As an array."""
        matrix = np.zeros(self.shape, complex)
        np.add.at(matrix, (self.rows, self.columns), self.values)
        return matrix

    def norm(self) -> float:
        """The largest sum of magnitudes along a row or a column, which bounds the 2-norm."""
        sums = (np.bincount(index, abs(self.values)) for index in (self.rows, self.columns))
        return float(max(x.max(initial=0) for x in sums))


def diagonal(values: np.ndarray) -> Entries:
    """The matrix with that diagonal."""
    index = np.arange(len(values))
    return Entries(index, index, values, (len(values), len(values)))


def identity(size: int) -> Entries:
    """The unit matrix."""
    return diagonal(np.ones(size))


def total(parts: Iterable[Entries], shape: tuple[int, int]) -> Entries:
    """The sum."""
    nothing = np.zeros(0, int)
    rows, columns, values, _ = zip(Entries(nothing, nothing, nothing, shape), *parts, strict=True)
    return Entries(
        np.concatenate(rows), np.concatenate(columns), np.concatenate(values, dtype=complex), shape
    )


def kron(left: Entries, right: Entries) -> Entries:
    """The Kronecker product, which is X → left · X · rightᵀ on X vectorised row by row."""
    height, width = right.shape
    return Entries(
        np.add.outer(left.rows * height, right.rows).ravel(),
        np.add.outer(left.columns * width, right.columns).ravel(),
        np.multiply.outer(left.values, right.values).ravel(),
        (left.shape[0] * height, left.shape[1] * width),
    )


def gram(matrix: Entries) -> Entries:
    """A†A, for a merged A."""
    size = matrix.shape[1]
    if np.bincount(matrix.rows).max(initial=0) <= 1:
        return Entries(matrix.columns, matrix.columns, abs(matrix.values) ** 2, (size, size))
    sparse = matrix.sparse()
    product = (sparse.conj().T @ sparse).tocoo()
    return Entries(product.row.astype(int), product.col.astype(int), product.data, (size, size))
