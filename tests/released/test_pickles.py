"""What users pickled with a release goes on as it did then. Never regenerate these samples."""

import json
import pickle
import runpy
from pathlib import Path

import gymnasium as gym
import pytest

behaviour = runpy.run_path(str(Path(__file__).with_name("objects.py")))["behaviour"]


def matches(now, then):
    """Whether plain data has all that it had. A record may have gained keys."""
    if isinstance(then, dict):
        return all(matches(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(matches, now, then))
    return now == (pytest.approx(then) if isinstance(then, float) else then)


@pytest.fixture(params=["v2", "v3", "v4"])
def release(request, samples):
    return samples / request.param


def test_every_object_behaves_as_recorded(release):
    now = behaviour(pickle.loads((release / "objects.pickle").read_bytes()))
    then = json.loads((release / "objects.json").read_text())["behaviour"]
    assert len(then) > 25 and [name for name in then if not matches(now[name], then[name])] == []


def test_its_env_specs_build_the_same_envs(release):
    stored = pickle.loads((release / "objects.pickle").read_bytes())["scalar"]
    for name, spec in json.loads((release / "objects.json").read_text())["specs"].items():
        built = gym.make(gym.envs.registration.EnvSpec.from_json(spec))
        assert built.unwrapped.scenario == stored[name].unwrapped.scenario
        assert built.reset(seed=2)[0].tolist() == stored[name].reset(seed=2)[0].tolist()
        assert [built.step(1)[0].tolist() for _ in range(9)] == [stored[name].step(1)[0].tolist() for _ in range(9)]
