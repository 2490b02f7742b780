"""Small OpenStreetMap files. Positions are (east, north) in blocks of 100 m from where the equator meets Greenwich."""

import numpy as np

from vssbatch.earth import DEGREE_M
from vssbatch.inputs.places.streets import read_streets
from vssbatch.models.streets.street_map import StreetMap

BLOCK = 100 / DEGREE_M


def at(*points):
    return np.array(points, float).T[::-1] * BLOCK


def _tags(written):
    pairs = dict(pair.split("=") for pair in written.split())
    return "".join(f'<tag k="{key}" v="{value.replace("~", " ")}"/>' for key, value in pairs.items())


def osm(nodes, ways, node_tags=None, restrictions=(), origin=(0, 0)):
    """Nodes are letters, and a way is named by its nodes. A restriction is "from via... to" and its tags."""
    parts = [
        f'<node id="{ord(name)}" lat="{origin[0] + north * BLOCK:.7f}" lon="{origin[1] + east * BLOCK:.7f}">'
        f"{_tags((node_tags or {}).get(name, ''))}</node>"
        for name, (east, north) in nodes.items()
    ]
    number = {name: k for k, name in enumerate(ways, 1)}
    for name, tags in ways.items():
        refs = "".join(f'<nd ref="{ord(node)}"/>' for node in name)
        parts.append(f'<way id="{number[name]}">{refs}{_tags("highway=residential " + tags)}</way>')
    for k, (path, tags) in enumerate(restrictions, 1):
        names = path.split()
        listed = "".join(
            f'<member type="way" ref="{number.get(name, 999)}" role="{role}"/>'
            if len(name) > 1
            else f'<member type="node" ref="{ord(name)}" role="{role}"/>'
            for name, role in zip(names, ["from", *["via"] * (len(names) - 2), "to"], strict=True)
        )
        parts.append(f'<relation id="{k}">{listed}{_tags("type=restriction " + tags)}</relation>')
    return '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(parts) + "\n</osm>\n"


def mapped(folder, *arguments, **options):
    (folder / "map.osm").write_text(osm(*arguments, **options))
    return StreetMap(**read_streets([str(folder / "map.osm")]).arrays())
