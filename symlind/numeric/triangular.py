"""Solves with Schur forms, for many shifts at once."""

import numpy as np
from scipy.linalg import lapack

#: LAPACK's Sylvester solver works element by element, so larger problems are halved first.
LEAF = 64
#: From this many shifts on, one pass of NumPy over all of them beats a LAPACK call for each.
MANY_SHIFTS = 24


def solve_sylvester(A: np.ndarray, B: np.ndarray, shifts: np.ndarray, X: np.ndarray) -> None:
    """Overwrites X[:, :, k] by the Y with shifts[k] Y − A Y − Y B† = X[:, :, k].

    A and B are upper triangular.
    """
    rows, columns = X.shape[:2]
    if not X.size:
        return
    if rows > LEAF and rows >= columns:
        half = rows // 2
        solve_sylvester(A[half:, half:], B, shifts, X[half:])
        X[:half] += np.tensordot(A[:half, half:], X[half:], 1)
        solve_sylvester(A[:half, :half], B, shifts, X[:half])
    elif columns > LEAF:
        half = columns // 2
        solve_sylvester(A, B[half:, half:], shifts, X[:, half:])
        X[:, :half] += on_columns(B[:half, half:].conj(), X[:, half:])
        solve_sylvester(A, B[:half, :half], shifts, X[:, :half])
    elif len(shifts) < MANY_SHIFTS:
        for k, shift in enumerate(shifts):
            Y, scale, _ = lapack.ztrsyl(A - shift * np.eye(rows), B, X[:, :, k], tranb="C")
            X[:, :, k] = Y / -scale
    else:
        conjugate = B.conj()
        for i in reversed(range(rows)):
            row = X[i] + np.tensordot(A[i, i + 1 :], X[i + 1 :], 1)
            inverse = 1 / (shifts - A[i, i] - conjugate.diagonal()[:, None])
            for j in reversed(range(columns)):
                row[j] = (row[j] + conjugate[j, j + 1 :] @ row[j + 1 :]) * inverse[j]
            X[i] = row


def on_columns(matrix: np.ndarray, X: np.ndarray) -> np.ndarray:
    """X[:, :, k] · matrixᵀ for each k."""
    return np.tensordot(matrix, X, (1, 1)).swapaxes(0, 1)


def apply_kron(left: np.ndarray, right: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(left ⊗ right) times each column of `vectors`, without forming the product."""
    count = vectors.shape[1]
    X = vectors.reshape(left.shape[1], right.shape[1], count)
    return np.tensordot(left, on_columns(right, X), 1).reshape(len(left) * len(right), count)
