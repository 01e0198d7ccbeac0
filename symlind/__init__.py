"""Closed-form solutions of Lindblad master equations."""

from symlind import models
from symlind.algebra.constructors import (
    atom,
    boson,
    fermion,
    jx,
    jy,
    jz,
    qubit,
    sigmax,
    sigmay,
    sigmaz,
    spin,
)
from symlind.algebra.operators import Operator
from symlind.algebra.states import coherent, ket
from symlind.document import document
from symlind.errors import ModelError, NotSolvableError, SymlindError, TooLargeError
from symlind.formula.formula import Formula
from symlind.model import Model

__version__ = "0.1.0"

__all__ = [
    "Formula",
    "Model",
    "ModelError",
    "NotSolvableError",
    "Operator",
    "SymlindError",
    "TooLargeError",
    "atom",
    "boson",
    "coherent",
    "document",
    "fermion",
    "jx",
    "jy",
    "jz",
    "ket",
    "models",
    "qubit",
    "sigmax",
    "sigmay",
    "sigmaz",
    "spin",
]
