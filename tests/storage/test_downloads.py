from vssbatch.storage.downloads import Downloads


def test_copies_are_bounded_and_go_by_version_and_last_use(tmp_path, monkeypatch):
    monkeypatch.setenv("VSSBATCH_DOWNLOAD_CACHE_MB", "1")
    downloads, file = Downloads(), tmp_path / "file"

    def keep(name, size):
        file.write_bytes(name.encode() * size)
        downloads.keep(name, "v1", file)

    keep("a", 400_000)
    keep("b", 400_000)
    assert not downloads.restore("a", "v2", file)
    assert downloads.restore("a", "v1", file)
    assert file.read_bytes() == b"a" * 400_000
    keep("c", 400_000)
    keep("d", 1_000_001)
    assert [name for name in "abcd" if downloads.restore(name, "v1", file)] == ["a", "c"]
    downloads.clear()
    assert not downloads.restore("a", "v1", file)
