"""The folder that compiled code is kept in."""

import os
import stat
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from mse import cache

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    return tmp_path / "home/mse/compiled"


@pytest.mark.parametrize(
    "damage", [lambda x: x[:-1], lambda x: x[:5], lambda x: b"", lambda x: x[:-1] + b"!"]
)
def test_a_damaged_entry_is_missing_until_it_is_written_again(folder, damage):
    cache.write("a", b"code")
    (folder / "a").write_bytes(damage((folder / "a").read_bytes()))
    assert cache.read("a") is None
    cache.write("a", b"code")
    assert cache.read("a") == b"code"


def test_an_entry_under_another_name_is_not_taken(folder):
    cache.write("a", b"code")
    (folder / "a").rename(folder / "b")
    assert cache.read("b") is None


def test_a_reader_never_meets_part_of_an_entry(folder):
    contents = [bytes([number]) * 500_000 for number in range(4)]

    def write_and_read(content):
        cache.write("a", content)
        return cache.read("a")

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, contents * 10)) <= set(contents)
    assert list(folder.iterdir()) == [folder / "a"]


def test_the_least_recently_used_are_dropped_at_the_limit(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)
    for age, key in enumerate("abc"):
        cache.write(key, bytes(1000))
        os.utime(folder / key, (age, age))
    cache.read("a")
    cache.write("d", bytes(1000))
    assert sorted(x.name for x in folder.iterdir()) == ["a", "c", "d"]


@posix
def test_it_is_private_and_ignores_what_others_could_have_written(folder, monkeypatch):
    cache.write("a", b"code")
    assert [stat.S_IMODE(x.stat().st_mode) for x in (folder, folder / "a")] == [0o700, 0o600]
    with monkeypatch.context() as patch:
        patch.setattr(os, "getuid", lambda: (folder / "a").stat().st_uid + 1)
        assert cache.read("a") is None
    assert cache.read("a") == b"code"
    (folder / "a").chmod(0o620)
    assert cache.read("a") is None
