"""Agents on switches with reconfiguration or phases."""

import shlex
import shutil

import numpy as np
import pytest
import torch

import agents
import baselines
from agents.algorithms import get_recipe
from agents.algorithms.training_env import TrainingEnv
from agents.networks import action_network, post_decision_rows
from agents.storage import RunSettings, read_result
from agents.training import fit
from switch_env import Scenario, SwitchError, get_scenario
from switch_env.model import modes_of
from switch_env.vector_env import SwitchVectorEnv

PHASES = {"phases": [[0.6, 0.05, 0.05, 0.6], [0.05, 0.5, 0.5, 0.05]], "transitions": [[0.9, 0.1], [0.3, 0.7]]}
BOTH = Scenario(**PHASES, costs=[1, 3, 2, 1], discount=0.9, buffer=3, reconfiguration=2)
UNBOUNDED = Scenario([0.2, 0.1, 0.1, 0.15], [1, 3, 2, 1], 0.8, reconfiguration=1)


@pytest.mark.parametrize("ports", [2, 3])
@pytest.mark.parametrize("reconfiguration", [0, 1, 3])
@pytest.mark.parametrize("phases", [0, 2])
def test_the_post_decision_state_is_where_the_env_goes_when_nothing_arrives(ports, reconfiguration, phases):
    none, generator = np.zeros(ports**2), np.random.default_rng(0)
    traffic = {"phases": [none, none], "transitions": [[0, 1], [1, 0]]} if phases else {"rates": none}
    scenario = Scenario(**traffic, start=[4, 0, 9, 2, 1, 3, 0, 5, 2][: ports**2], reconfiguration=reconfiguration)
    envs, actions = SwitchVectorEnv(32, scenario), np.zeros(32, dtype=np.int64)
    states, _ = envs.reset(seed=0)
    start, width = states, states.shape[1] - phases
    for _ in range(20):
        actions = np.where(generator.random(32) < 0.3, generator.integers(envs.single_action_space.n, size=32), actions)
        after, before = post_decision_rows(modes_of(scenario), states, actions), states
        states = envs.step(actions)[0]
        assert np.array_equal(after[:, :width], states[:, :width])
        assert np.array_equal(after[:, width:], before[:, width:])  # the phase moves later
    assert states[:, : ports**2].sum() < 0.9 * start[:, : ports**2].sum()


class Emptiest(torch.nn.Module):
    def forward(self, rows):
        return -rows[:, :4].sum(dim=1)


def test_a_circuit_switch_may_keep_a_circuit_of_empty_queues_and_a_change_serves_nothing():
    def scores(scenario, row):
        network = action_network("modes", scenario, [4])
        network.value = Emptiest()
        return network(torch.tensor([row], dtype=torch.float32))[0].tolist()

    assert scores(UNBOUNDED, [0, 2, 3, 0, 1, 0, 0, 1, 0]) == [-5, -5]
    assert scores(UNBOUNDED, [0, 2, 3, 0, 0, 1, 1, 0, 0]) == [-5, -3]
    pruned, served = scores(Scenario(**PHASES), [0, 2, 3, 0, 1, 0])
    assert served == -3 and pruned < -20


@pytest.mark.parametrize("scenario", [BOTH, BOTH.replace(buffer=None), UNBOUNDED])
def test_the_control_variate_cancels_noise_and_has_mean_zero_in_each_phase_under_each_action(scenario):
    def value(rows):  # the last column is a phase, where there are any
        return -rows[:, :4] @ np.float32([1, 3, 2, 1]) * (1 + 0.2 * rows[:, 4]) + 5 * rows[:, -1]

    def play(**settings):
        recipe = get_recipe("dqn", scenario, {"envs": 256, "episode_slots": 1000, "drawn_share": 0} | settings)
        env, generator, steps = TrainingEnv(scenario, recipe, value), np.random.default_rng(0), []
        env.seed(0)
        states = env.reset()
        for _ in range(150):
            actions = (states[:, 5] != (generator.random(256) < 0.15)).astype(np.int64)
            following, rewards, dones, _ = env.step(actions)
            after = post_decision_rows(modes_of(scenario), states, actions)
            surprise = scenario.discount * (value(following) - value(after))
            steps.append(np.column_stack([rewards, surprise, 2 * states[:, -1] + actions, dones]))
            states = following
        steps = np.concatenate(steps[50:])
        return steps[steps[:, 3] == 0, :3].T

    (plain, surprise, groups), (corrected, *_) = play(control_variate=False), play(twins=2)
    noise = plain - corrected
    assert np.corrcoef(noise, surprise)[0, 1] > 0.7
    for group in np.unique(groups):
        own = noise[groups == group]
        assert abs(own.mean()) < 4 * own.std() / np.sqrt(len(own))


def test_exploring_starts_show_the_env_s_own_state_in_every_mode():
    env = TrainingEnv(BOTH, get_recipe("ppo", BOTH, {"envs": 200, "drawn_share": 1}), lambda rows: rows[:, 0])
    np.random.seed(0)
    (queues, modes), state = modes_of(BOTH).split(env.reset().astype(np.int64)), env.state_arrays()
    assert np.array_equal(queues, state["queues"]) and np.array_equal(modes, state["mode"])
    assert len(np.unique(modes, axis=0)) == 8 and queues.max() == 3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dqn", "ppo"])
def test_a_short_run_beats_the_rules_and_resumes_to_the_same_policy(tmp_path, scalars, name):
    def copy_halfway(done, total):
        if done > total / 2 and not (tmp_path / "half").exists():
            shutil.copytree(tmp_path / "run", tmp_path / "half")

    run = agents.train(name, BOTH, tmp_path / "run", steps=30_000, envs=64, on_progress=copy_halfway)
    row, policy = read_result(run)["results"][0], agents.load(run)
    rules = baselines.compare(["adaptive-c-max-weight", "exhaustive"], BOTH)
    assert row["gap_percent"] < min(rule.gap_percent for rule in rules)
    assert baselines.evaluate(policy, BOTH).cost == pytest.approx(row["cost"], rel=1e-5)
    assert scalars(run / "tensorboard")["eval/cost"][-1][1] == pytest.approx(row["cost"], rel=1e-6)
    resumed = agents.resume(tmp_path / "half")
    assert (resumed / "policy.safetensors").read_bytes() == (run / "policy.safetensors").read_bytes()
    with pytest.raises(SwitchError, match="takes states of"):
        baselines.evaluate(policy, BOTH.replace(reconfiguration=1))


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"criterion": "average"}, {"reward": "service"}])
def test_without_buffers_a_saved_policy_has_the_adaptive_guard(tmp_path, settings):
    agent = fit(RunSettings.of("dqn", UNBOUNDED, 0, {"steps": 500} | settings))
    agent.save(tmp_path / "policy.safetensors")
    loaded, modes = agents.load(tmp_path / "policy.safetensors"), modes_of(UNBOUNDED)
    generator = np.random.default_rng(0)
    rows = modes.rows(generator.integers(9, size=(50, 4)), modes.numbered(generator.integers(2, size=50)))
    assert np.array_equal(loaded._outputs(rows), agent._outputs(rows))
    far = [[600, 250, 0, 0, 1, 0, 0, 1, 0], [1, 850, 0, 0, 1, 0, 0, 1, 0]]  # c-max-weight would change in both
    assert loaded.guard.decides(np.array(far)).all() and loaded.predict(far)[0].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("ports", "overrides", "message"),
    [
        (2, {"network": "scores"}, "The scores network sees only the queues"),
        (3, {"network": "ports"}, "The ports network sees only the queues"),
        (8, {}, "up to 4 ports"),
    ],
)
def test_designs_that_cannot_see_the_mode_are_refused(ports, overrides, message):
    with pytest.raises(SwitchError, match=message):
        get_recipe("ppo", get_scenario(ports=ports, load=0.5).replace(reconfiguration=1), overrides)


def test_policies_for_ordinary_switches_are_refused():
    with pytest.raises(SwitchError, match="The edges network sees only the queues"):
        agents.load("pretrained:ppo/any-size", UNBOUNDED)
    with pytest.raises(SwitchError, match="queue lengths alone"):
        baselines.evaluate(agents.load("pretrained:ppo/priority"), UNBOUNDED)


def test_a_run_s_command_keeps_the_modes():
    words = [shlex.split(RunSettings.of("ppo", scenario, 0, {}).command()) for scenario in (UNBOUNDED, BOTH)]
    assert words[0][words[0].index("--reconfiguration") + 1] == "1" and "--set" not in words[0]
    assert words[1][3:5] == ["--scenario", "run.json"]
