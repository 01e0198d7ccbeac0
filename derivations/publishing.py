"""Prints a derivation's results, and writes them to `output/` as LaTeX and pictures."""

import os
from pathlib import Path

import symlind as sl

OUTPUT = Path(os.environ.get("SYMLIND_OUTPUT", Path(__file__).parent / "output"))


def publish(name, *items, title, figures=None):
    """Writes `<name>.tex`, and `<name>_<key>.png` for each Matplotlib figure."""
    OUTPUT.mkdir(parents=True, exist_ok=True)
    print(title, "=" * len(title), sep="\n")
    for item in items:
        print(*(item if isinstance(item, tuple) else [item]), sep="\n", end="\n\n")
    (OUTPUT / f"{name}.tex").write_text(sl.document(*items, title=title), encoding="utf-8")
    for key, figure in (figures or {}).items():
        figure.savefig(OUTPUT / f"{name}_{key}.png", dpi=110, bbox_inches="tight")
    print(f"Wrote {OUTPUT / name}.tex")


def check(formula, against=None):
    """Validates a formula against mpmath, stops if that fails, and returns the formula."""
    report = formula.validate(against)
    print(report)
    if not report.ok:
        raise SystemExit("The formula failed its validation.")
    return formula
