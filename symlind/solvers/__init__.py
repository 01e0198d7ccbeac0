"""Solvers for block-triangular linear problems."""
