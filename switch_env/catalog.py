"""Scenarios by name, and from TOML files."""

import os
from pathlib import Path
from typing import Any

from switch_env.options import OPTIONS, apply_options, has_source
from switch_env.readers import read_toml
from switch_env.scenario import MAX_NAME, Scenario, quietly
from switch_env.storage import check_stamp, read_json, stamp
from switch_env.support import SwitchError, brief, unknown

DEFAULT = "costly-cross"
_BUILT_IN: dict[str, dict[str, Any]] = {
    "costly-cross": {"rates": [0.7, 0.2, 0.29, 0.5], "costs": [2, 10, 10, 2]},
    "uniform-80": {"rates": [0.4] * 4},
    "uniform-90": {"rates": [0.45] * 4},
    "diagonal-90": {"rates": [0.6, 0.3, 0.3, 0.6]},
    "priority": {"rates": [0.3, 0.55, 0.5, 0.35], "costs": [8, 3, 2, 1]},
    "poisson": {"rates": [0.45, 0.3, 0.25, 0.5], "costs": [1, 4, 3, 2], "discount": 0.98, "arrivals": "poisson"},
    "uniform-3x3-90": {"rates": [0.3] * 9},
    "uniform-4x4-90": {"rates": [0.225] * 16},
    "costly-cross-buffer-8": {"rates": [0.7, 0.2, 0.29, 0.5], "costs": [2, 10, 10, 2], "buffer": 8},
    "uniform-3x3-buffer-3": {"rates": [0.3] * 9, "buffer": 3},
    "weighted-3x3-buffer-3": {
        "rates": [0.45, 0.25, 0.2, 0.2, 0.45, 0.25, 0.25, 0.2, 0.45],
        "costs": [1, 4, 2, 3, 1, 6, 5, 2, 1],
        "buffer": 3,
    },
    "uniform-4x4-buffer-1": {"rates": [0.2] * 16, "buffer": 1},
    "circuit": {"rates": [0.45, 0.3, 0.3, 0.4], "costs": [1, 3, 2, 1], "buffer": 10, "reconfiguration": 1},
    "slow-circuit": {"rates": [0.4, 0.25, 0.3, 0.35], "costs": [1, 4, 2, 1], "buffer": 10, "reconfiguration": 3},
    "circuit-3x3": {
        "rates": [0.4, 0.15, 0.1, 0.1, 0.4, 0.15, 0.15, 0.1, 0.4],
        "costs": [1, 4, 2, 3, 1, 6, 5, 2, 1],
        "buffer": 2,
        "reconfiguration": 1,
    },
    "phases": {
        "phases": [[0.7, 0.05, 0.05, 0.7], [0.05, 0.7, 0.7, 0.05]],
        "transitions": [[0.9, 0.1], [0.2, 0.8]],
        "costs": [1, 2, 2, 1],
        "buffer": 6,
        "reconfiguration": 2,
    },
}
SCENARIOS = tuple(_BUILT_IN)
"""The names of the built-in scenarios, which `get_scenario` takes."""

ScenarioLike = Scenario | str | os.PathLike[str]


def get_scenario(scenario: ScenarioLike | None = None, **options: Any) -> Scenario:
    """A scenario from a built-in name, a TOML path or a run's run.json; a Scenario passes through.

    `options` are the keys of a scenario file, and override the scenario: `rates`, `costs`, `discount`, `arrivals`,
    `start`, `buffer`, `drop_cost`, `reconfiguration`, `phases`, `transitions`, `name`, `ports`, `pattern`, `load`,
    `traffic`, `inputs`, `outputs`, `replay`, `trace`, `layout` and `columns`. With no scenario and no source of rates
    among them, they apply to `costly-cross`.

    >>> get_scenario("uniform-80").rates
    ((0.4, 0.4), (0.4, 0.4))
    >>> get_scenario("uniform-80", load=0.5, buffer=3).rates
    ((0.25, 0.25), (0.25, 0.25))
    >>> get_scenario(ports=8, pattern="diagonal", load=0.9).name
    'diagonal-8x8-90'
    """
    _check_keys(options, OPTIONS)
    options = {key: value for key, value in options.items() if value is not None}
    if scenario is None:
        if has_source(options):
            return apply_options(None, options)
        scenario = DEFAULT
    if not options:
        return _lookup(scenario)
    # These say how to read the file that a scenario file names, so they must be known before it is read.
    reading: dict[str, Any] = {key: options[key] for key in ("layout", "columns") if key in options}
    if reading and _is_toml(scenario) and not {"traffic", "trace"} & set(options):
        options = {key: value for key, value in options.items() if key not in reading}
        if not options:
            return _read(Path(str(scenario)), reading)
        with quietly():
            base = _read(Path(str(scenario)), reading)
    else:
        with quietly():
            base = _lookup(scenario)
    return apply_options(base, options)


def _is_toml(scenario: object) -> bool:
    return isinstance(scenario, str | os.PathLike) and Path(scenario).suffix not in ("", ".json")


def _lookup(scenario: ScenarioLike) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario
    if not isinstance(scenario, str | os.PathLike):
        raise SwitchError(f"scenario is {brief(scenario)}; give a Scenario, a name or the path of a TOML file.")
    if isinstance(scenario, str) and scenario in _BUILT_IN:
        return Scenario(name=scenario, **_BUILT_IN[scenario])
    if Path(scenario).suffix or os.path.exists(scenario):
        return _read(Path(scenario), {})
    raise unknown("scenario", str(scenario), SCENARIOS, also=", or the path of a TOML file")


def _read(path: Path, reading: dict[str, Any]) -> Scenario:
    if path.suffix == ".json":
        return Scenario.from_dict(read_json(path, "run").get("scenario", {}), path.parent)
    table = read_toml(path)
    check_stamp(stamp("scenario") | table, "scenario", path)  # people write these files, so the stamp is optional
    try:
        _check_keys(table, (*OPTIONS, *stamp("scenario")))
        options = {"name": path.stem[:MAX_NAME]} | {key: value for key, value in table.items() if key in OPTIONS}
        for key in ("traffic", "trace"):
            if isinstance(options.get(key), str):
                options[key] = path.parent / options[key]
        return apply_options(None, options | reading)
    except SwitchError as error:
        raise SwitchError(f"{path}: {error}") from error


def _check_keys(table: dict[str, Any], allowed: tuple[str, ...]) -> None:
    for key in table:
        if key not in allowed:
            raise unknown("key", key, allowed)
