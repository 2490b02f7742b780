"""Differences in the riders who miss their kind, in words."""

from vssbatch.models.paired import Estimate
from vssbatch.words import counted

WHAT_IS_COUNTED = (
    "The hours lost include those of riders who walk on, give up or ride a slower bike for want of their kind. "
    "A rental counts as failed only at an empty station."
)


def missing_in_words(riders: float) -> str:
    subject = counted(riders, "rider")
    return f"{subject} a day {'find their' if subject.endswith('s') else 'finds her'} kind of bike missing"


def fewer_in_words(fewer: Estimate) -> str:
    sign, word = (1, "fewer") if fewer.mean >= 0 else (-1, "more")
    words = f"{abs(fewer.mean):,.0f} {word}"
    if fewer.low is None or fewer.high is None:
        return words
    low, high = sorted((sign * fewer.low, sign * fewer.high))
    return f"{words} (95% interval {low:,.0f} to {high:,.0f}{': could be chance' * (low <= 0)})"
