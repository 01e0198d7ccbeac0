"""The same blocks in floating point, for models too large for formulas."""
