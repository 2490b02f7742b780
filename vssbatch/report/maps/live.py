"""What a page needs so that its maps can be zoomed and clicked: Leaflet, our script, and the maps as JSON."""

import base64
import hashlib
import re
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from vssbatch.report.maps.layers import SHAPES, Map
from vssbatch.report.maps.picture import EQUATOR_M, GROUND, Frame, styled
from vssbatch.report.maps.streets import Streets
from vssbatch.report.templates import source


def scripts() -> list[str]:
    return [re.sub(r"//# sourceMappingURL=.*", "", _leaflet("leaflet.js")), source("maps/maps.js")]


def style() -> str:
    """Leaflet's images are for markers and controls that we do not use."""
    return re.sub(r"(?m)^.*url\(.*$", "", _leaflet("leaflet.css")) + source("maps/maps.css")


def allowed(script: str) -> str:
    """The source of a Content-Security-Policy that lets this very script run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def described(maps: list[Map], streets: list[Streets]) -> dict[str, Any]:
    """What `maps.js` reads. Maps share the streets, and the lines of their cards."""
    texts: dict[str, int] = {}
    return {
        "maps": [_map(each, texts) for each in maps],
        "texts": list(texts),
        "streets": [[*how, each.polylines] for how, each in zip(styled(streets), streets, strict=True)][::-1],
        "shapes": SHAPES,
        "ground": GROUND,
        "equator": EQUATOR_M,
    }


def _map(drawn: Map, texts: dict[str, int]) -> dict[str, Any]:
    frame = Frame(drawn)
    lines = [
        line._replace(points=[(round(lat, 5), round(lon, 5)) for lat, lon in line.points])
        for line in drawn.lines
    ]
    dots = [
        (
            *(round(dot.lat, 6), round(dot.lon, 6), round(dot.radius, 1)),
            *(dot.fill, dot.edge, dot.shape, dot.text, dot.label),
            [texts.setdefault(text, len(texts)) for text in dot.card],
            dot.truck,
        )
        for dot in drawn.dots
    ]
    return {
        "corners": drawn.corners,
        "height": frame.height,
        "scale": frame.scale,
        "trucks": list(drawn.trucks.items()),
        "lines": lines,
        "dots": dots,
    }


def _leaflet(name: str) -> str:
    # By its files, since `xstatic` is a namespace package of the kind that needs pkg_resources.
    file = distribution("XStatic-Leaflet").locate_file(f"xstatic/pkg/leaflet/data/{name}")
    return Path(str(file)).read_text(encoding="utf-8")
