"""What a user is told during a wait: a compilation, or a long solve."""

import re

import pytest

import baselines
from baselines.oracle.bellman import fixed_point


@pytest.mark.slow
def test_after_compile_a_first_call_compiles_nothing(bench, process):
    assert bench("compile", "--json")[0]["kernels"] > 30
    check = """
import baselines, logging, switch_env, sys
logging.basicConfig(level="INFO", stream=sys.stdout)
baselines.evaluate("islip:4", switch_env.get_scenario(ports=16, load=0.5), slots=1000)
baselines.evaluate("exhaustive", "circuit")
"""
    assert "Compiling" not in process("-c", check)


@pytest.mark.parametrize(("name", "reports"), [("costly-cross-buffer-8", 3), ("priority", 8)])
def test_ctrl_c_prints_an_interval_that_holds(bench, monkeypatch, name, reports):
    truth, left = baselines.solve(name).cost, iter(range(reports))

    def report(*_):
        if next(left, None) is None:
            raise KeyboardInterrupt

    monkeypatch.setattr(fixed_point, "report", report)
    err = bench("solve", "--scenario", name, "--no-cache", status=130)[1]
    low, high = re.search(r"cost is (?:from|at least) ([\d.]*\d)(?: to ([\d.]*\d))?", err).groups()
    assert 0.5 * truth < float(low) < truth < float(high or "inf")
