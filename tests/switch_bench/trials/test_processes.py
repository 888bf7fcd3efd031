"""Trials' processes: none outlives its command, and they import our packages and no more."""

import json
import os
import select
import signal
import subprocess
import sys

import pytest

from switch_bench.load_curves.trial import LoadTrial
from switch_bench.runs.policies import import_users_object
from switch_bench.trials.processes import TrialKind, run_locally
from switch_env import SwitchError, get_scenario

COMMAND = """
from pathlib import Path
from switch_bench.trials.processes import TrialKind, run_locally
list(run_locally([Path()], 1, lambda *_: None, 2**30, TrialKind("with_pool:work")))
"""
WITH_POOL = """
import multiprocessing, os, signal, sys, time

def stubborn():
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    print("working", file=sys.stderr, flush=True)
    time.sleep(60)

def work(folder, **_):
    multiprocessing.get_context("spawn").Process(target=stubborn).start()
    while not (folder / "crash").exists():
        time.sleep(0.05)
    os._exit(3)
"""


@pytest.mark.slow
@pytest.mark.parametrize("end", ["ctrl-c", "kill", "crash"])
def test_no_process_outlives_its_command(tmp_path, end):
    """Every process inherits the command's stderr, so that pipe ends only when the last of them has."""
    (tmp_path / "with_pool.py").write_text(WITH_POOL)
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + COMMAND
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "bufsize": 0, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", start], **options) as command:
        assert command.stderr.readline() == b"working\n"
        if end == "ctrl-c":
            os.killpg(command.pid, signal.SIGINT)  # as a terminal does
        elif end == "kill":
            command.kill()
        else:
            (tmp_path / "crash").touch()
        while True:
            assert select.select([command.stderr], [], [], 20)[0], "a process lives on"
            if not command.stderr.read(4096):
                break


SPAWNING = """
import multiprocessing

def homes():
    import agents, baselines
    return [agents.__file__, baselines.__file__]

def in_a_worker():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(homes)
"""


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name in ("agents", "baselines"):
        (tmp_path / f"{name}.py").write_text("def train(task): pass\nmine = 1\n")
    return tmp_path


@pytest.mark.slow
def test_a_spawned_worker_finds_our_packages_before_a_user_s_namesakes(users_folder):
    (users_folder / "spawning.py").write_text(SPAWNING)
    found = import_users_object("spawning:in_a_worker", users_folder)()
    assert found == [sys.modules[name].__file__ for name in ("agents", "baselines")]


def test_a_namesake_that_is_asked_for_is_named_as_the_cause(users_folder):
    with pytest.raises(SwitchError, match=r"agents\.py has the name.*rename it"):
        import_users_object("agents:train", users_folder)  # which must never be our own `train`
    (users_folder / "needs_its_own.py").write_text("from baselines import mine")
    with pytest.raises(SwitchError, match=r"baselines\.py has the name.*rename it"):
        import_users_object("needs_its_own:train", users_folder)


def test_a_namesake_beside_a_user_s_script_is_named_as_the_cause(users_folder):
    (script := users_folder / "script.py").write_text("import switch_bench\nswitch_bench.loads")
    ended = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert f"{users_folder / 'agents.py'} has the name" in ended.stderr.splitlines()[-1]


PROBE = f"""
import json, pkgutil, sys

def work(folder, **keywords):
    pkgutil.resolve_name({LoadTrial.kind.work!r})(folder, **keywords)
    import switch_bench.load_curves.loads, switch_bench.trials.nodes
    (folder / "modules.json").write_text(json.dumps(list(sys.modules)))
"""


@pytest.mark.slow
def test_a_rule_s_trial_and_its_command_load_no_torch(users_folder):
    (users_folder / "probe.py").write_text(PROBE)
    sys.path.insert(0, str(users_folder))
    LoadTrial(users_folder, [(("max-size", None), get_scenario(ports=5, load=0.1))], {"slots": 1000}).write()
    assert list(run_locally([users_folder], 1, lambda *_: None, 2**30, TrialKind("probe:work"))) == [
        (users_folder, None)
    ]
    assert json.loads((users_folder / "result.json").read_text())["rows"][0]["cost"] > 0
    assert not {"torch", "stable_baselines3"} & set(json.loads((users_folder / "modules.json").read_text()))
