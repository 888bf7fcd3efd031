"""A long-run interval under traffic that outlasts the simulation: right, or with a remark."""

import pytest

import baselines
from switch_env import Scenario

LIGHT, HEAVY = [0.05] * 4, [0.4] * 4


def long_run(scenario, **options):
    return baselines.evaluate("max-weight", scenario, criterion="average", method="simulate", **options)


def remarks(result):
    return " ".join(remark.text for remark in result.remarks if remark.kind == "batches")


def phased(heavy, enter, leave, **keywords):
    return Scenario(phases=[LIGHT, heavy], transitions=[[1 - enter, enter], [leave, 1 - leave]], **keywords)


@pytest.mark.parametrize("keywords", [{}, {"buffer": 2}, {"buffer": 2, "reconfiguration": 1, "drop_cost": 3}])
def test_phases_that_outlast_the_runs_give_the_mean_of_their_own_costs(keywords):
    light, heavy = (
        baselines.evaluate("max-weight", Scenario(rates, **keywords), criterion="average").cost
        for rates in (LIGHT, HEAVY)
    )
    result = long_run(phased(HEAVY, 1e-9, 3e-9, **keywords), slots=500_000)
    assert result.low < 0.75 * light + 0.25 * heavy < result.high and not remarks(result)
    assert result.cost == pytest.approx(0.75 * light + 0.25 * heavy, rel=0.05)


@pytest.mark.parametrize(
    "scenario",
    [
        phased([0.6] * 4, 1e-9, 3e-9),  # the heavy phase builds a backlog for as long as it lasts
        phased(HEAVY, 1e-8, 1e-2),  # it is short, and never met
        Scenario([0.1] * 4, arrivals="bursty:1000000"),
    ],
)
def test_traffic_that_the_slots_cannot_show_gets_a_remark_with_the_cure(scenario):
    assert "too long or too rare" in remarks(long_run(scenario, slots=200_000))


def test_too_few_slots_for_the_queues_to_settle_get_the_remark_and_its_number_cures_it():
    scenario = phased(HEAVY, 1e-9, 1e-9)
    needed = remarks(long_run(scenario, slots=10_000)).split("simulate ")[1].split()[0]
    assert not remarks(long_run(scenario, slots=int(needed.replace(",", ""))))


def test_long_bursts_into_buffers_give_the_closed_form():
    """A lone input that is on holds one packet, whatever the length of its bursts."""
    result = long_run(Scenario([0.1, 0.2, 0, 0], arrivals="bursty:1000000", buffer=2), slots=500_000)
    assert result.low < 0.3 < result.high < 0.4 and not remarks(result)


@pytest.mark.parametrize("scenario", [phased(HEAVY, 0.05, 0.05), Scenario([0.3] * 4, arrivals="bursty:16")])
def test_quick_traffic_gets_no_remark(scenario):
    assert not remarks(long_run(scenario, slots=500_000))
