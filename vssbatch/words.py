"""Phrases that summaries and the report share."""

import math


def counted(count: float, noun: str) -> str:
    whole = round(count)
    return f"{whole:,} {noun}{'s' * (whole != 1)}"


def figure(value: float, digits: int = 1) -> str:
    """Never "-0.0"."""
    return f"{round(value, digits) + 0.0:,.{digits}f}"


def share_proven(share: float) -> str:
    """Rounded down, since it is a guarantee."""
    return f"{math.floor(1000 * share + 1e-3) / 10:g}%"


def fewer(change: float, noun: str) -> str:
    """A change in a count, such as "1 fewer failed return"."""
    if not round(change):
        return f"as many {noun}s"
    return counted(abs(change), f"{'more' if change > 0 else 'fewer'} {noun}")


def hours_saved(saved: float, low: float | None, high: float | None) -> str:
    """A daily saving, which may be a loss or nothing, with its 95% interval if it has one."""
    digits, sign = 1 if abs(saved) >= 1 else 2, 1
    if not round(saved, digits):
        words = "no measurable change in lost time"
    else:
        sign = 1 if saved > 0 else -1
        words = f"{figure(abs(saved), digits)} rider hours {'saved' if saved > 0 else 'more lost'} a day"
    if low is None or high is None or not (round(low, digits) or round(high, digits)):
        return words
    ends = " to ".join(figure(end, digits) for end in sorted((sign * low, sign * high)))
    return f"{words} (95% interval {ends}{': could be chance' * (low < 0 < high)})"
