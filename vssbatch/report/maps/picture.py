"""A map as SVG, which needs no script and prints sharply."""

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vssbatch.report.maps.layers import INK, SHAPES, Dot, Line, Map
from vssbatch.report.maps.streets import Streets

WIDTH, MARGIN, HEIGHTS = 860, 24, (340, 680)
GROUND = "#f7f7f4"
STREET_STYLES = (("#c3c6c9", 1.6, 1e9), ("#d6d8da", 0.8, 40), ("#cfdccb", 0.6, 5))
"""By rank: the colour, the width, and the most metres to a pixel at which it is drawn."""
MOST_SEGMENTS = 60_000
"""Of streets in one picture, which is about 0.4 MB."""
EQUATOR_M = 40_075_017


def mercator(points: Any) -> NDArray[np.float64]:
    """Latitudes and longitudes as shares of the world's width, east and south, as Leaflet draws them."""
    lat, lon = np.radians(np.asarray(points, float).reshape(-1, 2)).T
    return np.column_stack([lon, -np.arcsinh(np.tan(lat))]) / (2 * np.pi)


class Frame:
    """What a map's picture covers. `scale` is the width of the world in its pixels."""

    def __init__(self, drawn: Map) -> None:
        corners = mercator(drawn.corners)
        wide, high = np.ptp(corners, axis=0)
        self.height = round(np.clip(WIDTH * high / wide, *HEIGHTS))
        self.scale = float(min((WIDTH - 2 * MARGIN) / wide, (self.height - 2 * MARGIN) / high))
        self.pixel_m = EQUATOR_M * np.cos(np.radians(np.mean(drawn.corners, axis=0)[0])) / self.scale
        self.size = np.array([WIDTH, self.height])
        self._middle = corners.mean(axis=0)

    def pixels(self, points: Any) -> NDArray[np.float64]:
        return (mercator(points) - self._middle) * self.scale + self.size / 2


def picture(drawn: Map, streets: list[Streets]) -> str:
    frame = Frame(drawn)
    at = frame.pixels([(dot.lat, dot.lon) for dot in drawn.dots])
    is_inside = ((at >= 0) & (at <= frame.size)).all(axis=1)
    dots = [(drawn.dots[k], at[k, 0], at[k, 1]) for k in np.flatnonzero(is_inside)]
    parts = [
        f'<svg class="picture" viewBox="0 0 {WIDTH} {frame.height}" role="img" aria-label="{escape(drawn.caption)}">',
        f'<rect width="100%" height="100%" fill="{GROUND}"/>',
        '<g fill="none" stroke-linejoin="round" stroke-linecap="round">',
        *reversed(list(_streets(frame, streets))),
        *(_line(frame, line) for line in drawn.lines),
        "</g>",
        *(_dot(*each) for each in dots),
        *(_label(dot.label, x, y) for dot, x, y in dots if dot.label and dot.truck is None),
        _scale_bar(frame),
        "</svg>",
    ]
    return "".join(parts)


def styled(streets: list[Streets]) -> list[tuple[str, float, float]]:
    """The first rank that a city has is drawn at every scale, so that a map with no main roads is not blank."""
    styles = [STREET_STYLES[each.rank] for each in streets]
    return [(colour, width, most_m if k else EQUATOR_M) for k, (colour, width, most_m) in enumerate(styles)]


def _streets(frame: Frame, streets: list[Streets]) -> Iterator[str]:
    """A lesser rank is left out if it does not fit. The first is drawn more coarsely until it does."""
    room = MOST_SEGMENTS
    for each, (colour, width, most_m) in zip(streets, styled(streets), strict=True):
        if frame.pixel_m > most_m:
            return
        at, grid = frame.pixels(each.points), 0.5
        while len((segments := _segments(frame, at, each.line, grid))[0]) > room:
            if each is not streets[0]:
                return
            grid *= 2
        room -= len(segments[0])
        yield (
            f'<path class="streets" transform="scale({grid})" stroke="{colour}" stroke-width="{width / grid}" '
            f'd="{_path(*segments)}"/>'
        )


def _segments(frame: Frame, at: Any, line: Any, grid: float) -> tuple[Any, Any]:
    """The starts and ends, in whole steps of the grid, of the segments that may be seen."""
    points = np.rint(at / grid).astype(np.int64)
    starts, ends = points[:-1], points[1:]
    is_near = (np.maximum(starts, ends) >= 0) & (np.minimum(starts, ends) <= frame.size / grid)
    is_seen = (line[:-1] == line[1:]) & is_near.all(axis=1) & (starts != ends).any(axis=1)
    return starts[is_seen], ends[is_seen]


def _path(starts: Any, ends: Any) -> str:
    words, pen = [], None
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        words.append(" " if start == pen else f"M{start[0]} {start[1]}l")
        words.append(f"{end[0] - start[0]} {end[1] - start[1]}")
        pen = end
    return "".join(words)


def _line(frame: Frame, line: Line) -> str:
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in frame.pixels(line.points).tolist())
    return (
        f'<polyline points="{points}" stroke="{line.colour}" stroke-width="{line.width:.2g}" '
        f'opacity="{line.opacity:.2g}"/>'
    )


def _dot(dot: Dot, x: float, y: float) -> str:
    if dot.shape in SHAPES:
        return (
            f'<polygon points="{SHAPES[dot.shape]}" transform="translate({x:.1f} {y:.1f})scale({dot.radius:.1f})" '
            f'fill="{dot.fill}" stroke="{dot.edge}" stroke-width="{1.1 / dot.radius:.2f}"/>'
        )
    edge = f' stroke="{dot.edge}" stroke-width=".5"' * bool(dot.edge)
    text = f'<text class="within" x="{x:.1f}" y="{y:.1f}">{escape(dot.text)}</text>' * bool(dot.text)
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{dot.radius:.1f}" fill="{dot.fill}"{edge}/>{text}'


def _label(text: str, x: float, y: float) -> str:
    anchor, shift = ("end", -8) if x > WIDTH / 2 else ("start", 8)
    return f'<text class="beside" x="{x + shift:.1f}" y="{y - 6:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _scale_bar(frame: Frame) -> str:
    lengths = [first * 10**power for power in range(1, 7) for first in (1, 2, 5)]
    metres = min(lengths, key=lambda each: abs(each / frame.pixel_m - WIDTH / 8))
    words, y = f"{metres // 1000} km" if metres >= 1000 else f"{metres} m", frame.height - 10
    return (
        f'<path d="M12 {y}h{metres / frame.pixel_m:.1f}" stroke="{INK}" stroke-width="1.5"/>'
        f'<text class="beside" x="12" y="{y - 5}">{words}</text>'
    )
