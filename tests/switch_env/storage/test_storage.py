import errno
import os

import pytest

from switch_env import SwitchError
from switch_env.storage import new_folder, read_json, write_file, write_json


def test_a_full_disk_keeps_the_old_file_and_leaves_nothing_behind(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    write_file(tmp_path / "kept", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(SwitchError, match="No space left"):
        write_file(tmp_path / "kept", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:20], "cut off"),
        (lambda text: text.replace('"version": ', '"version": 99'), "version 99.*Upgrade"),
        (lambda text: text.replace("/results", "/run"), "not a switch-env results"),
        (lambda text: "[]", "not a switch-env results"),
    ],
)
def test_stored_documents_are_checked(tmp_path, damage, message):
    path = tmp_path / "results.json"
    write_json(path, "results", {})
    path.write_text(damage(path.read_text()))
    with pytest.raises(SwitchError, match=message):
        read_json(path, "results")


def test_a_used_folder_is_refused(tmp_path):
    (new_folder(tmp_path / "a" / "b") / "file").touch()
    with pytest.raises(SwitchError, match="already used"):
        new_folder(tmp_path / "a" / "b")


def test_a_file_that_is_open_elsewhere_for_a_moment_is_replaced(tmp_path, monkeypatch):
    refusals = [PermissionError(errno.EACCES, "Access is denied")] * 2  # as on Windows
    replace = os.replace

    def busy(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", busy)
    write_file(tmp_path / "file", "new")
    assert not refusals and [path.read_text() for path in tmp_path.iterdir()] == ["new"]
