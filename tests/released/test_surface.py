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


# The only defaults that may read otherwise than in a listing: (then, now).
RESPELT_DEFAULTS = {
    # None stands for the default suite's own seeds, which are these.
    "suite --seeds": ("'0,1,2'", "None"),
    "switch_bench.suite(seeds)": ("(0, 1, 2)", "None"),
}


@pytest.fixture(params=LISTINGS, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def spelt_today(name, default):
    """How a released flag's or parameter's default reads today."""
    then, now = RESPELT_DEFAULTS.get(name, (default, default))
    return now if default == then else default


def test_the_respelt_seeds_mean_what_they_did():
    assert switch_env.SUITES["v0"].seeds == (0, 1, 2)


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
            expected = [[key, kind, spelt_today(f"{name}({key})", default)] for key, kind, default in parameters]
            assert accepts(today[name]["calls"][method], expected), (name, method)
        if "module" in then:
            package, short = name.split(".")
            at_its_old_path = getattr(importlib.import_module(then["module"]), short)
            assert at_its_old_path is getattr(importlib.import_module(package), short)


def test_flags_and_env_ids(released):
    flags, envs = SURFACE["flags"](), SURFACE["envs"]()
    for flag, (default, required) in released["flags"].items():
        assert flags[flag] == [spelt_today(flag, default), required], flag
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
