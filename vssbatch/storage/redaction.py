"""Keeping credentials out of messages, logs and stored results."""

import os
import re
from typing import Any

_SECRET_NAME = re.compile(r"SECRET|TOKEN|PASSWORD|ACCESS_KEY|ACCOUNT_KEY|API_KEY", re.IGNORECASE)
_NOT_A_SECRET = re.compile(r"(_FILE|_PATH|_DIR|_URL)$", re.IGNORECASE)
_SHORTEST_SECRET = 8

# A password may hold an unescaped slash, as S3 secrets do, and any part of a URL an apostrophe.
_USER = re.compile(r"""(?<=://)(?:[^/\s":]*:(?!\d+/)[^\s"]*|[^/\s"]*)@""")
_QUERY = re.compile(r"""(://[^\s?"]*)\?[^\s"]*[^\s"':,.)]""")


def shown(text: str) -> str:
    """`text` without the user, password and query of any URL, and without the environment's secrets."""
    for name, value in os.environ.items():
        is_here = len(value) >= _SHORTEST_SECRET and value in text
        if is_here and _SECRET_NAME.search(name) and not _NOT_A_SECRET.search(name):
            text = text.replace(value, "***")
    return _QUERY.sub(r"\1?***", _USER.sub("***@", text))


def all_shown(value: Any) -> Any:
    """`shown` for every text in nested lists and dicts."""
    if isinstance(value, dict):
        return {key: all_shown(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [all_shown(each) for each in value]
    return shown(value) if isinstance(value, str) else value
