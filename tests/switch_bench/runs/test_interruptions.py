"""A run that was broken off can be finished, by one process at a time."""

import errno
import fcntl
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import agents
from agents.storage import locked
from switch_bench.trials import executor
from switch_env import SwitchError

WORDS = ["run", "--ports", 3, "--load", 0.5, "--discount", 0.5, "--steps", 1000, "--slots", 1000]


@pytest.mark.slow
def test_the_command_that_ctrl_c_prints_finishes_the_run(bench, monkeypatch):
    def stop_halfway(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    def train_one_and_a_half(folders, *_):
        agents.resume(folders[0])
        agents.resume(folders[1], on_progress=stop_halfway)

    with monkeypatch.context() as patch:
        patch.setattr(executor, "run_locally", train_one_and_a_half)
        _, *again = shlex.split(bench(*WORDS, status=130)[1].partition("Go on with: ")[2])
    (folder,) = Path("runs").iterdir()
    assert (folder / "ppo" / "checkpoint.safetensors").exists()

    def files():
        return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}

    before = files()
    for change, named in (
        ("--seed 1", "(seed)"),
        ("--algorithms ppo", "(dqn)"),
        ("--discount .6", "(scenario.discount)"),
    ):
        assert f"other settings {named}" in bench(*again, *change.split(), status=2)[1]
    with locked(folder):
        assert "Another process" in bench(*again, status=2)[1]
    assert files() == before

    monkeypatch.setattr(executor, "run_locally", lambda folders, *_: ((agents.resume(f), None) for f in folders))
    answer, _ = bench(*again, "--json")
    assert {"dqn", "ppo"} <= {row["policy"] for row in answer["results"]} and (folder / "report.html").exists()
    after = files()
    assert all(after[path] == time for path, time in before.items() if folder / "dqn" in path.parents)
    assert "already used" in bench(*again, status=2)[1] and files() == after


HOLDER = """
import fcntl, pathlib, runpy, sys
def decline(*_): raise OSError(int(sys.argv[3]), "no flock")
fcntl.flock = decline
with runpy.run_path(sys.argv[1])["locked"](pathlib.Path(sys.argv[2])):  # by path, which spares importing torch
    print(flush=True)
    input()
"""


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_folder_is_still_locked_until_its_owner_dies(tmp_path, monkeypatch, code):
    def decline(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", decline)
    command = [sys.executable, "-c", HOLDER, sys.modules[locked.__module__].__file__, tmp_path, str(code)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline()
        with pytest.raises(SwitchError, match=r"Another process.*delete .*\.lock-owner"), locked(tmp_path):
            pass
        holder.kill()
    with locked(tmp_path):
        assert (tmp_path / ".lock-owner").exists()
    assert not (tmp_path / ".lock-owner").exists()
