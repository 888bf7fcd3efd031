"""Guards in the compiled simulator, against exact figures and against the rules that they are made of."""

import numpy as np
import pytest

import baselines
from baselines.simulation import simulate
from switch_env import SwitchError, get_scenario


class Straight(baselines.Policy):
    """It is asked in every slot, and only knows short queues."""

    def action_chances(self, queues):
        assert queues.sum(axis=1).max() <= 3
        return np.tile([1.0, 0.0], (len(queues), 1))


def straight(queues):
    return np.zeros(len(queues), dtype=int)


def test_a_guard_makes_c_mu_stable():
    scenario = get_scenario("costly-cross")
    alone = simulate(baselines.make("c-mu", scenario), scenario, "average", 2_000_000, 0, False)
    guarded = simulate(baselines.guarded("c-mu", scenario), scenario, "average", 2_000_000, 0, False)
    assert not alone.stable and alone.guard_share is None
    assert guarded.stable and 0 < guarded.guard_share < 1


@pytest.mark.parametrize("criterion", ["discounted", "average"])
@pytest.mark.parametrize("inner", ["c-mu", straight, Straight("straight", 2)])
@pytest.mark.slow
def test_shares_and_costs_agree_with_the_exact_ones(inner, criterion):
    scenario = get_scenario(rates=[[0.3, 0.2], [0.4, 0.3]], costs=[[1, 3], [2, 1]], discount=0.9)
    policy, asked = baselines.guarded(inner, scenario, above=3), isinstance(inner, Straight)
    exact = baselines.evaluate(policy, scenario, criterion=criterion, method="exact")
    result = simulate(policy, scenario, criterion, 20_000 if asked and criterion == "average" else 1_000_000, 0)
    assert result.cost == pytest.approx(exact.cost, abs=result.high - result.low)
    assert result.guard_share == pytest.approx(exact.guard_share, rel=0.06) and exact.guard_share > 0.03


@pytest.mark.parametrize("ports", [2, 3, 8])
def test_islip_under_a_guard_that_never_or_always_acts(ports):
    scenario = get_scenario(ports=ports, load=0.8)

    def run(policy):
        return simulate(policy, scenario, "average", 100_000, 0)

    alone, never = run(baselines.make("islip:2", scenario)), run(baselines.guarded("islip:2", scenario, 10**6))
    assert (never.samples, never.packets, never.guard_share) == (alone.samples, alone.packets, 0)
    rule, always = run(baselines.make("c-max-weight", scenario)), run(baselines.guarded("islip:2", scenario, 0))
    assert always.cost == pytest.approx(rule.cost, rel=0.02) and always.guard_share > 0.9


def test_a_policy_that_follows_its_switches_is_refused():
    class Recurrent:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return straight(observation), (np.zeros(len(observation)),)

    with pytest.raises(SwitchError, match="Score it unguarded"):
        baselines.evaluate(baselines.guarded(Recurrent(), "uniform-80"), "uniform-80")
