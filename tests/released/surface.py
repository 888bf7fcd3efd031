"""Lists what programs can rely on. At a release, store the output of `python tests/released/surface.py`."""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import os
import sys
import tempfile

import gymnasium as gym
from typer.main import get_command

PACKAGES = ("switch_env", "baselines", "agents", "switch_bench")
SMALL = "--rates .3,.2,.2,.3 --costs 1,4,3,2 --discount .8"
COMMANDS = [
    "list",
    f"solve {SMALL} --curves --state 1,0,1,0 --epsilon 1",
    f"evaluate c-mu {SMALL} --regret",
    "evaluate lpf islip:2 --ports 5 --load .5 --criterion average --slots 20000",
    f"train dqn {SMALL} --steps 2000 --out one",
    "report one",
    f"run {SMALL} --steps 2000 --algorithms ppo --out run",
    f"sweep {SMALL} --steps 2000 --algorithms ppo --seeds 0 --out sweep",
    f"solve {SMALL} --buffer 3 --state 1,0,1,0",
    f"evaluate max-weight {SMALL} --buffer 3 --any-start 2 --long-run --regret",
    "loads lpf islip:2 --ports 3 --loads .5 --slots 20000 --out loads",
    "suite c-mu --tasks costly-cross-buffer-8 --seeds 0 --out suite",
    f"solve {SMALL} --buffer 3 --reconfiguration 2 --state 1,0,1,0 --mode circuit=1",
    f"evaluate exhaustive {SMALL} --buffer 3 --reconfiguration 2 --regret",
    "suite exhaustive --suite v1 --tasks drops --seeds 0,1 --out suite-v1",
    "compare suite-v1 ppo-free",
    "verify suite-v1",
    "report suite-v1",
    "suite exhaustive --suite offline-v1 --tasks drops --seeds 0 --references none --no-report --out suite-offline",
]


def parameters(function):
    """Each parameter's name, kind and default."""
    listed = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in listed]


def describe(value):
    if not callable(value):
        return {"members": sorted(value)}
    found = {"module": value.__module__}
    if not inspect.isclass(value):
        return found | {"calls": {"": parameters(value)}}
    ours = [kind for kind in value.__mro__ if kind.__module__.startswith(PACKAGES)]
    members = {name for kind in ours for name in vars(kind) if not name.startswith("_") or name == "__init__"}
    methods = {name: each for name in members if callable(each := getattr(value, name)) and inspect.isroutine(each)}
    calls = {name: parameters(each) for name, each in methods.items()}
    fields = {field.name for field in dataclasses.fields(value)} if dataclasses.is_dataclass(value) else set()
    return found | {"members": sorted(members | fields), "calls": dict(sorted(calls.items()))}


def names():
    packages = {name: importlib.import_module(name) for name in PACKAGES}
    return {f"{key}.{name}": describe(getattr(each, name)) for key, each in packages.items() for name in each.__all__}


def flags():
    from switch_bench.cli import app

    return {
        f"{name} {spelling}": [repr(option.default), option.required]
        for name, command in get_command(app).commands.items()
        for option in command.params
        for spelling in (*option.opts, *option.secondary_opts)
    }


def envs():
    importlib.import_module("switch_env")
    listed = {}
    for name, spec in gym.registry.items():
        if str(spec.entry_point).startswith("switch_env"):
            points = (spec.entry_point, spec.vector_entry_point)
            calls = {point: parameters(gym.envs.registration.load_env_creator(point).__init__) for point in points}
            listed[name] = {"max_episode_steps": spec.max_episode_steps, "calls": calls}
    return listed


def key_paths(value, path=""):
    if isinstance(value, dict):
        return {f"{path}.{key}" for key in value}.union(*(key_paths(v, f"{path}.{key}") for key, v in value.items()))
    return set().union(*(key_paths(item, f"{path}[]") for item in value)) if isinstance(value, list) else set()


def json_keys(commands):
    """Run each command in the current folder."""
    from switch_bench.cli import app

    listed = {}
    for command in commands:
        with contextlib.redirect_stdout(io.StringIO()) as out:
            app([*command.split(), "--json"], standalone_mode=False)
        listed[command] = sorted(key_paths(json.loads(out.getvalue())))
    return listed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        listing = {"names": names(), "flags": flags(), "envs": envs(), "json": json_keys(COMMANDS)}
    parts = (",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()) for part in listing.values())
    sys.stdout.write("{" + ",\n".join(f'"{k}": {{\n{v}\n}}' for k, v in zip(listing, parts, strict=True)) + "}\n")
