"""A policy of any type is exact only if its answer is a function of the state, on every path that makes a table."""

import itertools

import numpy as np
import pytest
import torch

import baselines
from agents.progress import ANY_START_GAP, Learner, PolicyMonitor
from baselines.scoring import score
from switch_env import Scenario, SwitchError
from switch_env.env import SwitchEnv

UNBOUNDED = Scenario([0.5, 0.2, 0.25, 0.3], [1, 4, 3, 2], 0.7, start=[2, 1, 0, 1])
BUFFERED = UNBOUNDED.replace(buffer=3)


def heavier(queues):
    return (queues @ [-1, 4, 3, -2] > 0).astype(int)


def as_subclass(act):
    class Mine(baselines.Policy):
        def action_chances(self, queues):
            return np.eye(2)[act(queues)]

    return Mine("mine", 2)


def as_model(act):
    class Model:
        def predict(self, observations):
            return act(observations)

    return Model()


def in_turns(period):
    calls = 0

    def act(queues):
        nonlocal calls
        calls += 1
        return np.full(len(queues), calls // period % 2)

    return act


def with_hysteresis():
    last = 0

    def act(queues):
        nonlocal last
        actions = []
        for lead in queues @ [-1, 1, 1, -1]:
            last = int(lead > 0) if abs(lead) > 1 else last
            actions.append(last)
        return np.array(actions)

    return act


def changed_by_a_table():
    """It passes any probe, since these have an odd number of states, and the box of BUFFERED has 256."""
    sizes = set()

    def act(queues):
        sizes.add(len(queues))
        return heavier(queues) ^ (256 in sizes)

    return act


KINDS = {
    "function": lambda act: act,
    "subclass": as_subclass,
    "model": as_model,
    "guarded": lambda act: baselines.guarded(as_subclass(act), BUFFERED, 11),
}
MEMORIES = {
    "every 20": lambda: in_turns(20),
    "every 1000": lambda: in_turns(1000),
    "hysteresis": with_hysteresis,
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("memory", MEMORIES)
def test_a_policy_with_a_memory_is_simulated_or_refused(kind, memory):
    policy = KINDS[kind](MEMORIES[memory]())
    result = baselines.evaluate(policy, BUFFERED, slots=200, any_start=2)
    assert result.method == "simulate" and "two answers" in result.note and result.any_start is None
    with pytest.raises(SwitchError, match="two answers"):
        baselines.evaluate(policy, BUFFERED, method="exact")


@pytest.mark.parametrize("kind", ["function", "subclass", "model"])
def test_the_first_batch_is_asked_again_after_the_table(kind):
    result = baselines.evaluate(KINDS[kind](changed_by_a_table()), BUFFERED, slots=200)
    assert result.method == "simulate" and "two answers" in result.note
    with pytest.raises(SwitchError, match="two answers"):
        baselines.evaluate(KINDS[kind](changed_by_a_table()), BUFFERED, method="exact")
    with pytest.raises(SwitchError, match="two answers"):
        baselines.regret(KINDS[kind](changed_by_a_table()), BUFFERED)


def test_and_after_a_cache_of_actions():
    scenario = UNBOUNDED.replace(start=[50, 0, 0, 0])  # longer than any probe
    seen = []

    def act(queues):
        if queues.max() >= 50:
            seen.append(True)
        return heavier(queues) ^ bool(seen)

    result = baselines.evaluate(act, scenario, method="simulate", slots=200)
    assert "two answers" in result.note
    with pytest.raises(SwitchError, match="two answers"):
        seen.clear()
        baselines.evaluate(act, scenario, method="exact")


def test_and_after_the_table_of_a_column(monkeypatch):
    columns = []
    monkeypatch.setattr(score, "with_any_start", lambda result, *_: columns.append(1) or result)
    result = baselines.evaluate(lambda queues: heavier(queues) ^ bool(columns), BUFFERED, slots=200)
    assert result.method == "simulate" and "two answers" in result.note


def test_the_simulated_cost_of_a_subclass_with_a_memory_is_that_of_a_plain_loop():
    env, act, costs = SwitchEnv(BUFFERED), with_hysteresis(), []
    for seed in range(300):
        queues, total = env.reset(seed=seed)[0], 0
        for slot in range(25):
            queues, *_, info = env.step(act(queues[None])[0])
            total += BUFFERED.discount**slot * info["cost"]
        costs.append(total)
    error = np.std(costs) / len(costs) ** 0.5
    result = baselines.evaluate(as_subclass(with_hysteresis()), BUFFERED, slots=5000)
    assert result.low - 3 * error < np.mean(costs) < result.high + 3 * error


def test_a_subclass_that_only_counts_its_calls_is_exact_and_is_left_as_it_is():
    counter = itertools.count()
    policy = as_subclass(lambda queues: heavier(queues) + 0 * next(counter))
    assert baselines.evaluate(policy, BUFFERED).cost == baselines.evaluate(heavier, BUFFERED).cost
    changing = as_subclass(in_turns(1))
    baselines.evaluate(changing, BUFFERED, slots=200)
    assert changing.exact_obstacle is None


def test_a_subclass_gets_the_other_checks_of_a_function():
    def by_batch(queues):
        return (queues[:, 1] + queues[:, 2] > 2 * queues.mean()).astype(int)

    assert baselines.evaluate(as_subclass(by_batch), BUFFERED).cost == baselines.evaluate(by_batch, BUFFERED).cost
    generator = np.random.default_rng(0)
    rarely = as_subclass(lambda queues: heavier(queues) ^ (generator.random(len(queues)) < 1e-9))
    assert "random numbers" in baselines.evaluate(rarely, BUFFERED, slots=200).note
    dropout = torch.nn.Dropout()
    dropped = as_subclass(lambda queues: heavier(dropout(torch.tensor(queues).float()).numpy()))
    assert baselines.evaluate(dropped, BUFFERED).cost == baselines.evaluate(heavier, BUFFERED).cost
    assert dropout.training


def test_a_subclass_whose_simulation_is_not_its_table_is_never_exact():
    class Drawing(baselines.Policy):
        def schedules(self, queues, generator):
            cross = generator.integers(2, size=len(queues)) if generator else np.zeros(len(queues), dtype=int)
            return np.column_stack([cross, 1 - cross])

    class Playing(type(as_subclass(heavier))):
        def player(self, streams, generator):
            return lambda queues: np.tile([0, 1], (len(queues), 1))

    for policy, reason in ((Drawing("drawing", 2), "`schedules` draws"), (Playing("playing", 2), "`player`")):
        result = baselines.evaluate(policy, BUFFERED, slots=2000)
        assert result.method == "simulate" and reason in result.note


def test_a_subclass_that_knows_only_short_queues_is_still_simulated():
    table = np.zeros(20, dtype=int)
    policy = as_subclass(lambda queues: table[queues[:, 0]])
    assert baselines.evaluate(policy, UNBOUNDED, method="simulate", slots=200).cost > 0


@pytest.mark.parametrize("answer", [lambda count: np.full((count, 2), np.nan), lambda count: np.ones(2) / 2])
def test_a_subclass_s_bad_answer_is_an_error_and_no_memory(answer):
    policy = as_subclass(heavier)
    policy.action_chances = lambda queues: answer(len(queues))
    with pytest.raises(SwitchError, match="two probabilities that sum to 1"):
        baselines.evaluate(policy, BUFFERED)


def test_a_monitor_draws_no_table_of_a_policy_with_a_memory():
    def tags_of(act):
        tags = {}
        monitor = PolicyMonitor(
            lambda _, new: tags.update(new), [], BUFFERED, total_steps=9, max_memory=1e9, images=False
        )
        policy = as_subclass(act)
        monitor.log_estimate(1, policy, Learner(policy, None))
        return tags

    assert ANY_START_GAP in tags_of(heavier)
    assert ANY_START_GAP not in tags_of(in_turns(20))
