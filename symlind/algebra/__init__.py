"""Modes, operators and states."""
