"""What each released format version wrote must open in every later release. Never regenerate these samples."""

import csv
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
from agents.storage.run_folder import RunSettings, read_result
from agents.storage.tensor_files import read_arrays
from switch_bench.load_curves.results import read_loads
from switch_bench.output import page as layout
from switch_bench.runs.results import read_results
from switch_bench.runs.tables import leaderboard
from switch_bench.sweeps.results import read_sweep
from switch_env import Scenario, get_scenario
from switch_env.storage import read_json
from switch_env.support.errors import SwitchError
from switch_env.traffic import Replay, Trace

STORED = Scenario([0.3, 0.2, 0.2, 0.3], [1, 4, 3, 2], 0.8)
REPLAY = Replay([[[0.5, 0.1], [0.1, 0.5]], [[0.1, 0.3], [0.3, 0.1]]] * 2, 3)


def raw(path):
    """A file's content, read by none of our code."""
    return json.loads(Path(path).read_text("utf-8"))


def rows_of(document):
    return document["results"] if "results" in document else document["scenarios"][0]["results"]


def assert_exported(table, rows):
    """A report's CSV has every plain value of these rows, to the last digit."""

    def ordered(items):
        return sorted(items, key=lambda item: item.get("policy", ""))

    with open(table, encoding="utf-8", newline="") as file:
        for line, row in zip(ordered(csv.DictReader(file)), ordered(rows), strict=True):
            plain = {key: value for key, value in row.items() if not isinstance(value, dict | list)}
            assert {key: line[key] for key in plain} == {k: "" if v is None else str(v) for k, v in plain.items()}


@pytest.fixture(autouse=True)
def no_images(monkeypatch):
    """Figures are built but not rendered, which is most of a report's time."""
    monkeypatch.setattr(layout, "render", lambda figure, kind: b"")


@pytest.fixture
def v1(samples, tmp_path):
    return shutil.copytree(samples / "v1", tmp_path / "v1")


def test_scenario_file(v1):
    assert get_scenario(v1 / "scenario.toml") == STORED


@pytest.mark.parametrize(
    ("name", "read", "kinds"),
    [
        ("v1/run/results.json", read_results, []),
        ("v1/run/ppo/result.json", read_results, []),
        ("v1/sweep/sweep.json", read_sweep, []),
        ("v2/run/results.json", read_results, ["no_oracle"]),
        ("v2/run/ppo/result.json", read_results, []),
        ("v2/sweep/sweep.json", read_sweep, ["no_oracle"]),
        ("v2/loads/loads.json", read_loads, ["no_oracle"]),
    ],
)
def test_older_results_keep_their_values_and_gain_their_remarks(samples, name, read, kinds):
    opened = read(samples / name)
    for row in rows_of(opened):
        remarks = row.pop("remarks", [])
        assert [remark["kind"] for remark in remarks] == kinds
        assert [remark["text"] for remark in remarks] == [row["note"].partition(". ")[2]] * len(kinds)
    assert opened == raw(samples / name)


@pytest.mark.parametrize(
    ("name", "read"),
    [("evaluate/results.json", read_results), ("sweep/sweep.json", read_sweep), ("loads/loads.json", read_loads)],
)
def test_migrating_gives_the_remarks_that_version_3_stores(samples, tmp_path, name, read):
    stored, older = raw(samples / "v3" / name), raw(samples / "v3" / name) | {"version": 1}
    assert read(samples / "v3" / name) == stored
    for row in rows_of(older):
        del row["remarks"]
    (tmp_path / "older.json").write_text(json.dumps(older))
    assert rows_of(read(tmp_path / "older.json")) == rows_of(stored)


def test_a_leaderboard_shows_an_older_file_s_remarks(samples):
    rows = read_results(samples / "v2/run/results.json")["results"]
    assert leaderboard(rows).notes[-1] == rows[0]["note"].partition(". ")[2]


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("v1/run/results.json", "leaderboard"),
        ("v1/sweep/sweep.json", "leaderboard"),
        ("v2/run/results.json", "leaderboard"),
        ("v2/sweep/sweep.json", "leaderboard"),
        ("v2/loads/loads.json", "uniform-4x4-mean-delay"),
        ("v2/suite/suite.json", "trials"),
        ("v3/suite/suite.json", "trials"),
        ("v3/evaluate/results.json", "leaderboard"),
        ("v3/modes/results.json", "leaderboard"),
        ("v3/sweep/sweep.json", "leaderboard"),
        ("v3/loads/loads.json", "uniform-4x4-mean-delay"),
    ],
)
def test_a_report_has_the_stored_values(samples, tmp_path, name, table):
    page = switch_bench.report((samples / name).parent, tmp_path / "report")
    rows = rows_of(raw(samples / name))
    assert_exported(page.parent / "tables" / f"{table}.csv", rows)
    assert (page.parent / "figures/learning-curves.svg").exists() == any("path" in row for row in rows)


@pytest.mark.parametrize(
    "name", ["v1/run/results.json", "v1/sweep/sweep.json", "v2/run/results.json", "v2/sweep/sweep.json"]
)
def test_a_stored_agent_has_its_settings_and_its_cost(samples, name):
    row = next(row for row in rows_of(raw(samples / name)) if "path" in row)
    folder = (samples / name).parent / row["path"]
    run, stored = RunSettings.read(folder), raw(folder / "run.json")
    assert (run.algorithm, run.seed) == (stored["algorithm"], stored["seed"])
    assert stored["settings"].items() <= run.recipe.model_dump(mode="json").items()
    assert run.scenario == STORED if name.startswith("v1") else run.scenario.replay == REPLAY
    agent = agents.load(folder)
    assert agent.scenario == run.scenario == get_scenario(folder / "run.json")
    assert baselines.evaluate(agent, run.scenario).cost == pytest.approx(row["cost"], rel=1e-4)


@pytest.mark.parametrize("name", ["v1/stopped-dqn", "v1/stopped-ppo", "v4/stopped-dqn"])
def test_a_checkpoint_goes_on_from_its_step_and_its_curve(samples, tmp_path, name):
    folder, steps = shutil.copytree(samples / name, tmp_path / "run"), []
    header, _ = read_arrays(folder / "checkpoint.safetensors", "checkpoint")
    stopped_at, curve = header["counters"]["num_timesteps"], header["progress"]["curve"]
    agents.resume(folder, on_progress=lambda done, _: steps.append(done))
    training, recipe = read_result(folder)["training"], RunSettings.read(folder).recipe
    assert 0 < stopped_at <= steps[0] <= stopped_at + recipe.steps_per_update
    assert curve and training["curve"][: len(curve)] == curve
    assert recipe.steps <= training["steps"] < recipe.steps + recipe.steps_per_update


@pytest.mark.parametrize("network", ["ports", "scores"])
def test_policy(v1, network):
    recorded = json.loads((v1 / f"{network}-actions.json").read_text())
    policy = agents.load(v1 / f"{network}.safetensors", actions="permutation")
    assert np.array_equal(policy.predict(recorded["queues"])[0], recorded["actions"])


def test_an_unfinished_run_is_finished_with_the_stored_costs(samples, tmp_path):
    folder = shutil.copytree(samples / "v2" / "run", tmp_path / "run")
    stored = {row["policy"]: row["cost"] for row in raw(folder / "results.json")["results"]}
    settings = raw(folder / "unfinished.json")["plan"]["ppo"]
    finished = switch_bench.run(get_scenario(folder / "ppo/run.json"), algorithms="ppo", out=folder, **settings)
    assert {row["policy"]: row["cost"] for row in finished} == pytest.approx(stored, rel=1e-4)
    assert not (folder / "unfinished.json").exists()


def test_a_suite_s_folder_is_resumed_with_its_stored_trials(samples, tmp_path):
    folder = shutil.copytree(samples / "v2" / "suite", tmp_path / "suite")
    stored = raw(folder / "suite.json")
    again = switch_bench.suite("c-mu", tasks="costly-cross-buffer-8", seeds=[0], out=folder).to_dict()
    keys = stored.keys() - {"version", "command", "versions"}
    assert {key: again[key] for key in keys} == {key: stored[key] for key in keys}  # a new trial's seconds would differ


def test_a_stored_table_proves_its_gap(samples):
    assert switch_bench.verify(samples / "v3" / "suite")["verified"]


def test_a_stored_agent_with_modes_acts_as_it_did(samples):
    agent = agents.load(samples / "v3" / "modes" / "policy.safetensors")
    assert baselines.evaluate(agent, agent.scenario).cost == pytest.approx(10377.617, rel=1e-4)


@pytest.mark.parametrize("name", ["dqn", "ppo"])
def test_a_stored_critic_has_its_error(samples, name):
    agent = agents.load(samples / "v4" / f"{name}.safetensors")
    stored = raw(samples / "v4" / "critics.json")[name]
    assert baselines.critic_error(agent, agent.scenario).rmse == pytest.approx(stored, rel=1e-4)


def test_a_stored_data_set_has_its_steps(samples):
    stored = baselines.Dataset.load(samples / "v4" / "dataset.npz")
    again = baselines.collect("exhaustive", "phases", 50, epsilon=0.2, episode_slots=20)
    assert (stored.scenario, stored.reward, stored.episode_slots) == (again.scenario, "shaped", 20)
    assert (stored.next_observations == again.next_observations).all()
    assert stored.rewards == pytest.approx(again.rewards)


def test_version_1_kept_a_recording_inside_its_documents(v1, bench):
    traced = Scenario(discount=0.8, trace=Trace([[2, 0, 1, 4]]))
    path = v1 / "run" / "ppo" / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"scenario": traced.to_dict()}))
    assert get_scenario(path) == traced
    bench("report", path.parent)
    assert RunSettings.read(path.parent).scenario == traced
    with open(path.parent / "tables/leaderboard.csv", encoding="utf-8") as file:
        costs = {line["policy"]: float(line["cost"]) for line in csv.DictReader(file)}
    assert costs["max-weight"] == pytest.approx(baselines.evaluate("max-weight", traced).cost)


def test_version_3_keeps_reconfiguration_and_phases(samples):
    folder, scenario = samples / "v3" / "modes", get_scenario("phases", buffer=2, discount=0.8)
    results = read_results(folder / "results.json")
    assert get_scenario(folder / "run.json") == Scenario.from_dict(results["scenario"]) == scenario
    again = baselines.evaluate("exhaustive", scenario)
    assert [again.cost, again.reconfiguring] == pytest.approx(
        [results["results"][0][key] for key in ("cost", "reconfiguring")], rel=1e-4
    )
    spec = gym.envs.registration.EnvSpec.from_json((folder / "env-spec.json").read_text("utf-8"))
    assert gym.make(spec).unwrapped.scenario == get_scenario("circuit")


def test_paper(v1):
    assert read_json(v1 / "paper.json", "paper") == raw(v1 / "paper.json")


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
