import dataclasses
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from switch_env import SCENARIOS, Replay, Scenario, SwitchError, SwitchWarning, Trace, get_scenario
from switch_env.options import OPTIONS
from switch_env.scenario import quietly

RATES = [0.1, 0.2, 0.3, 0.4]
FILE = 'name = "Zürich"\nrates = [[0.1, 0.2], [0.3, 0.4]]\ncosts = [1, 2, 3, 4]\ndiscount = 0.9\n'


def test_a_scenario_is_an_immutable_value():
    flat, square = Scenario(RATES), Scenario(np.reshape(RATES, (2, 2)), [[1, 1], [1, 1]], name="other")
    assert flat == square == pickle.loads(pickle.dumps(flat))
    assert hash(flat) == hash(square)
    with pytest.raises(dataclasses.FrozenInstanceError):
        flat.discount = 0.5


@pytest.mark.parametrize(
    "scenario",
    [
        *map(get_scenario, SCENARIOS),
        Scenario(RATES, arrivals=["poisson", "binomial:3", [0.8, 0.1, 0.1], "geometric"], start=[1, 2, 3, 4]),
        Scenario(replay=Replay(np.full((3, 2, 2), 0.1), 5)),
        Scenario(trace=Trace([[0, 0, 1, 2], [9, 1, 1, 1]]), costs=np.ones(9)),
    ],
)
def test_a_scenario_survives_json(scenario):
    assert Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))) == scenario


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rates": [0.1, -0.2, 0.1, 0.1]}, r"-0.2 for queue \(1,2\)"),
        ({"rates": [0.1, 0.1, float("nan"), 0.1]}, "nan"),
        ({"rates": [0.1, 0.1, 0.1, float("inf")]}, "inf"),
        ({"rates": [1.2, 0.1, 0.1, 0.1]}, "1.2.*bernoulli.*poisson"),
        ({"rates": [0.1, 0.1, 0.1]}, "3 values"),
        ({"rates": [[0.1, 0.1], [0.1]]}, "rows"),
        ({"rates": np.zeros((129, 129))}, "128"),
        ({"costs": [1, 2, 3]}, "3 values"),
        ({"costs": [0, 0, 0, 0]}, "not all 0"),
        ({"discount": 1}, "between 0 and 1"),
        ({"discount": "0.9"}, "discount"),
        ({"start": [0, 0, 0.5, 0]}, "whole"),
        ({"start": [2**25, 0, 0, 0]}, "16,777,216"),
        ({"arrivals": "poison"}, "Did you mean 'poisson'"),
        ({"arrivals": [0.5, 0.4]}, "sum to 0.9"),
        ({"arrivals": [0.5, 0.5]}, "mean 0.5"),
        ({"arrivals": ["poisson"] * 3}, "3 laws"),
        ({"arrivals": "port", "rates": [0.6, 0.6, 0, 0]}, "Input 1 has load 1.2"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises(SwitchError, match=message):
        Scenario(**{"rates": RATES} | arguments)


def test_overload_is_a_warning_that_names_the_port():
    with pytest.warns(SwitchWarning, match="output 2 has load 1.1"):
        assert Scenario([0.1, 0.6, 0.1, 0.5]).overloaded


def test_own_probabilities_give_the_rates():
    assert np.allclose(Scenario(arrivals=[0.7, 0.2, 0.1]).rates, 0.4)
    assert np.allclose(get_scenario(arrivals="pmf:.7,.2,.1;pmf:1;pmf:.9,.1;pmf:.8,.2").rates, [[0.4, 0], [0.1, 0.2]])


def test_options_override_a_named_scenario_and_stand_alone_with_rates():
    assert get_scenario(discount=0.9).costs == get_scenario("costly-cross").costs
    assert get_scenario("priority", rates=RATES).costs == ((8, 3), (2, 1))
    assert get_scenario(rates=RATES) == Scenario(RATES, [1, 1, 1, 1], 0.99, "bernoulli", [0, 0, 0, 0])
    assert get_scenario("uniform-80", load=0.9) == get_scenario("uniform-90")
    assert np.allclose(get_scenario("uniform-90", ports=3).rates, get_scenario("uniform-3x3-90").rates)


@pytest.mark.parametrize(
    ("pattern", "first_row"),
    [
        ("uniform", [1 / 4] * 4),
        ("diagonal", [2 / 3, 1 / 3, 0, 0]),
        ("log-diagonal", [8 / 15, 4 / 15, 2 / 15, 1 / 15]),
        ("quasi-diagonal", [1 / 2, 1 / 6, 1 / 6, 1 / 6]),
    ],
)
def test_patterns(pattern, first_row):
    expected = [np.roll(first_row, shift) * 0.9 for shift in range(4)]
    assert np.allclose(get_scenario(ports=4, pattern=pattern, load=0.9).rates, expected)
    assert get_scenario(ports=128, pattern=pattern, load=0.9).load == pytest.approx(0.9)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_scenario_files_as_editors_save_them(tmp_path, encoding, line_end):
    (tmp_path / "s.toml").write_bytes(FILE.replace("\n", line_end).encode(encoding))
    scenario = get_scenario(tmp_path / "s.toml")
    assert (scenario, scenario.name) == (Scenario(RATES, [1, 2, 3, 4], 0.9), "Zürich")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILE.replace("discount", "dicsount"), "Did you mean 'discount'"),
        (FILE + "version = 2\n", "Upgrade"),
        (FILE[:30], "not valid TOML"),
        ("costs = [1, 1, 1, 1]", "no traffic"),
        (FILE + 'pattern = "uniform"', "keep one"),
    ],
)
def test_bad_scenario_files(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text, "utf-8")
    with pytest.raises(SwitchError, match=message):
        get_scenario(tmp_path / "s.toml")


def test_unknown_names_and_huge_files(tmp_path):
    with pytest.raises(SwitchError, match="Did you mean 'costly-cross'"):
        get_scenario("costly_cross")
    with (tmp_path / "big.toml").open("wb") as file:
        file.truncate(2**27)
    with pytest.raises(SwitchError, match="64 MiB"):
        get_scenario(tmp_path / "big.toml")


words = st.sampled_from(
    ["poisson", "port", "bursty:0", "bursty", "pmf:1", "pmf:", "trace", "binomial:2", "diagonal", "."]
)
leaves = st.one_of(
    st.floats(), st.floats(0, 1), st.integers(-1, 5), st.integers(), st.booleans(), st.text(max_size=4), words
)
values = st.recursive(leaves, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(words, inner, max_size=1))


@settings(max_examples=600)
@given(st.sampled_from([None, "priority"]), st.dictionaries(st.sampled_from(OPTIONS), values, max_size=3))
def test_any_options_give_a_valid_scenario_or_our_error(base, options):
    with quietly():
        try:
            scenario = get_scenario(base, **options)
        except SwitchError as error:
            assert str(error)
        else:
            assert Scenario.from_dict(scenario.to_dict()) == scenario
