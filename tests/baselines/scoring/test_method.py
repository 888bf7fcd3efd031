"""The choice between exact and simulated, for each thing that a request can ask of it."""

from dataclasses import replace

import pytest

import baselines
from baselines.scoring.method import cost_of
from baselines.scoring.request import AUTO_MEMORY, Effort, make_request

LITTLE_WORK = 5e4  # five sweeps, which leave a wide bracket


def method_of(scenario, **asked):
    request = replace(make_request(scenario, slots=20_000), **asked)
    return cost_of(baselines.make("max-weight", scenario), request).evaluation.method


def estimate_of_width(width):
    def estimator(policy):
        return baselines.Evaluation(policy.name, None, "discounted", width / 2, 0.0, width, "simulate", "")

    return estimator


@pytest.mark.parametrize(("width", "method"), [(1e-9, "simulate"), (1e9, "bracket")])
def test_an_open_bracket_stands_only_if_it_is_the_narrower_interval(light, width, method):
    effort = Effort(LITTLE_WORK, AUTO_MEMORY)
    assert method_of(light, effort=effort, estimator=estimate_of_width(width)) == method


def test_a_demand_for_the_exact_method_keeps_an_open_bracket(light):
    effort = Effort(LITTLE_WORK, AUTO_MEMORY)
    assert method_of(light, method="exact", effort=effort, estimator=estimate_of_width(1e-9)) == "bracket"


def test_a_quick_effort_counts_only_if_it_closes_in_a_growing_box(light):
    enough = Effort(1e9, AUTO_MEMORY, is_quick=True)
    assert method_of(light, effort=enough) == "exact"
    assert method_of(light, effort=enough._replace(work=LITTLE_WORK), estimator=estimate_of_width(1e9)) == "simulate"
    assert method_of(light.replace(buffer=2), effort=enough) == "simulate"
    assert method_of(light.replace(buffer=2)) == "exact"
