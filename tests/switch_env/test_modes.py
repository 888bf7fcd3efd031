"""The envs with reconfiguration and phases."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import switch_env
from switch_env import Scenario, SwitchError, get_scenario
from switch_env.env import SwitchEnv
from switch_env.vector_env import SwitchVectorEnv

ID = "switch_env:Switch-v0"
BOTH = get_scenario("phases", buffer=3, drop_cost=7)
UNBOUNDED = BOTH.replace(buffer=None, drop_cost=None)
SCENARIOS = {
    "both": BOTH,
    "unbounded": UNBOUNDED.replace(arrivals="poisson"),
    "phases": UNBOUNDED.replace(reconfiguration=0, arrivals="bursty:3"),
    "3x3": get_scenario("circuit-3x3"),
}
each_scenario = pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)


def sticky(count, choices=2, seed=0):
    """Actions that stay the same for a few slots at a time."""
    generator = np.random.default_rng(seed)
    return generator.integers(choices, size=count).repeat(generator.integers(1, 7, count))[:count].tolist()


def test_a_change_loses_the_delay_and_another_starts_it_again():
    env = SwitchEnv(Scenario([0] * 4, [1, 2, 4, 8], start=[9] * 4, reconfiguration=3))
    assert env.reset(seed=0)[0].tolist() == [9, 9, 9, 9, 1, 0, 0, 1, 0]
    steps = [env.step(action) for action in (0, 1, 1, 1, 1, 0, 0, 1, 1, 1, 1)]
    assert [step[1] for step in steps] == [9, 0, 0, 0, 6, 0, 0, 0, 0, 0, 6]
    assert [step[0][8] for step in steps] == [0, 2, 1, 0, 0, 2, 1, 2, 1, 0, 0]
    assert steps[-1][0].tolist() == [8, 7, 7, 8, 0, 1, 1, 0, 0] and steps[5][0][4:8].tolist() == [1, 0, 0, 1]


def test_arrivals_have_the_rates_of_the_phase_shown():
    env = SwitchEnv(Scenario(phases=[[0, 1, 0, 0], [0, 0, 1, 0], [0] * 4], transitions=np.eye(3)[[1, 2, 0]]))
    assert env.reset(seed=0)[0].tolist() == [0, 0, 0, 0, 1, 0, 0]
    assert [env.step(0)[0].tolist() for _ in range(2)] == [[0, 1, 0, 0, 0, 1, 0], [0, 1, 1, 0, 0, 0, 1]]


def test_phases_and_arrivals_depend_on_the_seed_alone():
    def traffic(scenario, seed, actions):
        env = SwitchEnv(scenario)
        env.reset(seed=seed, options={"queues": [500] * 4})
        steps = [env.step(action) for action in actions]
        return [step[0][-1] for step in steps], env.queues @ np.ravel(scenario.costs) + sum(step[1] for step in steps)

    first = traffic(UNBOUNDED, 0, [0] * 300)
    assert first == traffic(UNBOUNDED, 0, sticky(300)) == traffic(UNBOUNDED.replace(reconfiguration=0), 0, [1] * 300)
    assert first[0] != traffic(UNBOUNDED, 1, [0] * 300)[0]


@each_scenario
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("keywords", [{}, {"reward": "shaped", "observation": "features", "starts": 2}])
def test_the_vector_env_equals_scalar_envs(scenario, mode, keywords):
    shared = {"scenario": scenario, "max_episode_steps": 9} | keywords
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, **shared)
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make(ID, **shared)] * 3, autoreset_mode=mode)
    np.testing.assert_equal(ours.reset(seed=5)[0], theirs.reset(seed=5)[0])
    for actions in np.transpose([sticky(40, ours.single_action_space.n, seed) for seed in range(3)]):
        (*one, info), (*two, other) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal([*one, info["cost"]], [*two, other["cost"]])
        assert one[0] in ours.observation_space
        np.testing.assert_equal(ours.action_masks(), np.array(theirs.call("action_masks")))


@pytest.mark.parametrize("scenario", [BOTH, UNBOUNDED])
def test_rewards_count_what_is_really_served(scenario):
    envs = {kind: SwitchEnv(scenario, reward=kind) for kind in ("service", "cost", "shaped", "long-run")}
    envs["wrapped"] = switch_env.ShapedReward(SwitchEnv(scenario))
    if not scenario.buffer:
        envs["potential"] = switch_env.LongRunReward(SwitchEnv(scenario))
        vector = switch_env.VectorLongRunReward(SwitchVectorEnv(1, scenario))
        vector.reset(seed=0)
    row, *_ = (env.reset(seed=0)[0] for env in envs.values())
    costs, charged = np.ravel(scenario.costs), 0
    for action in sticky(300):
        service = np.array([[1, 0, 0, 1], [0, 1, 1, 0]])[action]
        left, phase = np.maximum(row[:4] - service * (row[4 + action] == 1 and row[8] == 0), 0), int(row[10])
        steps = {kind: env.step(action) for kind, env in envs.items()}
        paid, info = {kind: step[1] for kind, step in steps.items()}, steps["service"][-1]
        dropped = info.get("dropped", 0)
        assert paid["cost"] == -(costs @ row[:4]) - charged and paid["wrapped"] == pytest.approx(paid["shaped"])
        if not dropped:
            assert (paid["service"], paid["shaped"]) == (costs @ (row[:4] - left), -(costs @ left))
        if scenario.buffer:
            assert paid["long-run"] == paid["shaped"]
        else:
            arrays = envs["potential"].potential.arrays
            rates = arrays["phase_arrived"][phase] / arrays["phase_seen"][phase]
            drift = ports_of(left + rates) ** 2 - ports_of(row[:4]) ** 2
            expected = pytest.approx(-(costs @ left) - (arrays["port_weights"] * drift).sum())
            assert paid["long-run"] == paid["potential"] == vector.step([action])[1][0] == expected
        row, charged = steps["service"][0], 7 * dropped
    if not scenario.buffer:
        np.testing.assert_allclose(
            arrays["phase_arrived"] / arrays["phase_seen"], np.reshape(BOTH.phases, (2, 4)), atol=0.15
        )


def ports_of(queues):
    return np.array([queues.reshape(2, 2).sum(axis=1), queues.reshape(2, 2).sum(axis=0)])


def test_features_cover_every_column():
    raw, own, wrapped = SwitchEnv(BOTH), SwitchEnv(BOTH, observation="features"), switch_env.Features(SwitchEnv(BOTH))
    options = {"queues": [0, 1, 2, 3], "circuit": 1, "wait": 1, "phase": 1}
    row, *shown = (env.reset(options=options)[0] for env in (raw, own, wrapped))
    assert row.tolist() == [0, 1, 2, 3, 0, 1, 1, 0, 1, 0, 1] and own.observation_space == wrapped.observation_space
    np.testing.assert_allclose(shown, [np.r_[np.log1p(row), row > 0, row > 1, row / 20]] * 2, rtol=1e-6)


def test_only_a_circuit_switch_masks_nothing():
    for delay, masks in ((0, [False, True]), (1, [True, True])):
        env = SwitchEnv(BOTH.replace(reconfiguration=delay))
        env.reset(options={"queues": [0, 1, 0, 0]})
        assert env.action_masks().tolist() == masks


def test_reset_takes_a_mode_for_each_env_and_forgets_it():
    envs = SwitchVectorEnv(2, BOTH)
    first = envs.reset(seed=0)[0]
    assert envs.reset(options={"circuit": [0, 1], "wait": 1, "phase": [1, 0]})[0][:, 4:].tolist() == [
        [1, 0, 0, 1, 1, 0, 1],
        [0, 1, 1, 0, 1, 1, 0],
    ]
    partly = envs.reset(options={"reset_mask": np.array([True, False])})[0]
    assert np.array_equal(partly[0], first[0]) and partly[1, 5] == 1 and np.array_equal(envs.reset()[0], first)
    scores = SwitchEnv(BOTH, "scores")
    assert scores.reset(options={"circuit": [0, 1, 1, 0]})[0][4:8].tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        *((BOTH, {key: bad}) for key in ("wait", "phase", "circuit") for bad in (2, -1, 0.5, "x", [0, 1], None)),
        ("circuit", {"phase": 0}),
        (SCENARIOS["phases"], {"circuit": 0}),
    ],
)
def test_a_bad_mode_is_refused(scenario, options):
    with pytest.raises(SwitchError, match=next(iter(options))):
        SwitchEnv(scenario).reset(options=options)


@each_scenario
def test_copies_and_saved_arrays_go_on_in_the_same_mode(scenario):
    def later(env, shape):
        return [env.step(np.full(shape, action))[:2] for action in [1, *sticky(20)]]

    envs = SwitchVectorEnv(3, scenario, reward="shaped")
    for env, shape in ((SwitchEnv(scenario, reward="long-run"), ()), (envs, 3)):
        env.reset(seed=0)
        for action in [0] * 12 + [1]:
            env.step(np.full(shape, action))
        twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
        if env is envs:
            twins.append(SwitchVectorEnv(3, scenario, reward="shaped"))
            twins[-1].reset(seed=1)
            for name, array in twins[-1].state_arrays().items():
                array[:] = env.state_arrays()[name]
        expected = later(env, shape)
        np.testing.assert_equal([later(twin, shape) for twin in twins], [expected] * len(twins))
    assert gym.make(EnvSpec.from_json(gym.make(ID, scenario=scenario).spec.to_json())).unwrapped.scenario == scenario


def test_pictures_show_the_mode():
    options = {"queues": [0, 1, 2, 3], "circuit": 1, "wait": 1, "phase": 1}
    env, envs = SwitchEnv(BOTH, render_mode="ansi"), SwitchVectorEnv(2, BOTH, render_mode="rgb_array")
    env.reset(options=options)
    text = env.render()
    assert "[1]" in text and "[2]" in text and text.endswith("circuit 1→2 2→1 connecting, wait 1, phase 1\n")
    for key in ("circuit", "wait", "phase"):
        envs.reset(options=options | {key: [0, 1]})
        assert not np.array_equal(*envs.render())


@each_scenario
@pytest.mark.parametrize("keywords", [{}, {"actions": "scores", "observation": "features"}])
def test_gymnasium_s_checker_passes_with_no_warning(scenario, keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(ID, scenario=scenario, **keywords).unwrapped)


@pytest.mark.slow
@each_scenario
def test_stable_baselines3_s_checker_passes_with_no_warning(scenario):
    from stable_baselines3.common.env_checker import check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(ID, scenario=scenario))


def test_the_rates_are_the_phases_stationary_mean():
    np.testing.assert_allclose(BOTH.rates, np.average(BOTH.phases, axis=0, weights=[2, 1]))
    assert Scenario.from_dict(BOTH.to_dict()) == BOTH != BOTH.replace(reconfiguration=1) and not BOTH.iid
    assert not {"reconfiguration", "phases", "transitions"} & set(get_scenario("uniform-80").to_dict())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"reconfiguration": -1}, "reconfiguration"),
        ({"reconfiguration": 1.5}, "reconfiguration"),
        ({"transitions": None}, "needs transitions"),
        ({"transitions": [[0.5, 0.4], [0.5, 0.5]]}, "sum to 1"),
        ({"transitions": [[np.nan, 1], [0.5, 0.5]]}, "transitions"),
        ({"transitions": np.eye(2)}, "never reach"),
        ({"transitions": np.full((3, 3), 1 / 3)}, "2 matrices"),
        ({"phases": [[0.1] * 4, [1.5, 0, 0, 0]]}, "1.5"),
        ({"phases": [[0.1] * 4, [0.1] * 9]}, "phases"),
        ({"rates": [0.1] * 4}, "mean of the phases"),
        ({"arrivals": [0.7, 0.3]}, "rate|mean"),
    ],
)
def test_a_bad_scenario_is_refused(changes, cause):
    with pytest.raises(SwitchError, match=cause):
        BOTH.replace(**changes)
