"""`loads`: scenarios × policies × loads."""

import hashlib
import math
import os
import re
import shutil
import sys
import warnings
from collections.abc import Iterable, Sequence
from contextlib import redirect_stdout
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from baselines.evaluation import AVERAGE
from baselines.scoring import MIN_SLOTS, delay_bound, hindsight_delay, make, measure_point
from switch_bench.load_curves.report import write_report
from switch_bench.load_curves.results import LOADS, LoadResults
from switch_bench.load_curves.trial import LoadTrial, pack_policy
from switch_bench.output import as_csv, describe_switch, print_problem, print_status, progress_bars
from switch_bench.runs.policies import find_policy
from switch_bench.runs.user_rules import rule_in_file
from switch_bench.storage import choose_folder, records_its_call, slug
from switch_bench.trials import Executor, Marker, TrialFolder
from switch_env import Scenario, SwitchError, SwitchWarning
from switch_env.catalog import DEFAULT, ScenarioLike, get_scenario
from switch_env.storage import write_file, write_json
from switch_env.support import MAX_SEED, MAX_SLOTS, number_between, whole_number

USUAL_LOADS = (0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95)
_TRIALS_EACH = 6  # for a local worker: a process takes seconds to start, and a point often less


def usual_schedulers(ports: int) -> list[str]:
    """The set that the literature compares, with log₂ N iterations."""
    k = math.ceil(math.log2(ports))
    heaviest = ["max-weight", "max-weight:0.5", "lpf", "ocf", "max-size"]
    iterative = ["greedy", f"ilqf:{k}", f"islip:{k}", f"pim:{k}", "qps:3", f"qps-islip:{k}"]
    with_memory = ["serena", "qps-serena"]
    return [*heaviest, *iterative, *with_memory]


def default_policies(scenarios: Sequence[Scenario]) -> list[str]:
    """The usual schedulers. Circuit switches get the rules that keep a circuit, beside one that does not."""
    circuits = [scenario for scenario in scenarios if scenario.reconfiguration]
    names = []
    if circuits:
        names += ["adaptive-max-weight:0.1", "adaptive-max-weight", "adaptive-max-weight:0.6"]
        if any(len(np.unique(scenario.costs)) > 1 for scenario in circuits):
            names.append("adaptive-c-max-weight")
        names.append("exhaustive")
    if len(circuits) < len(scenarios):
        names += usual_schedulers(scenarios[0].ports)
    else:
        names.append("max-weight")
    return names


@records_its_call
def loads(
    policies: Any = None,
    scenarios: ScenarioLike | Sequence[ScenarioLike] = DEFAULT,
    loads: Iterable[float] = USUAL_LOADS,
    *,
    slots: int | None = None,
    seed: int = 0,
    precision: float | None = None,
    max_slots: int | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
) -> LoadResults:
    """Simulate each policy in the long run on each scenario, scaled to each load, and write the report.

    Args:
        policies: as in `evaluate`; by default the usual schedulers, or those for a circuit switch.
        precision: a share, such as 0.01. Each point runs until its 95% intervals reach no further than that.
        max_slots: a point's limit; by default 64 times its first run.
        out: a new folder, or that of the same call if it was cut off.
    """
    levels = sorted({number_between("A load", load, 0, math.inf) for load in loads})
    listed: Sequence[Any] = scenarios if isinstance(scenarios, list | tuple) else [scenarios]
    bases = [get_scenario(each) for each in listed]
    titles = [_title(base) for base in bases]
    if not levels or not bases or len(set(map(slug, titles))) < len(titles):
        raise SwitchError("Give at least one load and one scenario, and give each scenario its own name.")
    given = [rule_in_file(policy) or policy for policy in _listed(policies)]
    named = _named(given or default_policies(bases), bases)
    scaled = {
        title: {load: get_scenario(base, load=load) for load in levels}
        for title, base in zip(titles, bases, strict=True)
    }
    settings = _settings(slots, seed, precision, max_slots)
    packed = {name: pack_policy(policy) for name, policy in named.items()}
    executor = Executor.checked(workers, ray_address)

    # The points are dealt out in turn: trial k has the points k, k + count, k + 2·count, …
    points = list(product(titles, named, levels))
    count = len(points) if ray_address else min(len(points), _TRIALS_EACH * executor.workers + 1)
    path = Path(out) if out else choose_folder(None, "loads")
    work = [(packed[name], scaled[title][load]) for title, name, load in points]
    trials = [LoadTrial(path / "points" / str(k), work[k::count], settings) for k in range(count)]
    plan = {
        "policies": {name: hashlib.sha256(content or b"").hexdigest() for name, (_, content) in packed.items()},
        "scenarios": [base.to_dict(whole=False) for base in bases],
        "loads": levels,
        **settings,
        "workers": count,
    }
    folder = TrialFolder(path, Marker.of_plan(plan), trials, executor)

    with folder.open(bool(out)), progress_bars() as bars:
        pending = folder.pending()
        print_status(f"Simulating {len(points)} points in {path}: {len(pending)} of {count} trials to run")
        if not ray_address:  # compile once here, and not in every worker at once
            measure_point("max-size", get_scenario(ports=5, load=0.1), MIN_SLOTS)
        failures = folder.run(pending, bars)

        measured: dict[tuple[str, str, float], dict[str, Any]] = {}
        for k, trial in enumerate(trials):
            measured.update(zip(points[k::count], trial.rows(failures.get(trial.path)), strict=True))
        rows = [
            {"scenario": title, "load": load} | measured[title, name, load] | {"policy": name}
            for title, name, load in points
        ]
        traffic = [
            _traffic(title, base, list(scaled[title].values()), settings, path)
            for title, base in zip(titles, bases, strict=True)
        ]
        document = {
            "criterion": AVERAGE,
            "policies": list(named),
            "loads": levels,
            "scenarios": traffic,
            "results": [row for row in rows if "error" not in row],
            "failed": [row for row in rows if "error" in row],
            **settings,
            **folder.provenance(),
        }
        write_json(path / LOADS, "loads", document)
        write_file(path / "results.csv", as_csv(rows))
        report = write_report(path, path)
        if not failures:  # otherwise the same call runs those trials again
            shutil.rmtree(path / "points")
            folder.finish()

    results = LoadResults(document, path, report)
    for row in results.failed:
        print_problem("Failed", f"{row['policy']} on {row['scenario']} at load {row['load']:g}: {row['error']}")
    return results


def _listed(policies: Any) -> list[Any]:
    if isinstance(policies, list | tuple):
        return list(policies)
    return [policies] if policies else []


def _title(scenario: Scenario) -> str:
    """Its name, without the load that a pattern's has."""
    return re.sub(r"(-\d+x\d+)-[\d.]+$", r"\1", scenario.name.removesuffix(" (modified)"))


def _named(policies: Sequence[Any], scenarios: Sequence[Scenario]) -> dict[str, Any]:
    """The policies by their names, once each is known to suit every scenario."""
    named: dict[str, Any] = {}
    for policy in policies:
        for scenario in scenarios:
            with redirect_stdout(sys.stderr), warnings.catch_warnings(action="ignore", category=SwitchWarning):
                found = find_policy(policy, scenario)
            if isinstance(found, str) and found != "optimal":
                make(found, scenario)
        name = os.fspath(policy) if isinstance(policy, str | os.PathLike) else found.name
        if name in named and named[name] != policy:
            name = f"{name} ({len(named) + 1})"
        named[name] = policy
    return named


def _settings(slots: int | None, seed: int, precision: float | None, max_slots: int | None) -> dict[str, Any]:
    return {
        "slots": None if slots is None else whole_number("slots", slots, MIN_SLOTS, MAX_SLOTS),
        "max_slots": None if max_slots is None else whole_number("max_slots", max_slots, MIN_SLOTS, MAX_SLOTS),
        "seed": whole_number("seed", seed, 0, MAX_SEED),
        "precision": None if precision is None else number_between("precision", precision, 0, 1),
    }


def _traffic(
    title: str, base: Scenario, scaled: Sequence[Scenario], settings: dict[str, Any], folder: Path
) -> dict[str, Any]:
    stored = base.store(folder)
    return {
        "name": title,
        "description": describe_switch(stored),
        "delay_bounds": list(map(delay_bound, scaled)),
        "hindsight_delays": [hindsight_delay(each, settings["slots"], settings["seed"]) for each in scaled],
        "scenario": stored,
    }
