"""What OpenStreetMap's tags mean for a van, a cyclist and a walker, in that order.

After the wiki's pages Key:access, Key:oneway, Key:oneway:bicycle, Tag:barrier=bollard, Relation:restriction and "OSM
tags for routing/Access restrictions".
"""

import math
import re
from collections.abc import Mapping
from itertools import takewhile
from typing import NamedTuple

Tags = Mapping[str, str]
DRIVE, RIDE, WALK = range(3)
OPEN, LOCAL, CLOSED = range(3)
SHARE_OF_LIMIT, FASTEST_KMH = 0.85, 90.0
RIDE_KMH, WALK_KMH = 15.0, 5.0
"""These only weigh one street against another: riders' times come from the length of their way."""

_KEYS = (("goods", "motorcar", "motor_vehicle", "vehicle"), ("bicycle", "vehicle"), ("foot",))
"""For each mode, from the most specific. `access` comes after all of them."""
_ACCESS = {
    **dict.fromkeys(("yes", "designated", "permissive", "official"), OPEN),
    **dict.fromkeys(("destination", "delivery", "customers"), LOCAL),
    **dict.fromkeys(("no", "private", "permit", "agricultural", "forestry", "military", "emergency"), CLOSED),
    **dict.fromkeys(("psv", "bus", "residents", "use_sidepath", "dismount"), CLOSED),
}


class _Class(NamedTuple):
    rank: int
    limit_kmh: float
    """Where none is tagged."""
    modes: tuple[int, ...]
    """Those that it is open to unless tags say otherwise."""
    appeal: float = 1.0
    """To a cyclist, against a quiet street."""


_ALL = (DRIVE, RIDE, WALK)
_CLASSES = {
    "motorway": _Class(0, 100, (DRIVE,), 0.6),
    "trunk": _Class(0, 70, _ALL, 0.6),
    "primary": _Class(0, 50, _ALL, 0.8),
    "secondary": _Class(0, 50, _ALL, 0.9),
    "tertiary": _Class(1, 40, _ALL),
    "unclassified": _Class(1, 40, _ALL),
    "residential": _Class(1, 30, _ALL),
    "road": _Class(1, 30, _ALL),
    "living_street": _Class(1, 10, _ALL),
    "service": _Class(1, 15, _ALL),
    "busway": _Class(1, 30, ()),
    "track": _Class(2, 15, (RIDE, WALK), 0.8),
    "cycleway": _Class(2, 10, (RIDE, WALK), 1.2),
    "path": _Class(2, 10, (RIDE, WALK)),
    "pedestrian": _Class(2, 10, (WALK,), 0.8),
    "footway": _Class(2, 10, (WALK,), 0.8),
    "bridleway": _Class(2, 10, (), 0.8),
    "steps": _Class(2, 0, (WALK,), 0.1),
}
_UNCLASSED = _Class(1, math.nan, _ALL)
_NO_STREETS = {
    "construction",
    "proposed",
    "planned",
    "abandoned",
    "disused",
    "razed",
    "raceway",
    "bus_guideway",
}
_NO_STREETS |= {"platform", "corridor", "elevator", "escape", "rest_area", "services", "via_ferrata"}
"""These are no streets in GeoJSON either, where any other class is one."""
_ONE_WAY = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    "reversible": (False, False),
}
_SIDES = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")
_DIRECTIONS = ("forward", "backward")
_SPEED = re.compile(r"(\d+(?:\.\d+)?) *(mph|knots|km/h|kmh|kph)?")
_ZONE = re.compile(r"([a-z]{2})(?:-[a-z]+)?:(?:zone:?)?(\d+)")
_KMH_IN = {"mph": 1.609344, "knots": 1.852}
_PASSABLE = {"gate", "lift_gate", "swing_gate", "sliding_gate", "toll_booth", "border_control", "cattle_grid"}
_PASSABLE |= {"entrance", "height_restrictor", "kerb", "bump_gate", "hampshire_gate", "sally_port", "no"}
_ON_FOOT = {"stile", "turnstile", "full-height_turnstile", "kissing_gate"}
_SOLID = {"wall", "fence", "hedge", "retaining_wall"}

WAY_KEYS = frozenset(
    {"highway", "junction", "motorroad", "area", "tunnel", "bridge", "service", "footway", "oneway"}
    | {key + ending for key in _SIDES for ending in ("", ":oneway")}
    | {f"oneway:{key}" for keys in _KEYS for key in keys}
    | {
        key + ending
        for keys in (*_KEYS, ("access", "maxspeed"))
        for key in keys
        for ending in ("", ":forward", ":backward")
    }
)
"""All that `way_rules` looks at."""


class Way(NamedTuple):
    kmh: tuple[float, ...]
    """For each mode, forward and backward: 0 where it is closed, and NaN if a line has no class and no limit."""
    is_local: tuple[bool, ...]
    can_stop: bool
    rank: int


def way_rules(tags: Tags, is_street: bool = False) -> Way | str:
    """Or why it is of no use. A line that `is_street` needs no class that OpenStreetMap knows."""
    highway = tags.get("highway", "")
    kind = _CLASSES.get(highway.removesuffix("_link"))
    if highway in _NO_STREETS or not (kind or is_street):
        return "not_a_street"
    kind = kind or _UNCLASSED
    if tags.get("motorroad") == "yes":
        kind = kind._replace(modes=(DRIVE,))
    access = [[_access(tags, mode, mode in kind.modes, way) for way in _DIRECTIONS] for mode in _ALL]
    if highway == "service":  # Car parks, forecourts and alleys lead to a place, and are no way through.
        least = CLOSED if tags.get("service") == "emergency_access" else LOCAL
        access[DRIVE] = [max(level, least) for level in access[DRIVE]]
    can_push = not {DRIVE, RIDE} & set(kind.modes) or tags.get("bicycle") == "dismount"
    can_push &= tags.get("bicycle") != "no" and min(access[WALK]) == OPEN
    has_lane = any(tags.get(side) in ("lane", "track") for side in _SIDES)
    riding_kmh = RIDE_KMH * (max(kind.appeal, 1.1) if has_lane else kind.appeal)
    kmh = []
    for mode in _ALL:
        for way, level, is_allowed in zip(_DIRECTIONS, access[mode], _directions(tags, mode), strict=True):
            if level != CLOSED and is_allowed:
                kmh.append((_driving_kmh(tags, kind, way), riding_kmh, WALK_KMH)[mode])
            else:
                kmh.append(min(WALK_KMH, riding_kmh) if mode == RIDE and can_push else 0.0)
    if not any(kmh):
        return "no_access"
    is_apart = any(tags.get(key, "no") not in ("no", "building_passage") for key in ("tunnel", "bridge"))
    is_minor = (
        tags.get("footway") in ("sidewalk", "crossing") or "service" in tags or tags.get("area") == "yes"
    )
    return Way(
        tuple(kmh),
        tuple(LOCAL in levels for levels in access),
        not is_apart and kind.modes != (DRIVE,),
        3 if is_minor else kind.rank,
    )


def barrier_rules(tags: Tags) -> tuple[int, ...]:
    """Who may pass a node. A gate is taken to be open, and any unknown barrier to be like a bollard."""
    if (kind := tags.get("barrier")) is None:
        return (OPEN,) * 3
    passing = (
        _ALL if kind in _PASSABLE else () if kind in _SOLID else (WALK,) if kind in _ON_FOOT else (RIDE, WALK)
    )
    if tags.get("locked") == "yes":
        passing = ()
    elif tags.get("access") in _ACCESS and kind not in _ON_FOOT:
        passing = _ALL  # The tag decides, as for a bollard that sinks for deliveries.
    if tags.get("bicycle") == "dismount":
        tags = {**tags, "bicycle": "yes"}
    return tuple(_access(tags, mode, mode in passing) for mode in _ALL)


def signal_rules(tags: Tags) -> tuple[bool, ...]:
    """Whether traffic meets a signal at a node, forward and backward."""
    facing = tags.get("traffic_signals:direction") or tags.get("direction")
    return tuple(tags.get("highway") == "traffic_signals" and facing != other for other in _DIRECTIONS[::-1])


def turn_rule(tags: Tags, mode: int) -> str | None:
    """ "no" or "only", if a restriction binds the mode at all hours. Walkers are bound only by name."""
    exempt = re.split(r"[;,\s]+", tags.get("except", ""))
    keys = list(takewhile(lambda key: key not in exempt, _KEYS[mode]))
    binding = [f"restriction:{key}" for key in keys]
    kind = next((tags[key] for key in binding if key in tags), None)
    binding += ["restriction"] * (mode != WALK and len(keys) == len(_KEYS[mode]))
    if kind is None and tags.get("type") in binding:
        kind = tags.get("restriction")
    if kind is None or kind.endswith("_on_red") or tags.keys() & {"hour_on", "day_on"}:
        return None
    return start if (start := kind.partition("_")[0]) in ("no", "only") else None


def _access(tags: Tags, mode: int, by_default: bool, direction: str = "") -> int:
    """The most specific tag decides. `access=yes` does not open a footway to vans, nor a motorway to walkers."""
    for key in (*_KEYS[mode], "access"):
        value = tags.get(f"{key}:{direction}") or tags.get(key, "")
        if levels := [_ACCESS[word] for each in value.split(";") if (word := each.strip()) in _ACCESS]:
            return min(levels) if by_default or key != "access" else CLOSED
    return OPEN if by_default else CLOSED


def _directions(tags: Tags, mode: int) -> tuple[bool, bool]:
    for key in _KEYS[mode]:
        if own := _ONE_WAY.get(tags.get(f"oneway:{key}", "")):
            return own
    is_implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    usual = _ONE_WAY.get(tags.get("oneway", ""), (True, not is_implied))
    against = ("no", "-1" if usual[0] else "yes")
    has_contraflow = any(
        tags.get(side, "").startswith("opposite") or tags.get(f"{side}:oneway") in against for side in _SIDES
    )
    has_contraflow |= tags.get(f"bicycle:{_DIRECTIONS[usual[0]]}") in ("yes", "designated")
    return (True, True) if mode == WALK or (mode == RIDE and has_contraflow) else usual


def _driving_kmh(tags: Tags, kind: _Class, direction: str) -> float:
    """A limit with no number, such as "DE:rural" or "none", leaves the class's. Of several, the lowest holds."""
    if not kind.limit_kmh:
        return 0.0
    written = (tags.get(f"maxspeed:{direction}") or tags.get("maxspeed", "")).lower()
    written = re.sub(r"([a-z-]+:)?(walk|living_street)", "7", written)
    written = _ZONE.sub(lambda zone: zone[2] + " mph" * (zone[1] in ("gb", "uk", "us")), written)
    found = (_SPEED.fullmatch(each.strip()) for each in written.split(";"))
    limits = [float(each[1]) * _KMH_IN.get(each[2], 1.0) for each in found if each and float(each[1]) >= 1]
    is_slower = tags.get("highway", "").endswith("_link") or written.endswith(":urban")
    usual_kmh = min(kind.limit_kmh, 50) if is_slower else kind.limit_kmh
    kmh = SHARE_OF_LIMIT * min(limits, default=usual_kmh)
    return FASTEST_KMH if kmh > FASTEST_KMH else kmh
