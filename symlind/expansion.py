"""Series."""


class Expansion:
    """Series."""
