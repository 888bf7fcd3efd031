"""Each file in cases/ has the shape of a real export, and expected.json has its right reading."""

import json
from pathlib import Path

import numpy as np
import pytest

from switch_env import SwitchError, SwitchWarning, get_scenario

FOLDER = Path(__file__).parent / "cases"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
AMBIGUOUS = {
    "count-first.txt": ("columns", "input,output"),
    "flows-numbered.csv": ("columns", "-,input,output,weight,-"),
    "epoch-column.csv": ("layout", "flat"),
    "flows-no-header.txt": ("columns", "input,output,weight,-"),
    "id-header.csv": ("layout", "matrix"),
    "zero-corner.csv": ("ports", 2),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_file_gives_its_value(name):
    case = EXPECTED[name]
    options = {case["flag"]: FOLDER / name} | ({"load": 0.5} if case["flag"] == "traffic" else {})
    if case["flag"] == "traffic" and case["proportional_to"] is None:
        with pytest.raises(SwitchError, match=name):
            get_scenario(**options)
        return
    if case.get("may_warn"):
        with pytest.warns(SwitchWarning, match="read as flat"):
            get_scenario(**options)
        return
    if name in AMBIGUOUS:
        key, value = AMBIGUOUS[name]
        assert case["may_refuse"]
        with pytest.raises(SwitchError, match=f"--{key} {value}.* or .*--"):
            get_scenario(**options)
        options[key] = value
    scenario = get_scenario(**options)
    if case["flag"] == "trace":
        assert np.add(scenario.trace.packets, [0, 1, 1, 0]).tolist() == case["slot_input_output_count"]
    else:
        rates, expected = np.array(scenario.rates), np.array(case["proportional_to"])
        assert rates / rates.sum() == pytest.approx(expected / expected.sum(), abs=1e-5)
