"""A complete LaTeX file."""

from typing import Any


def document(*items: Any, title: str | None = None) -> str:
    """The text of a LaTeX file."""
    body = "\n".join(x.latex() for x in items if hasattr(x, "latex"))
    return f"\\documentclass{{article}}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"
