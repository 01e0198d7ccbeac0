"""Breaks a box into lines, at the shallowest places that leave the lines well filled."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from symlind.typeset.boxes import EMPTY, QUAD, Box, Break, joined

LINE_COST = 3.0
RAGGED_COST = 4.0
# For each pair of brackets that a break lies within.
DEPTH_COST = 2.0
# Brackets narrower than this count four times: they are better moved to the next line whole.
SHORT_BRACKET = 130
ANYWHERE = Break(100)


@dataclass
class _Run:
    """Boxes, each with its depth in brackets, between two places where a line may break."""

    start: Break
    boxes: list[tuple[Box, int]]

    @property
    def width(self) -> float:
        return sum(box.width for box, _ in self.boxes)


def break_lines(box: Box, room: float) -> list[str]:
    """The box as lines no wider than `room`. All but the first start with an indent."""
    if box.width <= room:
        return [box.tex]
    runs = list(_fitting(_runs(Break(0), [(box, 0)]), room, is_first=True))
    widths = [run.width for run in runs]
    costs, previous = [0.0] + [math.inf] * len(runs), [0] * (len(runs) + 1)
    for end in range(1, len(runs) + 1):
        filled = 0.0
        for start in reversed(range(end)):
            filled += widths[start]
            if filled > room and start < end - 1:
                break
            spare = 1 - (filled + (_indent(runs[start]) if start else 0)) / room
            if spare < 0 and start < end - 1:
                continue
            ragged = RAGGED_COST * spare**2 * (0.3 if end == len(runs) else 1)
            cost = costs[start] + runs[start].start.penalty + LINE_COST + ragged
            if cost < costs[end]:
                costs[end], previous[end] = cost, start
    lines, end = [], len(runs)
    while end:
        start = previous[end]
        opening = [QUAD.tex, (runs[start].start.restart or EMPTY).tex] if start else []
        pieces = [box.tex for run in runs[start:end] for box, _ in run.boxes]
        lines.append(joined([*opening, *pieces]).replace("  ", " ").strip())
        end = start
    return lines[::-1]


def _indent(run: _Run) -> float:
    return QUAD.width + (run.start.restart or EMPTY).width


def _runs(start: Break, boxes: list[tuple[Box, int]]) -> list[_Run]:
    runs = [_Run(start, [])]
    stack: list[tuple[Box | Break, int]] = list(reversed(boxes))
    while stack:
        item, depth = stack.pop()
        if isinstance(item, Break):
            runs.append(_Run(item._replace(penalty=item.penalty + DEPTH_COST * depth), []))
        elif item.parts:
            depth += item.is_fenced * (4 if item.width < SHORT_BRACKET else 1)
            stack += [(x, depth) for x in reversed(item.parts)]
        else:
            runs[-1].boxes.append((item, depth))
    return [run for run in runs if run.boxes]


def _fitting(runs: list[_Run], room: float, is_first: bool) -> Iterator[_Run]:
    """The runs, with those that are too wide for a line of their own written another way."""
    for k, run in enumerate(runs):
        leads = is_first and k == 0
        excess = run.width + (0 if leads else _indent(run)) - room
        flexible = [i for i, (box, _) in enumerate(run.boxes) if box.narrower]
        if excess <= 0:
            yield run
        elif flexible:
            i = max(flexible, key=lambda i: run.boxes[i][0].width)
            box, depth = run.boxes[i]
            assert box.narrower
            boxes = [*run.boxes[:i], (box.narrower(box.width - excess), depth), *run.boxes[i + 1 :]]
            yield from _fitting(_runs(run.start, boxes), room, leads)
        else:
            yield _Run(run.start, run.boxes[:1])
            yield from (_Run(ANYWHERE, [x]) for x in run.boxes[1:])
