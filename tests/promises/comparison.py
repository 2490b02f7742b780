"""What a release offered and today's code does not, one line for each loss."""

import math

LOWER = ("minimum", "exclusiveMinimum", "minItems", "minLength")
UPPER = ("maximum", "exclusiveMaximum", "maxItems", "maxLength")


def broken_names(released, today):
    """Compare two of the descriptions that `interface.py` gives. Additions that are optional break nothing."""
    broken = []
    for name, forms in released["offers"].items():
        if name not in today["offers"]:
            broken.append(f"{name} is gone")
            continue
        broken += [
            f"{name} no longer takes {form.get('const', form)!r}"
            for form in forms
            if not any(_covers(each, form) for each in today["offers"][name])
        ]
    return broken + [
        f"{name} is now required"
        for name, whole in today["requires"].items()
        if whole in released["offers"] and name not in released["requires"]
    ]


def _covers(new, old):
    """Whether every value of the old form has the new one. A keyword of unknown meaning must be unchanged."""
    for keyword, limit in new.items():
        if keyword in LOWER:
            holds = _least(old, keyword) >= (limit, keyword == "exclusiveMinimum")
        elif keyword in UPPER:
            holds = _most(old, keyword) <= (limit, keyword != "exclusiveMaximum")
        elif keyword == "multipleOf":
            holds = keyword in old and old[keyword] % limit == 0
        elif (keyword, limit) == ("type", "number"):
            holds = old.get(keyword) in ("integer", "number")
        else:
            holds = old.get(keyword) == limit
        if not holds:
            return False
    return True


def _least(form, keyword):
    """The lower limit, and whether the limit itself is left out."""
    if keyword in ("minItems", "minLength"):
        return form.get(keyword, 0), False
    return max((form.get("minimum", -math.inf), False), (form.get("exclusiveMinimum", -math.inf), True))


def _most(form, keyword):
    """The upper limit, and whether the limit itself is allowed."""
    if keyword in ("maxItems", "maxLength"):
        return form.get(keyword, math.inf), True
    return min((form.get("maximum", math.inf), True), (form.get("exclusiveMaximum", math.inf), False))


def broken_tables(released, today):
    """Compare tables, each a list of its columns' names and types. Only new tables may be added."""
    broken = []
    for table, columns in released.items():
        if table not in today:
            broken.append(f"{table} is gone")
        elif today[table] != columns:
            lost = [f"lost {name} ({kind})" for name, kind in columns if (name, kind) not in today[table]]
            gained = [f"gained {name} ({kind})" for name, kind in today[table] if (name, kind) not in columns]
            broken.append(f"{table} {', '.join(lost + gained) or 'has its columns in another order'}")
    return broken
