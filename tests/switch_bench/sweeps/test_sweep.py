import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import baselines
from agents.storage import RunSettings
from baselines.oracle.optimum import solver
from switch_bench import verify
from switch_bench.statistics import interquartile_mean, with_interval
from switch_bench.sweeps.summary import summarise
from switch_bench.trials import executor
from switch_env import SUITES


def test_the_interquartile_mean_and_its_stratified_interval():
    assert with_interval(interquartile_mean, [[1, 2, 3, 4], [5, 6, 7, 100]])[0] == 4.5
    assert with_interval(interquartile_mean, [[1, 1, 1], [9, 9, 9]]) == (
        5,
        5,
        5,
    )  # resampling across strata would spread this
    assert with_interval(interquartile_mean, [[1.0]]) == (1, None, None)
    _, low, high = with_interval(interquartile_mean, [np.random.default_rng(0).normal(size=400).tolist()])
    assert high - low == pytest.approx(2 * 1.96 * 1.093 / 20, rel=0.2)  # its asymptotic standard error


def test_an_unstable_seed_is_not_dropped():
    rows = [
        {"algorithm": "ppo", "seed": seed, "cost": cost, "gap_percent": None} for seed, cost in enumerate([3, None])
    ]
    (summary,) = summarise([{"scenario": {"name": "s"}, "results": rows}])
    assert (summary["values"], summary["iqm"]) == ([3, None], None)


@pytest.fixture
def own_packages(tmp_path):
    """A folder of a user's, with packages that have the names of ours."""
    for name in ("agents", "baselines"):
        (tmp_path / "own" / name).mkdir(parents=True)
        (tmp_path / "own" / name / "__init__.py").write_text("raise ImportError('not ours')")
    return tmp_path / "own"


@pytest.mark.slow
def test_a_sweep_survives_a_failed_trial_and_skips_finished_ones(bench, own_packages, request):
    sys.path.insert(0, str(own_packages))  # trials inherit the path, and must still import ours
    Path("small.toml").write_text("rates = [0.3, 0.2, 0.2, 0.3]\ndiscount = 0.8")
    Path("wide.toml").write_text("ports = 3\nload = 0.5\ndiscount = 0.8\narrivals = 'port'")
    words = ["sweep", "--scenario", "small.toml,wide.toml", "--algorithms", "ppo", "--steps", 2000, "--out", "out"]
    words += ["--slots", 20_000, "--json"]
    first, _ = bench(*words, "--seeds", "0")
    assert [row["metric"] for row in first["summary"]] == ["gap_percent", "cost"]

    request.getfixturevalue("forked_trials")  # only now: a forked trial has imported our packages already
    kept = Path("out/wide/ppo/seed-0/policy.safetensors").stat().st_mtime_ns
    broken = Path("out/small/ppo/seed-0")
    (broken / "result.json").unlink()
    (broken / "checkpoint.safetensors").write_bytes(b"damaged")
    second, err = bench(*words, "--seeds", "0-1", status=1)
    assert [trial["path"] for trial in second["failed"]] == ["small/ppo/seed-0"] and "damaged" in err
    assert [row["seeds"] for row in second["summary"]] == [[1], [0, 1]]
    assert Path("out/wide/ppo/seed-0/policy.safetensors").stat().st_mtime_ns == kept
    assert "Failed: small/ppo/seed-0" in Path("out/report.html").read_text()

    assert "other settings" in bench(*words, "--seeds", "0-1", "--reward", "service", status=2)[1]
    assert "also holds" in bench(*words, "--seeds", "1", status=2)[1]


@pytest.mark.slow
def test_trials_find_the_optimum_solved_and_get_the_memory_limit(bench, monkeypatch):
    seen = []

    def train(folders, workers, show, max_memory, job):
        monkeypatch.setattr(solver, "_compute", None)
        solver._remembered.cache_clear()  # as in a new process
        seen.extend([max_memory, baselines.solve(RunSettings.read(folders[0]).scenario, max_memory=max_memory).method])
        raise KeyboardInterrupt

    fresh = 0.5173  # so that no other test has left it in the cache
    monkeypatch.setattr(executor, "run_locally", train)
    bench("sweep", "--rates", ".2,.2,.2,.2", "--discount", fresh, "--steps", 500, "--max-memory", "300MiB", status=130)
    assert seen == [300 * 2**20, "exact"]


def test_a_user_s_own_agents_folder_does_not_hide_ours(own_packages, process):
    assert "costly-cross" in process("-m", "switch_bench", "list", cwd=own_packages)


@pytest.mark.slow
def test_a_ray_sweep_survives_a_killed_node(tmp_path):
    pytest.importorskip("ray")
    # Ray looks for outside addresses as it starts, so it runs where there is only loopback.
    isolated = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
    if not (shutil.which("unshare") and shutil.which("ip")) or subprocess.run([*isolated, "true"]).returncode:
        pytest.skip("needs the right to make a network namespace")
    script = Path(__file__).with_name("ray_cluster.py")
    command = [*isolated, "sh", "-c", 'ip link set lo up && exec "$@"', "sh", sys.executable, script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr[-3000:]
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert seen["killed_mid_trial"] and seen["nodes_alive"] == [False, True, True]
    assert not seen["sweep"]["failed"] and seen["sweep"]["summary"][0]["seeds"] == [0, 1]
    for seed in (0, 1):
        folder = tmp_path / "driver" / "out" / "traffic" / "ppo" / f"seed-{seed}"
        assert (folder / "policy.safetensors").exists() and list(folder.glob("tensorboard/events.*"))
        assert [path.stat().st_nlink for path in folder.glob("recording-*")] == [3]
    assert "largest Ray node offers" in seen["too_large"] and "here it is 0.0.1" in seen["other_version"]
    truth = baselines.evaluate("c-mu", SUITES["v1"].scenario("drops")).gap_percent
    assert seen["suite"]["score"] == pytest.approx(truth, rel=2e-3) and verify(tmp_path / "driver" / "v1")["verified"]
