"""From a system's gbfs.json to its feeds."""

from contextlib import closing
from pathlib import Path

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.inputs.files import gbfs, text
from vssbatch.inputs.files.archives import first_bytes, members


def status_address(source: str) -> str:
    """The station_status that a gbfs.json lists; any other file is its own. Pin downloads to fetch it once."""
    return listed_address(source, "station_status") or source


def listed_address(source: str, feed: str) -> str | None:
    """None unless the source is a gbfs.json that lists the feed."""
    with closing(members(source)) as unpacked:
        member = next(unpacked, None)
        start = b"" if member is None or member.bundled else first_bytes(member.path, 1 << 16)
    # Without the zero bytes, UTF-16 reads as ASCII does.
    start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    if not start.startswith(b"{") or b'"feeds"' not in start:
        return None
    link = gbfs.link_to(feed, storage.shown(source), feed_text(source))
    return None if link is None else _followed(source, feed, link)


def feed_text(location: str) -> str:
    with closing(members(location)) as unpacked:
        member = next(unpacked)
        if member.bundled:
            raise InputError(f"{storage.shown(location)} holds several files. Give one feed at a time.")
        with text.open_text(member, text.detect_encoding(member)[0]) as stream:
            return stream.read()


def _followed(source: str, feed: str, link: str) -> str:
    """A server must not be able to make us read this machine's files or buckets."""
    if storage.is_web(link):
        return link
    if storage.is_url(source) or storage.is_url(link):
        raise InputError(
            f"{storage.shown(source)} gives {feed} as {storage.shown(link)[:200]!r}, which is not "
            f"an http(s) address. Give the address of {feed} itself."
        )
    return str(Path(source).parent / link)
