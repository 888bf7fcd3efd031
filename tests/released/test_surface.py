"""A program written against a release keeps working. Never regenerate a release's listing."""

import importlib
import json
import runpy
from pathlib import Path

import pytest

import switch_env

SURFACE = runpy.run_path(str(Path(__file__).with_name("surface.py")))
TESTS = Path(__file__).parents[1]
LISTINGS = sorted(TESTS.glob("samples/*/surface.json"))


@pytest.fixture(params=LISTINGS, ids=lambda path: path.parent.name)
def released(request):
    listing = json.loads(request.param.read_text("utf-8"))
    if "suite --seeds" in listing["flags"]:  # None now stands for the default suite's own seeds, which are the same
        seeds = switch_env.SUITES["v0"].seeds
        (parameter,) = [each for each in listing["names"]["switch_bench.suite"]["calls"][""] if each[0] == "seeds"]
        assert (parameter[2], listing["flags"]["suite --seeds"][0]) == (repr(seeds), repr(",".join(map(str, seeds))))
        parameter[2] = listing["flags"]["suite --seeds"][0] = "None"
    return listing


def accepts(now, then):
    """Whether every call that suited the old parameters means the same under the new ones."""
    placed = [each for each in then if each[1].startswith("POSITIONAL")]
    added = [each for each in now if each not in then]
    optional = all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    return now[: len(placed)] == placed and all(each in now for each in then) and optional


def test_the_comparison_of_signatures_sees_each_kind_of_break():
    def old(a, b=1, *, c=2): ...

    def check(function):
        return accepts(SURFACE["parameters"](function), SURFACE["parameters"](old))

    assert check(lambda a, b=1, d=0, *, c=2, e=0: 0)
    broken = [
        lambda a, b=2, *, c=2: 0,
        lambda a, d=0, b=1, *, c=2: 0,
        lambda a, b=1: 0,
        lambda x, b=1, *, c=2: 0,
        lambda a, b=1, *, c=2, e: 0,
    ]
    assert not any(map(check, broken))


def test_names_keep_their_members_signatures_and_module_paths(released):
    today = SURFACE["names"]()
    for name, then in released["names"].items():
        assert set(then.get("members", ())) <= set(today[name].get("members", ())), name
        for method, parameters in then.get("calls", {}).items():
            assert accepts(today[name]["calls"][method], parameters), (name, method)
        if "module" in then:
            package, short = name.split(".")
            at_its_old_path = getattr(importlib.import_module(then["module"]), short)
            assert at_its_old_path is getattr(importlib.import_module(package), short)


def test_flags_and_env_ids(released):
    flags, envs = SURFACE["flags"](), SURFACE["envs"]()
    assert {flag: flags.get(flag) for flag in released["flags"]} == released["flags"]
    for name, then in released["envs"].items():
        assert envs[name]["max_episode_steps"] == then["max_episode_steps"]
        assert all(accepts(envs[name]["calls"][point], old) for point, old in then["calls"].items())


@pytest.fixture(scope="module")
def json_keys(tmp_path_factory):
    """Today's keys for each command that any release lists. Each command runs once."""
    commands = dict.fromkeys(command for path in LISTINGS for command in json.loads(path.read_text("utf-8"))["json"])
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("commands"))
        runpy.run_path(str(TESTS / "switch_bench" / "forked_trials.py"))["fork_trials"](patch)
        return SURFACE["json_keys"](commands)


@pytest.mark.slow
def test_json_keys(released, json_keys):
    for command, keys in released["json"].items():
        assert set(keys) - set(json_keys[command]) == set(), command


def test_the_installed_script_s_entry_point(process):
    assert "switch-bench" in process("-c", "from switch_bench.cli import main; main()", "--version")
