import errno
import os

import pytest

from firmware_model.cache import cache_folder, cached
from firmware_model.errors import InputError
from firmware_model.files import atomic_path, input_file, protecting_inputs, write_atomically, write_folder


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "old.txt").write_text("old")
    return path


def test_what_is_no_file_is_refused_without_being_opened(tmp_path, old):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in ("", "a folder"), ("pipe", "not a regular file"), ("old.txt/x", "cannot be read"):
        with pytest.raises(InputError, match=cause):
            input_file(tmp_path / name)
    for name in "", "pipe", "missing/x", "old.txt/x", "x" * 300:
        with pytest.raises(InputError, match=r"not a regular file|cannot be written"):
            write_atomically(tmp_path / name, "new")


def test_an_interrupted_write_leaves_the_old_file_and_no_scratch(old):
    def write():
        with atomic_path(old) as scratch:
            scratch.write_text("ne")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert [each.read_text() for each in old.parent.iterdir()] == ["old"]


def test_a_replaced_file_keeps_its_links_and_permissions(old):
    old.chmod(0o600)
    (link := old.with_name("link")).symlink_to(old)
    write_atomically(link, "new")
    assert (old.read_text(), old.stat().st_mode & 0o777, link.is_symlink()) == ("new", 0o600, True)


def test_an_input_is_protected_under_any_name_until_the_block_ends(old):
    old.with_name("soft").symlink_to(old)
    old.with_name("hard").hardlink_to(old)
    with protecting_inputs():
        input_file(old)
        for name in "old.txt", "soft", "hard":
            with pytest.raises(InputError, match="is an input"):
                write_atomically(old.with_name(name), "new")
    assert old.read_text() == "old"
    write_atomically(old, "new")
    assert old.read_text() == "new"


def test_a_cache_that_cannot_be_made_has_a_stand_in(old, monkeypatch, caplog):
    monkeypatch.setenv("DOPPLER_HIL_CACHE", str(old.parent))
    assert cache_folder("kind") == old.parent / "kind"
    monkeypatch.setenv("DOPPLER_HIL_CACHE", str(old))
    assert cache_folder("kind").is_dir()
    assert cache_folder("kind") == cache_folder("kind") != old.parent / "kind"
    assert cache_folder("other").parent == cache_folder("kind").parent
    [warning] = caplog.messages
    assert warning.startswith(f"{old} cannot be written")


def test_a_file_is_on_the_disk_before_it_takes_its_name(old, monkeypatch):
    seen = []
    monkeypatch.setattr(os, "fsync", lambda number: seen.append((os.pread(number, 9, 0), old.read_text())))
    write_atomically(old, "new")
    assert seen == [(b"new", "old")]


def test_the_scratch_is_visible_and_as_private_as_the_earlier_file(old):
    old.chmod(0o600)
    with atomic_path(old) as scratch:
        assert (scratch, scratch.stat().st_mode & 0o777) == (old.with_name("old.partial.txt"), 0o600)
    write_atomically(old.with_name("é" * 125 + ".txt"), "the longest name still has room for its scratch")


def test_a_set_of_files_appears_whole_or_not_at_all(old):
    with pytest.raises(InputError, match="cannot be written"):
        write_folder(old.parent, {"old.txt": "new", "second.txt": "new", "missing/third.txt": "new"})
    assert [each.read_text() for each in old.parent.iterdir()] == ["old"]


def test_the_cache_names_itself_when_full_and_clears_abandoned_builds(tmp_path, monkeypatch):
    def build(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setenv("DOPPLER_HIL_CACHE", str(tmp_path))
    for name in ".building-abandoned", ".building-now":
        (cache_folder("kind") / name).mkdir()
    os.utime(tmp_path / "kind/.building-abandoned", (0, 0))
    with pytest.raises(InputError, match=r"No space left.*DOPPLER_HIL_CACHE"):
        cached("kind", "key", build)
    assert [each.name for each in (tmp_path / "kind").iterdir()] == [".building-now"]
