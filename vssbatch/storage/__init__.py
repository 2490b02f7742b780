"""Internal. Local paths and URLs, handled alike."""

from vssbatch.storage.files import (
    VERSIONED,
    Entry,
    exists,
    expand,
    is_url,
    join,
    listing,
    load,
    locate,
    remove,
    touch,
    versions,
    writing,
)
from vssbatch.storage.inputs import fingerprint, local_copy, pinned, reading, sha256
from vssbatch.storage.redaction import all_shown, shown
from vssbatch.storage.web import is_web

__all__ = [
    "VERSIONED",
    "Entry",
    "all_shown",
    "exists",
    "expand",
    "fingerprint",
    "is_url",
    "is_web",
    "join",
    "listing",
    "load",
    "local_copy",
    "locate",
    "pinned",
    "reading",
    "remove",
    "sha256",
    "shown",
    "touch",
    "versions",
    "writing",
]
