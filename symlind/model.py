"""Model."""


class Model:
    """A master equation."""
