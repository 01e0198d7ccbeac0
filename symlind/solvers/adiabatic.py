"""Elimination."""

eliminated = None
