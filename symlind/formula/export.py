"""Source code that stands alone."""
