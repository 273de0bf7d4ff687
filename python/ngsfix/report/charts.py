"""Charts as inline SVG, and tables. Every text passes through `escape` here."""

from __future__ import annotations

import html
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from ngsfix.report.axes import Axis, tick_label

# Sized so that the text is legible at a phone's width.
WIDTH: int = 360
HEIGHT: int = 225
LEFT: int = 52
TOP: int = 8
PLOT_WIDTH: int = 292
PLOT_HEIGHT: int = 180
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS: tuple[str, ...] = ("#0b7bc1", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
MOST_MARKED: int = 12


def escape(value: object) -> str:
    """Text that stays text, even a file name with control characters or invalid UTF-8."""
    return html.escape("".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value)))


@dataclass(frozen=True)
class Series:
    name: str
    xs: Sequence[float]
    ys: Sequence[float]
    style: Literal["line", "dashed", "area", "dots"] = "line"


def chart(series: Sequence[Series], x: Axis, y: Axis) -> str:
    points = [
        [(a, b) for a, b in zip(one.xs, one.ys, strict=True) if x.can_show(a) and y.can_show(b)]
        for one in series
    ]
    x_ticks = x.ticks([a for some in points for a, _ in some])
    y_ticks = y.ticks([b for some in points for _, b in some])

    def across(value: float) -> float:
        return PLOT_WIDTH * x.place(value, x_ticks)

    def down(value: float) -> float:
        return PLOT_HEIGHT * (1 - min(y.place(value, y_ticks), 1))

    parts = [
        f'<svg viewBox="{-LEFT} {-TOP} {WIDTH} {HEIGHT}" role="img" '
        f'aria-label="{escape(y.label)} against {escape(x.label)}">'
    ]
    for tick in y_ticks:
        parts.append(f'<path class="grid" d="M0 {down(tick):.1f}h{PLOT_WIDTH}"/>')
        parts.append(_text(-5, down(tick) + 4, tick_label(tick), ' class="end"'))
    for tick in x_ticks:
        parts.append(f'<path class="grid" d="M{across(tick):.1f} {PLOT_HEIGHT}v4"/>')
        parts.append(_text(across(tick), PLOT_HEIGHT + 16, tick_label(tick)))
    parts.append(_text(PLOT_WIDTH / 2, PLOT_HEIGHT + 32, x.label))
    parts.append(_text(-PLOT_HEIGHT / 2, 11 - LEFT, y.label, ' transform="rotate(-90)"'))
    keys = []
    for number, (one, some) in enumerate(zip(series, points, strict=True)):
        colour = COLOURS[number % len(COLOURS)]
        parts.append(_mark(one.style, colour, _thinned((across(a), down(b)) for a, b in some)))
        keys.append(f'<span><i style="background:{colour}"></i>{escape(one.name)}</span>')
    legend = f'<p class="legend">{" ".join(keys)}</p>' if len(keys) > 1 else ""
    return "".join(parts) + "</svg>" + legend


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}"{attributes}>{escape(text)}</text>'


def _thinned(points: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """One point for each unit of width, so that the file's size does not follow the data's."""
    columns = defaultdict(list)
    for x, y in points:
        columns[round(x)].append((x, y))
    return [(some[0][0], sum(y for _, y in some) / len(some)) for some in columns.values()]


def _mark(style: str, colour: str, points: Sequence[tuple[float, float]]) -> str:
    if not points:
        return ""
    places = [f"{x:.1f} {y:.1f}" for x, y in points]
    path = "M" + " ".join(places)
    if style == "area":
        floor = f"V{PLOT_HEIGHT}H{points[0][0]:.1f}z"
        return f'<path class="area" fill="{colour}" stroke="{colour}" d="{path}{floor}"/>'
    marks = "" if style == "dots" else f'<path class="{style}" stroke="{colour}" d="{path}"/>'
    if style == "dots" or (style == "line" and len(points) <= MOST_MARKED):
        marks += f'<path class="dots" stroke="{colour}" d="M{"h0M".join(places)}h0"/>'
    return marks


class Marked(str):
    """The text of a cell that should catch the eye."""


def _cell(value: object) -> str:
    return f"<td{' class=marked' * isinstance(value, Marked)}>{escape(value)}</td>"


def table(rows: Iterable[Sequence[object]], columns: Sequence[str] = ()) -> str:
    """The first cell of each row is its heading."""
    body = (f"<th>{escape(name)}</th>" + "".join(map(_cell, cells)) for name, *cells in rows)
    return _table(columns, body)


def heat_table(
    corner: str, rows: str, columns: str, values: Sequence[Sequence[float]], layout: str
) -> str:
    """A matrix whose rows and columns are named by letters; larger values are darker."""
    highest = max(max(map(max, values)), 1e-9)

    def cell(value: float) -> str:
        shade = f"background:rgba(11,123,193,{0.6 * max(value, 0) / highest:.2f})"
        return f'<td style="{shade}">{value:{layout}}</td>'

    body = (
        f"<th>{name}</th>{''.join(map(cell, row))}" for name, row in zip(rows, values, strict=True)
    )
    return _table([corner, *columns], body)


def _table(columns: Sequence[str], body: Iterable[str]) -> str:
    head = ["".join(f"<th>{escape(name)}</th>" for name in columns)] if columns else []
    rows = "".join(f"<tr>{row}</tr>" for row in [*head, *body])
    return f'<div class="{"numbers" if columns else "words"}"><table>{rows}</table></div>'
