"""Pickles what users keep, and records what each object then does. At a release: `python objects.py FOLDER`."""

import json
import pickle
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import baselines
import switch_env

STATES = [[0, 0, 0, 0], [1, 0, 1, 0], [3, 1, 0, 2], [0, 2, 3, 1], [2, 2, 2, 2]]
CIRCUITS = [[1, 0, 0, 1, 0], [0, 1, 1, 0, 0], [0, 1, 1, 0, 1]]  # the schedule, and the wait
CIRCUIT_STATES = [queues + circuit for queues in STATES for circuit in CIRCUITS]


def make_objects():
    from stable_baselines3.common.vec_env import VecNormalize

    import agents

    plain = switch_env.Scenario([0.3, 0.2, 0.2, 0.3], [1, 4, 3, 2], 0.8)
    finite = plain.replace(buffer=3, drop_cost=20)
    circuit = finite.replace(reconfiguration=2)
    phases = switch_env.get_scenario("phases", buffer=3, discount=0.8)

    def env(scenario, **keywords):
        return gym.make("switch_env:Switch-v0", scenario=scenario, **keywords)

    def envs(scenario, **keywords):
        return gym.make_vec("switch_env:Switch-v0", 3, scenario=scenario, **keywords)

    scalar = {
        "shaped": env(finite, reward="shaped", observation="features", starts=2),
        "long-run": env(plain, reward="long-run"),
        "wrapped": switch_env.Features(switch_env.LongRunReward(env(plain))),
        "regret": switch_env.ShapedReward(baselines.RegretInfo(env(plain)), 0.5),
        "task": gym.make("switch_env:Switch/costly-cross-any-start-v0"),
        "modes": env(phases, reward="shaped", observation="features"),
        "modes-regret": baselines.RegretInfo(env(circuit)),
        "instance": gym.make("switch_env:Switch/slow-circuit-v1", instance=100),
    }
    vector = {
        "cost": envs(finite, reward="cost", max_episode_steps=7),
        "long-run": envs(plain, reward="long-run", autoreset_mode="SameStep", max_episode_steps=7),
        "wrapped": switch_env.VectorFeatures(switch_env.VectorLongRunReward(envs(plain))),
        "regret": switch_env.VectorShapedReward(baselines.VectorRegretInfo(envs(plain))),
        "modes": envs(phases, reward="cost", max_episode_steps=7),
    }
    sb3 = {"plain": agents.SB3VecEnv(envs(finite, reward="shaped"))}
    for each in (*scalar.values(), *vector.values()):
        each.reset(seed=1)
    sb3["plain"].seed(1)
    sb3["plain"].reset()
    names = ["max-weight:0.5", "greedy", "islip:2", "ocf", "serena", "look-ahead:0", "look-ahead:2", "optimal"]
    policies = {name: baselines.make(name, plain) for name in names}
    policies |= {"guarded": baselines.guarded("c-mu", plain, 4), "finite": baselines.make("optimal", finite)}
    policies |= {name: agents.load(f"pretrained:{name}/priority") for name in ("ppo", "dqn")}
    names = ["adaptive-max-weight:0.2", "adaptive-c-max-weight", "exhaustive", "optimal"]
    circuit_policies = {name: baselines.make(name, circuit) for name in names}
    circuit_policies["guarded"] = baselines.guarded("c-mu", plain.replace(reconfiguration=2), 4)
    circuit_policies |= {name: agents.load(f"pretrained:{name}/slow-circuit") for name in ("ppo", "dqn")}
    objects = {"scalar": scalar, "vector": vector, "sb3": sb3, "policies": policies}
    objects["circuit policies"] = circuit_policies
    behaviour(objects)  # so that the envs are saved mid-episode
    return objects | {
        "normaliser": VecNormalize(agents.SB3VecEnv(envs(plain))),
        "solutions": {"plain": baselines.solve(plain), "finite": baselines.solve(finite)},
        "circuit solution": baselines.solve(circuit),
        "records": {
            "exact": baselines.evaluate("c-mu", finite, regret=True, any_start=2, long_run=True),
            "simulated": baselines.compare(["islip:2", "lpf"], plain.replace(arrivals="port"), slots=2000)[0],
            "curve": baselines.switching_curves(plain, 3)[0],
            "scenario": finite,
            "modes": baselines.evaluate("exhaustive", phases, regret=True),
            "phases": phases,
        },
        "mdp": baselines.tabular(finite.replace(buffer=1)),
        "task": switch_env.TASKS["costly-cross-any-start"],
        "instance": switch_env.SUITES["v1"].task("drops", 3),
        "values": baselines.values("c-mu", finite, reward="shaped"),
        "dataset": baselines.collect("max-weight", finite, steps=20, epsilon=0.2),
        "bound": baselines.hindsight_bound(plain, slots=2000),
    }


def behaviour(objects):
    """Plain data that the objects give. It steps the envs."""
    seen = {}
    for kind in ("scalar", "vector", "sb3"):
        for name, env in objects[kind].items():
            steps = [env.step(slot % 2 if kind == "scalar" else np.full(3, slot % 2)) for slot in range(10)]
            seen[f"{kind} {name}"] = [[float(np.sum(step[0])), *np.ravel(step[1]).tolist()] for step in steps]
    for name, policy in objects["policies"].items():
        seen[f"policy {name}"] = policy.predict(STATES, deterministic=True)[0].tolist()
    for name, policy in objects.get("circuit policies", {}).items():
        seen[f"circuit policy {name}"] = policy.predict(CIRCUIT_STATES, deterministic=True)[0].tolist()
    if "circuit solution" in objects:
        solution = objects["circuit solution"]
        seen["circuit solution"] = [solution.cost, *solution.q_values(CIRCUIT_STATES).ravel().tolist()]
    if "instance" in objects:
        task = objects["instance"]
        seen["instance"] = [task.env_id, task.instance, *task.optimum, task.scenario.to_dict()]
    if "values" in objects:
        values, data, bound = objects["values"], objects["dataset"], objects["bound"]
        seen["values"] = [*values.q(STATES).ravel().tolist(), *values.v(STATES).tolist()]
        seen["dataset"] = [len(data), data.rewards.tolist(), data.action_probs.tolist(), data.scenario.to_dict()]
        seen["bound"] = [bound.cost, bound.low, bound.high]
    for name, solution in objects.get("solutions", {}).items():
        seen[f"solution {name}"] = [solution.cost, *solution.q_values(STATES[:2]).ravel().tolist()]
    for name, record in objects.get("records", {}).items():
        seen[f"record {name}"] = json.loads(json.dumps(record.to_dict()))
    if "mdp" in objects:
        seen["mdp"] = [objects["mdp"].index([1, 0, 1, 0]), *objects["mdp"].costs.sum(axis=0).tolist()]
        seen["task"] = [objects["task"].env_id, objects["task"].starts, objects["task"].episode_slots]
    return seen


if __name__ == "__main__":
    folder, objects = Path(sys.argv[1]), make_objects()
    specs = {name: env.spec.to_json() for name, env in objects["scalar"].items()}
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    (folder / "objects.json").write_text(json.dumps({"specs": specs, "behaviour": behaviour(objects)}) + "\n")
