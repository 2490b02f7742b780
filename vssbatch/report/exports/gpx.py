"""A truck's night as GPX 1.1, for a navigation app."""

import re
from xml.etree import ElementTree as xml

from vssbatch.report.parts import Results
from vssbatch.report.sheets import Point, Sheet, Stop
from vssbatch.results.decision import fallback_mark

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def gpx(results: Results, sheet: Sheet) -> str:
    """The stops as waypoints and as a route, since apps read one or the other, and the streets as a track."""
    root = xml.Element("gpx", version="1.1", creator="vssbatch", xmlns="http://www.topografix.com/GPX/1/1")
    placed = [(stop.point, stop) for stop in sheet.stops if stop.point]
    unplaced = ", ".join(str(stop.number) for stop in sheet.stops if not stop.point)
    notes = (
        fallback_mark(results),
        sheet.opening,
        unplaced and f"These stops have no position and are left out: {unplaced}.",
        sheet.follows_streets and results.streets_credit,
    )
    _named(xml.SubElement(root, "metadata"), sheet.name, " ".join(note for note in notes if note))
    for point, stop in placed:
        _stop(_point(root, "wpt", point), stop)
    route = _named(xml.SubElement(root, "rte"), sheet.name)
    for point, stop in placed:
        _stop(_point(route, "rtept", point), stop)
    if sheet.follows_streets:
        segment = xml.SubElement(_named(xml.SubElement(root, "trk"), sheet.name), "trkseg")
        for point in sheet.line:
            _point(segment, "trkpt", point)
    xml.indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{xml.tostring(root, "unicode")}\n'


def _point(parent: xml.Element, tag: str, point: Point) -> xml.Element:
    return xml.SubElement(parent, tag, lat=f"{point[0]:.6f}", lon=f"{point[1]:.6f}")


def _stop(element: xml.Element, stop: Stop) -> None:
    carried = f"On board after: {stop.carried}" if stop.kinds else None
    words = ". ".join(filter(None, (stop.arrive, stop.task, stop.aim, carried)))
    _named(element, f"{stop.number}. {stop.name}", f"{words}.")


def _named(element: xml.Element, name: str, description: str = "") -> xml.Element:
    for tag, text in (("name", name), ("desc", description)):
        if text:
            xml.SubElement(element, tag).text = _NOT_IN_XML.sub(" ", text)
    return element
