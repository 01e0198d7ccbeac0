"""Turns SymPy expressions into LaTeX that fits a width. It knows neither operators nor formulas."""
