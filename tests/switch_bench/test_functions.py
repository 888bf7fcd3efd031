"""The commands as Python functions."""

import json

import pytest

import baselines
import switch_bench
from baselines.scoring import exact


@pytest.mark.slow
def test_evaluate_returns_what_the_command_prints(bench, light, light_flags):
    results = switch_bench.evaluate(["c-mu", "optimal"], light.replace(name="custom"), out="mine")
    printed = bench("evaluate", "c-mu", "optimal", *light_flags, "--out", "theirs", "--json")[0]
    assert results.to_dict() | {"path": 0, "report": 0} == printed | {"path": 0, "report": 0}
    assert results["c-mu"]["cost"] == baselines.evaluate("c-mu", light).cost and "gap %" in repr(results)
    assert json.loads((results.path / "results.json").read_text())["command"].startswith("switch_bench.evaluate([")
    assert switch_bench.report("mine") == results.report


@pytest.mark.slow
def test_run_scores_each_agent_once(light, tmp_path, monkeypatch, forked_trials):
    scored, compute_occupancy = [], exact.compute_occupancy
    monkeypatch.setattr(
        exact, "compute_occupancy", lambda policy, *a, **k: scored.append(policy) or compute_occupancy(policy, *a, **k)
    )
    results = switch_bench.run(light, algorithms=["ppo"], steps=20_000, out=tmp_path / "run")
    assert scored and all(policy.is_baseline for policy in scored)  # the agent's was computed in its own process
    excess = results["ppo"]["cost"] - results["optimal"]["cost"]
    assert results["ppo"]["regret"]["total"] == pytest.approx(excess, abs=2e-3)


@pytest.mark.slow
def test_a_plain_script_can_sweep(tmp_path, process):
    (tmp_path / "study.py").write_text(
        "import switch_bench, switch_env\n"
        "scenario = switch_env.Scenario([0.2] * 4, discount=0.5)\n"
        "results = switch_bench.sweep(scenario, algorithms='ppo', seeds=[3], steps=2000, out='out')\n"
        "print(results.summary[0]['seeds'], results.failed, results.report.exists())\n"
    )
    assert process("study.py", cwd=tmp_path) == "[3] [] True\n"
