"""Reconfiguration and phases as keys of a scenario, and in what is stored."""

import gymnasium as gym
import numpy as np
import pytest

from switch_env import Scenario, SwitchError, get_scenario

PHASES = np.array([[[0.6, 0.1], [0.1, 0.3]], [[0.0, 0.4], [0.7, 0.0]]])
CHAIN = [[0.9, 0.1], [0.3, 0.7]]  # its stationary law is (0.75, 0.25), so output 1 is the busiest, at 0.7
PHASED = Scenario(phases=PHASES, transitions=CHAIN, reconfiguration=2)


@pytest.fixture
def pods(tmp_path, monkeypatch):
    """A file of two 3×3 matrices, whose last two ports have a hundred times `PHASES`."""
    monkeypatch.chdir(tmp_path)
    np.save("pods.npy", np.pad(100 * PHASES, [(0, 0), (1, 0), (1, 0)], constant_values=7))
    return "pods.npy"


def test_keywords_and_a_file_give_the_same_scenario(tmp_path):
    (tmp_path / "own.toml").write_text(f"phases = {PHASES.tolist()}\ntransitions = {CHAIN}\nreconfiguration = 2")
    assert get_scenario(tmp_path / "own.toml") == PHASED
    assert get_scenario(phases=PHASES.ravel(), transitions=np.ravel(CHAIN), reconfiguration=2) == PHASED


@pytest.mark.parametrize("arrivals", ["bernoulli", "poisson", "geometric", "binomial:3", "port", "bursty:4"])
def test_load_scales_every_phase_under_any_law(arrivals):
    scaled = get_scenario(PHASED, load=0.56, arrivals=arrivals)
    assert np.allclose(scaled.phases, 0.8 * PHASES) and scaled.load == pytest.approx(0.56)
    assert (scaled.transitions, scaled.reconfiguration) == (PHASED.transitions, 2)


def test_a_traffic_file_s_block_is_the_phases(pods):
    scenario = get_scenario(traffic=pods, transitions=CHAIN, inputs=[2, 3], outputs=[2, 3], load=0.7)
    assert np.allclose(scenario.phases, PHASES) and scenario.replay is None


def test_a_new_source_drops_the_phases_and_keeps_the_delay(pods):
    sources = {"rates": [0.1] * 4}, {"pattern": "diagonal"}, {"ports": 3}, {"arrivals": [0.8, 0.2]}
    for source in (*sources, {"traffic": pods, "load": 0.5}, {"traffic": pods, "load": 0.5, "replay": 3}):
        scenario = get_scenario(PHASED, **source)
        assert (scenario.phases, scenario.transitions, scenario.reconfiguration) == (None, None, 2)


def test_each_key_overrides_alone():
    assert get_scenario(PHASED, phases=PHASES[::-1]) == PHASED.replace(phases=PHASES[::-1])
    assert np.allclose(get_scenario(PHASED, transitions=[0.5] * 4).rates, PHASES.mean(axis=0))
    assert get_scenario(PHASED, reconfiguration=0) == Scenario(phases=PHASES, transitions=CHAIN)
    assert get_scenario(PHASED, discount=0.99) is PHASED
    assert get_scenario("priority", reconfiguration=3) == get_scenario("priority").replace(reconfiguration=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phases": PHASES}, "phases needs transitions"),
        ({"transitions": CHAIN}, "give phases"),
        ({"scenario": PHASED, "rates": [0.1] * 4, "transitions": CHAIN}, "give phases"),
        ({"rates": [0.1] * 4, "phases": PHASES, "transitions": CHAIN}, "Both rates and phases"),
        ({"phases": PHASES, "transitions": [0.9, 0.2, 0.3, 0.7]}, "sum to 1"),
        ({"phases": PHASES, "transitions": CHAIN, "ports": 3}, "Phase 0 has 4 values"),
        ({"phases": PHASES, "transitions": CHAIN, "load": 1.1}, "use poisson"),
        ({"traffic": "pods.npy", "transitions": [1], "load": 0.5}, "has 2 matrices, but transitions is 1×1"),
        ({"traffic": "pods.npy", "transitions": CHAIN}, "give a load"),
        ({"traffic": "pods.npy", "transitions": CHAIN, "replay": 5}, "Both replay and transitions"),
        ({"reconfiguration": -1}, "reconfiguration"),
        ({"reconfiguration": 1.5}, "reconfiguration"),
    ],
)
def test_bad_values_are_refused(pods, options, message):
    with pytest.raises(SwitchError, match=message):
        get_scenario(**options)


def test_a_spec_keeps_the_modes_where_an_older_release_cannot_skip_them():
    spec = gym.make("switch_env:Switch-v0", scenario=PHASED).spec
    assert gym.make(gym.envs.registration.EnvSpec.from_json(spec.to_json())).unwrapped.scenario == PHASED
    assert "rates" not in spec.kwargs["scenario"]
    plain = get_scenario("priority")
    assert gym.make("switch_env:Switch-v0", scenario=plain).spec.kwargs["scenario"] == plain.to_dict()


def test_a_stored_key_that_is_unknown_is_refused():
    with pytest.raises(SwitchError, match=r"'speedup'.*Upgrade"):
        Scenario.from_dict(PHASED.to_dict() | {"speedup": 2})
