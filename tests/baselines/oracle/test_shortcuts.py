"""What makes large problems quick must not change their answers."""

import numpy as np
import pytest

import baselines
from baselines.oracle import compute_occupancy, reporting_to
from baselines.oracle.bellman import box_2x2, lumping
from baselines.oracle.bellman.box_2x2 import Box2x2
from baselines.oracle.bellman.fixed_point import iterate
from baselines.oracle.optimum import box_solver
from switch_env import Scenario, get_scenario
from switch_env.scenario import quietly

RATES, COSTS = [0.7, 0.1, 0.27, 0.3], [2, 10, 10, 2]


@pytest.mark.parametrize("arrivals", ["bernoulli", "poisson", "geometric"])
def test_corrections_reach_the_same_law_in_fewer_sweeps(arrivals):
    box = Box2x2(Scenario(RATES, COSTS, arrivals=arrivals), (80, 3, 5, 4), 1e-13)
    cross = np.zeros(box.shape)
    cross[:, :, 1:] = cross[0] = 1.0
    laws, sweeps = [], []
    for corrected in (False, True):
        mass = np.full(box.shape, 1 / cross.size)
        correct = lumping.mass_correction(box, mass, cross) if corrected else None
        flow = box.flows(mass, cross, 1.0, clip=True)
        sweeps.append(iterate(mass, flow, lambda r: r.lost + r.gained, 1e-11, 1e5, correct=correct)[1])
        laws.append(mass)
    assert laws[1] == pytest.approx(laws[0], abs=1e-8) and sweeps[1] < sweeps[0] / 2


def test_policy_iteration_finds_the_optimum_of_value_iteration():
    quick, plain = (box_solver.BoxSolver(Scenario(RATES, COSTS), "average", 1e-3) for _ in range(2))
    box = quick.box((90, 5, 5, 5))
    first = quick.value_iteration(box, False, None, 1e-5, mass=np.zeros(box.shape))
    second = plain.value_iteration(box, False, None, 1e-5)
    assert first.high == pytest.approx(second.high, rel=2e-5) and quick.work < plain.work


@pytest.mark.parametrize("clip", [False, True])
def test_the_geometric_recursion_equals_its_band(clip, monkeypatch):
    def swept():
        box = Box2x2(Scenario(RATES, COSTS, arrivals="geometric"), (13, 8, 11, 17), 0.0)
        values, mass, cross = np.random.default_rng(0).random((3, *box.shape))
        box.backups(values, 0.9, box.costs, box.overflow)(3)
        box.flows(mass, cross, 0.9, clip)(3)
        return np.array([values, mass])

    recursive = swept()
    monkeypatch.setattr(box_2x2, "_geometric_ratio", lambda *_: 0.0)
    assert np.allclose(recursive, swept(), rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    ("rates", "rule", "criterion"),
    [([0.7, 0.6, 0.6, 0.7], "max-weight", "discounted"), ([0.7, 0.2, 0.29, 0.5], "c-mu", "average")],
)
def test_a_box_that_cannot_close_is_given_up_while_small(rates, rule, criterion):
    with quietly():
        scenario = Scenario(rates, COSTS)
    result = compute_occupancy(baselines.make(rule, scenario), scenario, criterion, 1e-3, 2**30, 6e9)
    assert result.evaluation.method == "bracket" and result.mass.size < 10**6


def test_axes_that_a_policy_keeps_short_are_trimmed():
    scenario = Scenario([0.7, 0.2, 0.29, 0.5], discount=0.95)
    result = compute_occupancy(
        baselines.make("c-mu", scenario.replace(costs=[9, 1, 1, 9])), scenario, "discounted", 1e-5, 2**30, 6e9
    )
    assert result.evaluation.method == "exact" and result.box.caps[0] == result.box.caps[3] == 2


def test_progress_is_reported_only_inside_the_block():
    heard = []
    with reporting_to(lambda stage, share: heard.append(share), after=0):
        baselines.solve(get_scenario("uniform-80"), cache=False)
    count = len(heard)
    baselines.solve(get_scenario("uniform-80"), cache=False)
    assert len(heard) == count > 0 and 0 <= min(heard) < max(heard) < 1
