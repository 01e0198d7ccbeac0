"""Formulas with named intermediates, and their output. Nothing here knows any physics."""
