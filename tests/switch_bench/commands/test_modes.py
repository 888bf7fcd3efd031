"""Circuit switches and phases through the commands, the tables and the maps."""

import csv

import numpy as np
import pytest

import baselines
from baselines.oracle import DecisionPicture, mode_maps
from switch_bench.load_curves.loads import default_policies, usual_schedulers
from switch_bench.output import page as layout
from switch_env import Scenario, get_scenario

PHASES, CHAIN = [[0.6, 0.1, 0.1, 0.5], [0.1, 0.5, 0.6, 0.1]], [[0.9, 0.1], [0.2, 0.8]]
SMALL = Scenario(None, [1, 3, 2, 1], 0.9, phases=PHASES, transitions=CHAIN, buffer=3, reconfiguration=2)
FLAGS = (
    *("--phases", ".6,.1,.1,.5;.1,.5,.6,.1", "--transitions", ".9,.1,.2,.8", "--reconfiguration", 2),
    *("--costs", "1,3,2,1", "--discount", 0.9, "--buffer", 3),
)


def test_solve_answers_for_a_state_in_its_mode(bench):
    asked = "solve", *FLAGS, "--state", "3,0,0,2", "--mode", "circuit=1,phase=0"
    found, solution = bench(*asked, "--json")[0], baselines.solve(SMALL)
    assert Scenario.from_dict(found["scenario"]) == SMALL
    assert found["state"]["q_values"] == solution.q_values([3, 0, 0, 2, 0, 1, 1, 0, 0, 1, 0]).tolist()
    assert found["state"]["region"] is None and 0 < found["reconfiguring"] == solution.reconfiguring < 1
    text = bench(*asked)[0]
    assert "reconfiguration in 2 slots" in text and "2 phases" in text and "change to straight" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((*FLAGS, "--curves"), "has reconfiguration"),
        ((*FLAGS, "--epsilon", 1), "has reconfiguration"),
        ((*FLAGS, "--mode", "phase=1"), "give --state"),
        ((*FLAGS, "--state", "0,0,0,0", "--mode", "wait=2"), "wait of --mode"),
        ((*FLAGS, "--state", "0,0,0,0", "--mode", "cross"), "NAME=NUMBER"),
        (("--scenario", "circuit", "--state", "0,0,0,0", "--mode", "phase=0"), "circuit, wait"),
        (("--state", "0,0,0,0", "--mode", "wait=0"), "leave it out"),
        (("--reconfiguration", 1, "--figure", "maps.png"), "with buffers"),
    ],
)
def test_solve_refuses(bench, words, message):
    assert message in bench("solve", *words, status=2)[1]


def test_tables_and_the_report_show_the_changes_of_circuit(bench, monkeypatch, tmp_path):
    monkeypatch.setattr(layout, "render", lambda figure, kind: b"")
    text = bench("evaluate", "exhaustive", *FLAGS, "--regret", "--out", "out")[0]
    share = baselines.evaluate("exhaustive", SMALL).reconfiguring
    for table in (text, (tmp_path / "out/tables/leaderboard.md").read_text("utf-8")):
        assert "reconfiguring %" in table and f" {100 * share:.3g} " in table
    (row,) = csv.DictReader((tmp_path / "out/results.csv").read_text("utf-8").splitlines())
    assert float(row["reconfiguring"]) == pytest.approx(share)
    assert "When to change circuit" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_map_shows_what_a_rule_is_defined_to_do():
    planes, rule = mode_maps(baselines.solve(SMALL).policy, SMALL), baselines.make("exhaustive", SMALL)
    assert [(plane.title, plane.x, plane.y) for plane in planes[::3]] == [
        ("on straight, phase 0", "q11 = q22", "q12 = q21"),
        ("on cross, phase 1", "q12 = q21", "q11 = q22"),
    ]
    assert planes[3].states[2, 1].tolist() == [1, 2, 2, 1, 0, 1, 1, 0, 0, 0, 1]
    own, other = np.indices((4, 4))
    for plane in planes:
        assert np.array_equal(plane.decisions(rule), (own == 0) & (other > 0))


def test_a_picture_follows_its_policy():
    optimal = baselines.solve(SMALL).policy
    picture = DecisionPicture(mode_maps(optimal, SMALL))
    first, other, again = map(picture, (optimal, baselines.make("max-weight", SMALL), optimal))
    assert (first != other).mean() > 0.02 > (first != again).mean()


def test_loads_picks_policies_that_suit_the_switch():
    plain = get_scenario(ports=8, load=0.5)
    circuit = default_policies([plain.replace(reconfiguration=2)])
    assert {"adaptive-max-weight", "exhaustive", "max-weight"} <= set(circuit) and "serena" not in circuit
    assert default_policies([plain]) == usual_schedulers(8)
    assert "adaptive-c-max-weight" in set(default_policies([SMALL])) - set(circuit)
