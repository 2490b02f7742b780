"""Differences in the riders who miss their kind, in words."""

from vssbatch.models.paired import Estimate


def fewer_in_words(fewer: Estimate) -> str:
    sign, word = (1, "fewer") if fewer.mean >= 0 else (-1, "more")
    words = f"{abs(fewer.mean):,.0f} {word}"
    if fewer.low is None or fewer.high is None:
        return words
    low, high = sorted((sign * fewer.low, sign * fewer.high))
    return f"{words} (95% interval {low:,.0f} to {high:,.0f}{': could be chance' * (low <= 0)})"
