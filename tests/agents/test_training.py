import errno
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata

import agents
import baselines
from agents.algorithms.recipe import get_recipe
from agents.networks import action_network
from agents.storage import RunSettings, locked, read_result
from agents.training import fit
from switch_env import SwitchError, get_scenario
from switch_env.model import service_masks

QUICK = {"steps": 80_000, "envs": 128}


@pytest.fixture(scope="module")
def runs(tmp_path_factory, light):
    """A finished run of each algorithm. Beside each is NAME-half, a copy of its folder from halfway through."""
    root = tmp_path_factory.mktemp("runs")

    def train(name):
        def copy_halfway(done, total):
            if done > total / 2 and not (root / f"{name}-half").exists():
                shutil.copytree(root / name, root / f"{name}-half")

        return agents.train(name, light, root / name, seed=1, on_progress=copy_halfway, **QUICK)

    return {name: train(name) for name in ("dqn", "ppo")}


def half_of(run, tmp_path):
    return shutil.copytree(f"{run}-half", tmp_path / "run")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dqn", "ppo"])
def test_a_short_run_beats_every_rule_and_describes_itself(runs, light, name):
    gap = read_result(runs[name])["results"][0]["gap_percent"]
    assert gap < 1 < baselines.evaluate("c-mu", light).gap_percent
    stored = json.loads((runs[name] / "run.json").read_text())
    assert (stored["seed"], stored["settings"]["steps"]) == (1, 80_000) and "torch" in stored["versions"]
    assert RunSettings.read(runs[name]).scenario == light
    with pytest.raises(SwitchError, match="already used"):
        agents.train(name, light, runs[name])


@pytest.mark.slow
def test_a_new_process_gets_the_logged_score_without_pickle(runs, scalars, process):
    code = (
        "import agents, baselines, pickle, sys, torch; agents.load; load = pickle.load, pickle.loads, torch.load\n"
        "pickle.load = pickle.loads = torch.load = None; policy = agents.load(sys.argv[1])\n"
        "pickle.load, pickle.loads, torch.load = load; print(baselines.evaluate(policy, policy.scenario).cost)"
    )
    cost = float(process("-c", code, runs["ppo"]))
    assert cost == pytest.approx(read_result(runs["ppo"])["results"][0]["cost"], rel=1e-9)
    assert cost == pytest.approx(scalars(runs["ppo"] / "tensorboard")["eval/cost"][-1][1], rel=1e-6)


@pytest.mark.slow
def test_tensorboard_gets_dense_curves_references_and_the_same_hparams(runs, scalars, light):
    columns = []
    for folder in runs.values():
        logged = scalars(folder / "tensorboard")
        assert len(logged["train/loss"]) > 70
        assert len(logged["rollout/ep_rew_mean"]) > 45  # the first whole episodes end after 32,000 steps
        assert len(logged["eval/gap_percent"]) >= 2 and "eval/decisions" in logged
        parts = sum(logged[f"regret_percent/{region}"][-1][1] for region in baselines.REGIONS)
        assert parts == pytest.approx(logged["eval/gap_percent"][-1][1], abs=0.05)
        for name in ("optimal", "c-mu", "algorithm-1", "max-weight"):
            line = [value for _, value in scalars(folder / "tensorboard" / name)["eval/cost"]]
            assert line == pytest.approx([baselines.evaluate(name, light).cost] * len(line), rel=4e-4)
        content = EventAccumulator(str(folder / "tensorboard")).Reload().PluginTagToContent("hparams")
        experiment = metadata.parse_experiment_plugin_data(content[metadata.EXPERIMENT_TAG])
        assert {metric.name.tag for metric in experiment.metric_infos} <= set(logged)
        columns.append([column.name for column in experiment.hparam_infos])
    assert columns[0] == columns[1] and "algorithm" in columns[0]


def same_run(first, second, scalars):
    assert (first / "policy.safetensors").read_bytes() == (second / "policy.safetensors").read_bytes()
    one, two = scalars(first / "tensorboard"), scalars(second / "tensorboard")
    assert one["train/loss"] == two["train/loss"] and one["train/learning_rate"] == two["train/learning_rate"]
    assert all(np.diff([step for step, _ in points]).min(initial=1) > 0 for points in two.values())


@pytest.mark.slow
@pytest.mark.parametrize(("name", "stop"), [("dqn", signal.SIGKILL), ("ppo", signal.SIGINT)])
def test_a_killed_run_resumes_to_the_same_policy(runs, scalars, tmp_path, name, stop):
    folder = half_of(runs[name], tmp_path)
    copied = (folder / "checkpoint.safetensors").stat().st_mtime_ns
    child = subprocess.Popen(
        [sys.executable, "-m", "switch_bench", "train", "--resume", folder],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while (folder / "checkpoint.safetensors").stat().st_mtime_ns == copied:
        assert child.poll() is None, child.stderr.read()
        time.sleep(0.01)
    time.sleep(0.05)
    child.send_signal(stop)
    assert b"Traceback" not in child.communicate()[1] and child.returncode != 0
    steps = []
    agents.resume(folder, on_progress=lambda done, _: steps.append(done))
    assert QUICK["steps"] / 2 < steps[0] < QUICK["steps"]
    same_run(runs[name], folder, scalars)


@pytest.mark.slow
def test_a_full_disk_or_a_damaged_checkpoint_loses_nothing(runs, scalars, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill_the_disk(done, total):
        if done > 0.7 * total:
            monkeypatch.setattr(os, "fsync", full)

    folder, checkpoint = half_of(runs["dqn"], tmp_path), tmp_path / "run" / "checkpoint.safetensors"
    with pytest.raises(SwitchError, match="No space left"):
        agents.resume(folder, on_progress=fill_the_disk)
    monkeypatch.undo()
    with pytest.raises(SwitchError, match="no policy yet"):
        agents.load(folder)
    with locked(folder), pytest.raises(SwitchError, match="Another process"):
        agents.resume(folder)
    whole = checkpoint.read_bytes()
    for damaged, message in ((whole[:-100], "cut off"), (whole[:-4] + b"oops", "checksum")):
        checkpoint.write_bytes(damaged)
        with pytest.raises(SwitchError, match=message):
            agents.resume(folder)
        assert checkpoint.read_bytes() == damaged
    checkpoint.write_bytes(whole)
    same_run(runs["dqn"], agents.resume(folder), scalars)


def test_what_could_not_be_saved_does_not_start(light, tmp_path):
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    steps = []
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, hard))  # room for a policy, but not for a checkpoint
    try:
        with pytest.raises(SwitchError, match=r"did not start.*File too large"):
            agents.train("dqn", light, tmp_path, on_progress=lambda done, _: steps.append(done), **QUICK)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
    assert not any(steps) and not list(tmp_path.glob("*.partial"))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "ports"), [("dqn", 3), ("ppo", 5)])
def test_torch_s_default_dtype_plays_no_part(tmp_path, name, ports):
    scenario = get_scenario(ports=ports, load=0.5, discount=0.5, arrivals="port")
    queues = np.random.default_rng(0).integers(3, size=(50, ports**2))

    def actions(own):
        pretrained = agents.load("pretrained:ppo/priority")
        return own.predict(queues)[0].tolist(), pretrained.predict(queues[:, :4])[0].tolist()

    usual = actions(fit(RunSettings.of(name, scenario, 0, {"steps": 500})))
    torch.set_default_dtype(torch.float64)
    try:
        double = actions(agents.load(agents.train(name, scenario, tmp_path, steps=500)))
        assert double == usual and torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)


def test_a_run_is_scored_within_its_memory_limit(light, tmp_path):
    agents.resume(RunSettings.of("ppo", light, 0, {"steps": 500}).create(tmp_path), max_memory=1000)
    assert read_result(tmp_path)["results"][0]["method"] == "simulate"


def test_costs_a_thousand_times_larger_train_the_same(light):
    scaled = light.replace(costs=1024 * np.array(light.costs))  # a power of two keeps rounding the same
    one, two = (
        fit(RunSettings.of("ppo", scenario, 0, {"steps": 4000, "guard": False}))._network.state_dict()
        for scenario in (light, scaled)
    )
    assert one["value.skip"].any() and all(torch.equal(one[name], two[name]) for name in one)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "settings"),
    [
        ("dqn", {"ports": 3}, {}),
        ("ppo", {"ports": 4, "costs": range(1, 17)}, {}),
        ("ppo", {"ports": 8}, {}),
        ("dqn", {"ports": 2, "arrivals": "bursty:3"}, {"reward": "service"}),
    ],
)
def test_switches_without_an_oracle_train_and_load(tmp_path, name, options, settings):
    scenario = get_scenario(load=0.6, discount=0.8, **options)
    policy = agents.load(agents.train(name, scenario, tmp_path, steps=3000, **settings))
    row = read_result(tmp_path)["results"][0]
    assert (row["method"], row["gap_percent"]) == ("simulate", None)
    assert policy.predict(np.ones((5, scenario.ports**2)))[0].shape == ((5, 64) if scenario.ports == 8 else (5,))


@pytest.mark.parametrize("kind", ["ports", "edges", "scores"])
def test_shared_weights_ignore_the_order_of_ports(kind):
    torch.manual_seed(0)
    network = action_network(kind, get_scenario("uniform-4x4-90"), [16, 16]).requires_grad_(False)
    queues, masks = torch.randint(3, (20, 16)).float(), torch.tensor(service_masks(4)).float()
    order = torch.arange(16).view(4, 4)[[2, 0, 3, 1]][:, [1, 3, 2, 0]].flatten()
    original, shuffled = network(queues), network(queues[:, order])
    assert not torch.allclose(shuffled, original, atol=1e-3)
    if kind == "scores":
        assert torch.allclose(shuffled, original[:, order], atol=1e-5)
        return

    def by_service(scores, states):
        """Schedules that serve the same non-empty queues are one choice, and only the first may be scored."""
        served = masks * (states[:, None] > 0)
        alike = (served[:, :, None] == served[:, None]).all(dim=3)
        return torch.where(alike, scores[:, None], -torch.inf).amax(dim=2)

    renamed = (masks[:, order] @ masks.T).argmax(dim=1)  # each schedule's number after the shuffle
    assert torch.allclose(by_service(shuffled, queues[:, order])[:, renamed], by_service(original, queues), atol=1e-5)


@pytest.mark.parametrize(
    ("name", "ports", "overrides", "message"),
    [
        ("a2c", 2, {}, "Unknown algorithm"),
        ("ppo", 2, {"learningrate": 1}, "Did you mean 'learning_rate'"),
        ("ppo", 2, {"learning_rate": "__import__('os')"}, "valid number"),
        ("ppo", 2, {"steps": 0}, "steps is 0"),
        ("dqn", 2, {"epochs": 3}, "ppo.epochs"),
        ("dqn", 2, {"buffer_size": 10**9}, "GiB"),
        ("dqn", 8, {}, "train ppo"),
    ],
)
def test_bad_settings(name, ports, overrides, message):
    with pytest.raises(SwitchError, match=message):
        get_recipe(name, get_scenario(ports=ports, load=0.5), overrides)
