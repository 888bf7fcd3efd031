"""What each released format version wrote must open in every later release. Never regenerate these samples."""

import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
import switch_bench
from agents.storage.run_folder import read_result
from switch_env import Scenario, get_scenario
from switch_env.storage import read_json
from switch_env.support.errors import SwitchError
from switch_env.traffic import Replay, Trace

STORED = Scenario([0.3, 0.2, 0.2, 0.3], [1, 4, 3, 2], 0.8)


@pytest.fixture
def v1(samples, tmp_path):
    return shutil.copytree(samples / "v1", tmp_path / "v1")


def test_scenario_file(v1):
    assert get_scenario(v1 / "scenario.toml") == STORED


def test_run_folder_and_results(v1, bench):
    row = next(row for row in read_json(v1 / "run" / "results.json", "results")["results"] if "path" in row)
    assert baselines.evaluate(agents.load(v1 / "run" / row["path"]), STORED).cost == pytest.approx(
        row["cost"], rel=1e-4
    )
    bench("report", v1 / "run")
    assert "Learning curves" in (v1 / "run" / "report.html").read_text("utf-8")


def test_sweep(v1, bench):
    bench("report", v1 / "sweep")
    assert "ppo seed 0" in (v1 / "sweep" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["dqn", "ppo"])
def test_checkpoint(v1, name):
    steps = []
    folder = agents.resume(v1 / f"stopped-{name}", on_progress=lambda done, _: steps.append(done))
    assert steps[0] > 0 and read_result(folder)["training"]["steps"] >= 2000


@pytest.mark.parametrize("network", ["ports", "scores"])
def test_policy(v1, network):
    recorded = json.loads((v1 / f"{network}-actions.json").read_text())
    policy = agents.load(v1 / f"{network}.safetensors", actions="permutation")
    assert np.array_equal(policy.predict(recorded["queues"])[0], recorded["actions"])


def test_version_2_keeps_a_recording_beside_the_run(samples, bench):
    folder = shutil.copytree(samples / "v2" / "run", "run")
    replayed = get_scenario("run/ppo/run.json")
    assert replayed.replay == Replay([[[0.5, 0.1], [0.1, 0.5]], [[0.1, 0.3], [0.3, 0.1]]] * 2, 3)
    assert agents.load("run/ppo").scenario == replayed
    assert "Learning curves" in switch_bench.report(folder).read_text("utf-8")
    stored = read_json(Path("run/results.json"), "results")["results"]
    settings = read_json(Path("run/unfinished.json"), "plan")["plan"]["ppo"]
    finished = switch_bench.run(replayed, algorithms="ppo", out=folder, **settings)
    assert finished["ppo"]["cost"] == pytest.approx(next(row["cost"] for row in stored if "path" in row), rel=1e-4)


def test_version_2_of_a_sweep(samples, bench):
    bench("report", shutil.copytree(samples / "v2" / "sweep", "sweep"))
    assert "ppo seed 0" in Path("sweep/report.html").read_text("utf-8")


def test_version_1_kept_a_recording_inside_its_documents(v1, bench):
    traced = Scenario(discount=0.8, trace=Trace([[2, 0, 1, 4]]))
    path = v1 / "run" / "ppo" / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"scenario": traced.to_dict()}))
    assert get_scenario(path) == traced
    bench("report", path.parent)
    assert "trace" in (path.parent / "report.html").read_text("utf-8")


def test_paper(v1):
    assert len(read_json(v1 / "paper.json", "paper")["figure_2b"]) == 5


def test_a_seed_s_arrivals_belong_to_the_env_version(v1):
    for name, expected in json.loads((v1 / "trajectories.json").read_text()).items():
        env = gym.make("switch_env:Switch-v0", scenario=get_scenario(ports=2, load=0.8, arrivals=name))
        env.reset(seed=0)
        assert [env.step(0)[4]["cost"] for _ in expected] == expected


def test_pickles_and_env_specs(v1):
    """Each was saved mid-episode, with what it went on to do."""
    stored, then = pickle.loads((v1 / "objects.pickle").read_bytes()), json.loads((v1 / "objects.json").read_text())
    assert stored["scenario"] == STORED and hash(stored["scenario"]) == hash(STORED)
    assert stored["scenario"].replace(discount=0.5).to_dict()["discount"] == 0.5
    assert stored["replayed"].replay.slots == 3 and stored["traced"].trace.packets.tolist() == [[2, 0, 1, 4]]
    assert [list(stored["env"].step(slot % 2)[1:2]) for slot in range(20)] == then["env"]
    assert [stored["envs"].step([slot % 2] * 3)[1].tolist() for slot in range(20)] == then["envs"]
    for name, cost in then["costs"].items():
        assert baselines.evaluate(stored[name], STORED, slots=20_000).cost == pytest.approx(cost, rel=1e-5)
    assert stored["solution"].value([1, 0, 1, 0]) == pytest.approx(baselines.solve(STORED).value([1, 0, 1, 0]))
    assert stored["evaluation"].to_dict() == then["evaluation"] and stored["regret"].states[0].regret > 0
    assert isinstance(stored["error"], SwitchError)
    rebuilt = gym.make(gym.envs.registration.EnvSpec.from_json(then["spec"]))
    assert rebuilt.reset(seed=0)[0].shape == (16,)


def test_a_suite_s_folder_and_a_loads_folder(samples, bench):
    answer, err = bench(
        *("suite", "c-mu", "--tasks", "costly-cross-buffer-8", "--seeds", 0, "--json"),
        *("--out", shutil.copytree(samples / "v2" / "suite", "suite")),
    )
    assert "0 of 1 trials" in err and answer["score"] == read_json(samples / "v2/suite/suite.json", "suite")["score"]
    assert "c-mu" in switch_bench.report(samples / "v2" / "suite", "first").read_text("utf-8")
    assert "lpf" in switch_bench.report(samples / "v2" / "loads", "second").read_text("utf-8")
