"""The JAX env: equal to the Gymnasium env on the same arrivals, with the right laws, and counted in a trial."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import baselines
from switch_bench.suites.task_handle import TaskHandle, knowledge
from switch_bench.suites.true_rates import holds_true_rates
from switch_env import SUITES, Scenario, SwitchError, Trace, get_scenario, make_jax
from switch_env.env import SwitchEnv
from switch_env.stepping import METER, STEP_LIMIT, meter_folder
from switch_env.traffic import queue_laws

KEY = jax.random.key(0)


def random_scenario(generator, seed):
    size = (2 + seed % 2) ** 2
    keys = {"costs": generator.uniform(1, 9, size), "discount": 0.9, "start": generator.integers(3, size=size)}
    keys |= {"arrivals": "poisson", "reconfiguration": seed % 4}
    if seed % 3:
        keys["buffer"] = generator.integers(2, 5, size)
    if seed % 3 == 2:
        keys["drop_cost"] = generator.uniform(0, 50, size)
    if seed % 5 < 2:
        return Scenario(
            phases=generator.uniform(0, 0.3, (3, size)), transitions=generator.dirichlet([1] * 3, 3), **keys
        )
    return Scenario(generator.uniform(0, 0.3, size), **keys)


@pytest.mark.parametrize("seed", range(12))
def test_on_the_same_arrivals_it_equals_the_gymnasium_env(seed):
    generator = np.random.default_rng(seed)
    scenario = random_scenario(generator, seed)
    keywords = {
        "reward": ("service", "cost", "shaped")[seed // 4],
        "observation": ("queues", "features")[seed // 2 % 2],
    }
    theirs = SwitchEnv(scenario, **keywords)
    env, params = make_jax(scenario, **keywords)
    run_slot, observe = jax.jit(env.run_slot), jax.jit(env.observe)
    observation, state = env.reset(KEY, params)
    assert np.asarray(observation) == pytest.approx(theirs.reset(seed=seed)[0])
    switches, action = theirs._switches, 0
    for _ in range(150):
        action = generator.integers(env.num_actions) if generator.random() < 0.2 else action
        before = switches.rows()
        expected, paid, _, _, told = theirs.step(action)
        arrivals = (switches.queues - switches.after_service(before))[0] + (
            switches.dropped[0] if scenario.buffer else 0
        )
        state, reward, info = run_slot(state, int(action), arrivals, switches.mode[0, 1], params)
        assert np.asarray(observe(state)) == pytest.approx(expected, abs=1e-6)
        assert [reward, info["cost"], info["dropped"]] == pytest.approx(
            [paid, told["cost"], told.get("dropped", 0)], rel=1e-5, abs=1e-4
        )


def first_steps(env, params, count=40_000):
    def one(key):
        return env.step(key, env.reset(key, params)[1], 0, params)[0]

    return np.asarray(jax.jit(jax.vmap(one))(jax.random.split(KEY, count)))


def test_each_queue_has_its_law():
    scenario = Scenario([0.3, 0.4, 0.3, 0.5], arrivals=["geometric", "poisson", "binomial:3", [0.6, 0.3, 0.1]])
    arrivals = first_steps(*make_jax(scenario)).astype(int)
    for counts, law, rate in zip(arrivals.T, queue_laws(scenario.arrivals, 4), np.ravel(scenario.rates), strict=True):
        assert np.bincount(counts)[:3] / len(counts) == pytest.approx(law.pmf(np.array(rate))[:3], abs=0.008)
    assert np.corrcoef(arrivals.T) == pytest.approx(np.eye(4), abs=0.02)


def test_port_arrivals_and_phases():
    phases = [[0.2, 0.7, 0.4, 0.1], [0.1] * 4]
    seen = first_steps(*make_jax(Scenario(phases=phases, transitions=[[0.7, 0.3], [1, 0]], arrivals="port")))
    assert seen.mean(axis=0) == pytest.approx([*phases[0], 0.7, 0.3], abs=0.008)
    assert seen[:, :2].sum(axis=1).max() == 1 and abs(np.corrcoef(seen[:, 0], seen[:, 4])[0, 1]) < 0.02


def test_an_episode_ends_by_truncation_and_begins_at_a_uniform_start():
    env, params = make_jax("uniform-80", starts=2, max_episode_steps=1)
    starts, counts = np.unique(first_steps(env, params), axis=0, return_counts=True)
    assert len(starts) == math.comb(6, 2) and counts / counts.sum() == pytest.approx([1 / 15] * 15, abs=0.005)
    env, params = make_jax(Scenario([0] * 4, start=[3, 0, 1, 0]), max_episode_steps=2)
    _, state = env.reset(KEY, params)
    for expected, final in (([2, 0, 1, 0], [2, 0, 1, 0]), ([3, 0, 1, 0], [1, 0, 1, 0])):
        observation, state, _, done, info = env.step(KEY, state, 0, params)
        assert (observation.tolist(), info["final_observation"].tolist(), done) == (expected, final, expected != final)
    assert np.isnan(env.step(KEY, state, 2, params)[2])


def test_one_vmap_steps_several_instances():
    scenarios = [SUITES["v1"].scenario("phases", instance) for instance in range(3)]
    env, _ = make_jax(scenarios[0])
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *(make_jax(each)[1] for each in scenarios))
    means = jax.vmap(lambda params: first_queues(env, params))(stacked)
    assert np.asarray(means) == pytest.approx(np.array([np.ravel(each.phases[0]) for each in scenarios]), abs=0.02)


def first_queues(env, params):
    _, state = env.reset(KEY, params)
    return jax.vmap(lambda key: env.step(key, state, 0, params)[1].queues)(jax.random.split(KEY, 10_000)).mean(axis=0)


@pytest.mark.parametrize(
    ("scenario", "keywords", "name"),
    [
        (get_scenario(ports=2, load=0.5, arrivals="bursty:4"), {}, "bursty:4"),
        (Scenario(trace=Trace([[0, 0, 1, 1]])), {}, "trace"),
        ("priority", {"reward": "long-run"}, "long-run"),
        ("priority", {"actions": "scores"}, "scores"),
    ],
)
def test_anything_else_is_refused_by_name(scenario, keywords, name):
    with pytest.raises(SwitchError, match=name):
        make_jax(scenario, **keywords)


def test_nothing_else_loads_jax_and_its_absence_names_the_extra(process):
    code = """
import sys, baselines, switch_env, switch_bench.suites.suite
assert "jax" not in sys.modules
sys.modules["jax"] = None
for call in (switch_env.make_jax, lambda: switch_bench.suite("paired-q", suite="v1")):
    try: call()
    except switch_env.SwitchError as error: print(error)
"""
    assert process("-c", code).count("pip install 'switch-env[jax]'") == 2


def test_a_trial_counts_every_step_under_jit_scan_and_vmap(monkeypatch):
    plain, params = make_jax("priority")
    assert "callback" not in str(jax.make_jaxpr(plain.step)(KEY, plain.reset(KEY)[1], 0, params))
    with meter_folder() as meter:
        monkeypatch.setenv(METER, str(meter))
        monkeypatch.setenv(STEP_LIMIT, "1000")
        task = TaskHandle("drops", 100, 1000, meter, "v1")
        env, params = task.make_jax()
        _, start = env.reset(KEY, params)

        def episode(key, action):
            return jax.lax.scan(lambda state, key: (env.step(key, state, action, params)[1], 0), start, key)[0]

        env.step(KEY, start, 0, params)
        keys = jax.random.split(KEY, (5, 7))
        jax.jit(jax.vmap(jax.vmap(episode, (None, 0)), (0, None)))(keys, jnp.array([0, 1, 0]))
        jax.jit(
            lambda key: jax.vmap(lambda costs: env.step(key, start, 0, params.replace(costs=costs)) and 0)(
                jnp.ones((2, 4))
            )
        )(KEY)
        assert task.steps_taken == 1 + 5 * 3 * 7 + 2
        assert knowledge(meter) == "model-free" and not holds_true_rates(lambda rows: (env, params), env.twin.scenario)
        with pytest.raises(Exception, match="past its limit"):
            jax.block_until_ready(jax.jit(episode)(jax.random.split(KEY, 5000), 0))
            jax.effects_barrier()
        assert 1000 < task.steps_taken < 1100


def test_a_jitted_policy_and_critic_are_scored_exactly_with_few_compilations():
    scenario = "costly-cross-buffer-8"
    env, _ = make_jax(scenario, reward="cost", observation="features")
    sizes = []

    @jax.jit
    def scores(seen):
        sizes.append(len(seen))
        queues = jnp.round(20 * seen[:, 12:])
        return jnp.stack([queues[:, 0] + queues[:, 3] + 0.5, 3 * (queues[:, 1] + queues[:, 2])], axis=1)

    def policy(seen):
        return np.asarray(scores(seen)).argmax(axis=1)

    result = baselines.evaluate(policy, scenario, env=env)
    baselines.evaluate(policy, scenario, env=env, method="simulate", slots=20_000)
    critic = baselines.critic_error(policy, scenario, critic=scores, env=env)
    assert (result.method, result.gap_percent) == ("exact", pytest.approx(12.81, abs=0.005))
    assert critic.reward == "cost" and critic.bias > 2000 and len(sizes) <= 4
