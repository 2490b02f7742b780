import pytest

from vssbatch import storage


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("https://ann:pw@host/a", "https://***@host/a"),
        ("https://token@host/a", "https://***@host/a"),
        ("s3://KEY:se/cr+et@bucket/a", "s3://***@bucket/a"),
        ("https://ann:p@s's@host/a", "https://***@host/a"),
        ("https://host/a?key=it's&b=2: failed", "https://host/a?***: failed"),
        ("['http://a:b@host/x?k=1', 'http://c:d@host']", "['http://***@host/x?***', 'http://***@host']"),
        ("http://host:80/a@2x.csv", "http://host:80/a@2x.csv"),
        ("trips/2023-0?.csv from a@b", "trips/2023-0?.csv from a@b"),
    ],
)
def test_urls_lose_their_credentials_and_nothing_else(text, expected):
    assert storage.shown(text) == storage.shown(expected) == expected


def test_the_environments_secrets_are_hidden_at_any_depth(monkeypatch):
    monkeypatch.setenv("FEED_TOKEN", "open-sesame")
    monkeypatch.setenv("FEED_TOKEN_FILE", "feed/token.txt")
    value = {"a": ["bad open-sesame", 1], "b": "feed/token.txt"}
    assert storage.all_shown(value) == {"a": ["bad ***", 1], "b": "feed/token.txt"}
