"""Errors left against time, as an SVG picture with a panel for each read set."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle

from ngsfix.report.axes import Axis, tick_label
from ngsfix.report.charts import COLOURS, escape

PANEL, HEIGHT = 380, 270
LEFT, TOP, WIDE, HIGH = 64, 32, 290, 190


def text(x: float, y: float, words: object, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(words)}</text>'


def panel(title: str, points: Mapping[str, tuple[float, int]]) -> list[str]:
    across, up = Axis("seconds"), Axis("errors left", log=True)
    x_ticks = across.ticks([1.1 * seconds for seconds, _ in points.values()])
    y_ticks = up.ticks([max(left, 1) for _, left in points.values()])

    def place(seconds: float, left: float) -> tuple[float, float]:
        return WIDE * across.place(seconds, x_ticks), HIGH * (1 - up.place(max(left, 1), y_ticks))

    parts = [
        text(WIDE / 2, -18, title, 'font-weight="bold"'),
        text(WIDE / 2, HIGH + 36, across.label),
        text(-HIGH / 2, -46, up.label, 'transform="rotate(-90)"'),
        *(text(place(tick, 1)[0], HIGH + 18, tick_label(tick)) for tick in x_ticks),
    ]
    for tick in y_ticks:
        _, y = place(0, tick)
        parts.append(f'<path stroke="#ddd" d="M0 {y:.0f}h{WIDE}"/>')
        parts.append(text(-6, y + 4, tick_label(tick), 'text-anchor="end"'))
    for colour, (name, point) in zip(cycle(COLOURS), points.items(), strict=False):
        x, y = place(*point)
        parts.append(f'<circle cx="{x:.0f}" cy="{y:.0f}" r="5" fill="{colour}"/>')
        parts.append(text(x, y - 9, name, f'fill="{colour}"'))
    return parts


def picture(panels: Mapping[str, Mapping[str, tuple[float, int]]]) -> str:
    """Each panel has, for each tool, its seconds and the errors that it left."""
    width = PANEL * len(panels)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{HEIGHT}" '
        'font-family="sans-serif" font-size="13" text-anchor="middle">',
        f'<rect width="{width}" height="{HEIGHT}" fill="white"/>',
    ]
    for number, (title, points) in enumerate(panels.items()):
        lines += [
            f'<g transform="translate({LEFT + number * PANEL} {TOP})">',
            *panel(title, points),
            "</g>",
        ]
    return "\n".join([*lines, "</svg>\n"])
