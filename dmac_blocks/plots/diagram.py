"""A loop's block diagram, drawn from its connections.

The blocks stand in a row in the order of the signal flow. Neighbours are joined directly; any
other connection runs along a lane of its own, above the row if forward and below if backward.
"""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.patches import Rectangle

from .style import literal

WIDTH, HEIGHT, PITCH, LANE = 1.7, 1.0, 2.8, 0.36
_ORDER = ("controller", "actuator", "plant", "sensor", "memory")
_COLORS = dict(zip(_ORDER, ("#dbe7fb", "#fdeecf", "#dcf2dc", "#fdeecf", "#eeeeee"), strict=True))
_INPUT = -1


def draw_diagram(
    boxes: list[tuple[str, str]], links: dict[tuple[int, int], list[str]], ax: Any = None
) -> Any:
    """Draw boxes, each a role and a title, and the signals between them; return the figure."""
    order = sorted(range(len(boxes)), key=lambda i: _ORDER.index(boxes[i][0]))
    place = {node: slot for slot, node in enumerate(order)} | {_INPUT: -1}
    wires = sorted(
        ((place[a], place[b], _caption(names)) for (a, b), names in links.items()),
        key=lambda wire: abs(wire[1] - wire[0]),
    )
    below = [wire for wire in wires if wire[1] <= wire[0]]
    above = [wire for wire in wires if wire[1] > wire[0] + 1]
    left, right = -1.9, PITCH * (len(order) - 1) + WIDTH / 2 + 0.2
    bottom, top = (HEIGHT / 2 + LANE * (len(lanes) + 0.8) for lanes in (below, above))
    if ax is None:
        size = 0.8 * (right - left), 0.8 * (top + bottom)
        ax = plt.figure(figsize=size, layout="constrained").add_subplot()
    for slot, index in enumerate(order):
        (role, title), x = boxes[index], PITCH * slot
        box = Rectangle((x - WIDTH / 2, -HEIGHT / 2), WIDTH, HEIGHT, fc=_COLORS[role], ec="0.2")
        ax.add_patch(box)
        ax.text(x, 0, literal(title), ha="center", va="center", fontsize=8)
    for source, target, text in wires:
        if target == source + 1:
            start = max(PITCH * source + WIDTH / 2, left)
            _arrow(ax, [(start, 0.0), (PITCH * target - WIDTH / 2, 0.0)], text.replace(", ", "\n"))
    for sign, lanes in ((-1, below), (1, above)):
        for lane, (source, target, text) in enumerate(lanes):
            edge, y = sign * HEIGHT / 2, sign * (HEIGHT / 2 + LANE * (lane + 1))
            shift = sign * (0.1 + 0.65 * (1 - (lane + 1) / (len(lanes) + 1)))
            start, end = PITCH * source + shift, PITCH * target - shift
            head = [(left, y)] if source < 0 else [(start, edge), (start, y)]
            _arrow(ax, [*head, (end, y), (end, edge)], text)
    ax.set(xlim=(left - 0.1, right), ylim=(-bottom, top), aspect="equal")
    ax.set_axis_off()
    return ax.figure


def _caption(names: list[str]) -> str:
    return literal(", ".join(names if len(names) <= 4 else [*names[:2], "…", names[-1]]))


def _arrow(ax: Any, points: list[tuple[float, float]], text: str) -> None:
    ax.plot(*zip(*points[:-1], strict=True), color="0.2", linewidth=1)
    style = {"arrowstyle": "-|>", "color": "0.2", "shrinkA": 0, "shrinkB": 0, "linewidth": 1}
    ax.annotate("", points[-1], points[-2], arrowprops=style)
    a, b = points if len(points) == 2 else points[-3:-1]
    ax.text((a[0] + b[0]) / 2, a[1] + 0.04, text, ha="center", va="bottom", fontsize=8)
