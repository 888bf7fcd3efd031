"""Recorded traffic is stored once, and goes where its run goes."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import agents
import switch_bench
from agents.agent import Agent
from agents.networks import action_network
from agents.storage import RunSettings
from switch_bench.trials import executor
from switch_env import Scenario, SwitchError, SwitchWarning, get_scenario
from switch_env.traffic import Replay, Trace

TRACED = Scenario(discount=0.5, trace=Trace([[0, 0, 0, 3], [2, 0, 1, 4], [9, 1, 1, 1]]))


@pytest.mark.slow
def test_a_20_mb_replay_makes_small_files(tmp_path):
    counts = np.random.default_rng(0).integers(100, 1000, (36_000, 12, 12))
    scenario = Scenario(replay=Replay(counts / 9000, 10))
    folder = RunSettings.of("ppo", scenario, 0, {}).create(tmp_path)
    Agent("ppo", action_network("scores", scenario, [4]), "scores", [4], scenario, {}).save(
        folder / "policy.safetensors"
    )
    second, largest = sorted(path.stat().st_size for path in folder.iterdir())[-2:]
    assert largest < 9e6 and second < 2e4 and agents.load(folder).scenario == scenario


@pytest.mark.slow
def test_a_run_stores_its_recording_once_and_an_agent_s_folder_can_move(tmp_path, monkeypatch):
    monkeypatch.setattr(executor, "run_locally", lambda folders, *_: ((agents.resume(f), None) for f in folders))
    switch_bench.run(TRACED, algorithms="ppo", steps=500, out=tmp_path / "out")
    assert [path.stat().st_nlink for path in tmp_path.rglob("recording-*")] == [2, 2]
    assert not any('packets":' in path.read_text() for path in tmp_path.rglob("*.json"))
    moved = (tmp_path / "out" / "ppo").rename(tmp_path / "moved")
    shutil.rmtree(tmp_path / "out")
    assert agents.load(moved).scenario == get_scenario(moved / "run.json") == TRACED


@pytest.mark.slow
def test_a_policy_file_acts_without_its_recording_and_says_so(tmp_path):
    folder = agents.train("ppo", TRACED, tmp_path / "run", steps=500)
    whole, queues = agents.load(folder), np.random.default_rng(0).integers(4, size=(50, 4))
    with pytest.warns(SwitchWarning, match="only the mean rates.*recording-"):
        alone = agents.load(shutil.copy(folder / "policy.safetensors", tmp_path))
    assert np.array_equal(alone.predict(queues)[0], whole.predict(queues)[0]) and alone.scenario.rates == TRACED.rates
    with pytest.raises(SwitchError, match="Copy that file too"):
        get_scenario(shutil.copy(folder / "run.json", tmp_path))
    whole.save(tmp_path / "saved.safetensors")
    assert agents.load(tmp_path / "saved.safetensors").scenario == TRACED


@pytest.mark.parametrize("repeats", [1, 50])
def test_a_recording_comes_back_to_the_last_bit(tmp_path, repeats):
    matrices = np.tile(np.random.default_rng(0).random((9, 3, 3)) / 4, (repeats, 1, 1))
    matrices[0, 0, :2] = 0.0, -0.0
    scenario = Scenario(replay=Replay(np.asfortranarray(matrices), 2))
    assert Scenario.from_dict(json.loads(json.dumps(scenario.store(tmp_path))), tmp_path) == scenario


def test_a_damaged_or_exchanged_recording_is_refused(tmp_path):
    stored = TRACED.store(tmp_path)
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(SwitchError, match="cut off"):
        Scenario.from_dict(stored, tmp_path)
    np.savez(path, table=[[0, 0, 0, 1]])
    with pytest.raises(SwitchError, match="checksum"):
        Scenario.from_dict(stored, tmp_path)
    with pytest.raises(SwitchError, match="hash is"):
        Scenario.from_dict(stored | {"trace": {"sha256": "../elsewhere", "slots": 1}}, tmp_path)


def test_without_hard_links_a_run_folder_gets_a_copy(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    TRACED.store(tmp_path)
    assert RunSettings.read(RunSettings.of("ppo", TRACED, 0, {}).create(tmp_path / "run", tmp_path)).scenario == TRACED


@pytest.mark.slow
def test_an_evaluation_s_folder_keeps_its_recording(bench):
    switch_bench.evaluate("c-mu", TRACED, out="out")
    assert "packets" not in json.loads(Path("out/results.json").read_text())["scenario"]["trace"]
    moved = Path("out").rename("moved")
    assert Scenario.from_dict(json.loads((moved / "results.json").read_text())["scenario"], moved) == TRACED
    assert switch_bench.report(moved).exists()
