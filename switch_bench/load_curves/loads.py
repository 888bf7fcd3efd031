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

from agents.storage import RESULT
from baselines.evaluation import AVERAGE
from baselines.scoring import MIN_SLOTS, delay_bound, make, measure_point
from switch_bench.load_curves.report import write_report
from switch_bench.load_curves.results import LOADS, LoadResults
from switch_bench.load_curves.trial import LOADS_TRIAL, pack_policy, write_trial
from switch_bench.output import as_csv, describe_switch, print_problem, print_status, progress_bars
from switch_bench.runs.policies import find_policy
from switch_bench.storage import choose_folder, provenance, records_its_call, slug
from switch_bench.trials import Executor, ResumableFolder
from switch_env import Scenario, SwitchError, SwitchWarning
from switch_env.catalog import DEFAULT, ScenarioLike, get_scenario
from switch_env.storage import read_json, write_file, write_json
from switch_env.support import MAX_SEED, MAX_SLOTS, number_between, whole_number

USUAL_LOADS = (0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95)
_TRIALS_EACH = 6  # for a local worker: a process takes seconds to start, and a point often less


def usual_schedulers(ports: int) -> list[str]:
    """The set that the literature compares, with log₂ N iterations."""
    k = math.ceil(math.log2(ports))
    heaviest = ["max-weight", "max-weight:0.5", "lpf", "ocf", "max-size"]
    return [
        *heaviest,
        "greedy",
        f"ilqf:{k}",
        f"islip:{k}",
        f"pim:{k}",
        "qps:3",
        f"qps-islip:{k}",
        "serena",
        "qps-serena",
    ]


def default_policies(scenarios: Sequence[Scenario]) -> list[str]:
    """The usual schedulers. Circuit switches get the rules that keep a circuit, beside one that does not."""
    circuits = [scenario for scenario in scenarios if scenario.reconfiguration]
    usual = usual_schedulers(scenarios[0].ports) if len(circuits) < len(scenarios) else ["max-weight"]
    weighted = ["adaptive-c-max-weight"] * any(len(np.unique(each.costs)) > 1 for each in circuits)
    adaptive = ["adaptive-max-weight:0.1", "adaptive-max-weight", "adaptive-max-weight:0.6", *weighted, "exhaustive"]
    return [*adaptive * bool(circuits), *usual]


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
    bases = [get_scenario(each) for each in (scenarios if isinstance(scenarios, list | tuple) else [scenarios])]  # type: ignore[arg-type]
    titles = [_title(base) for base in bases]
    if not levels or not bases or len(set(map(slug, titles))) < len(titles):
        raise SwitchError("Give at least one load and one scenario, and give each scenario its own name.")
    given = list(policies) if isinstance(policies, list | tuple) else [policies] if policies else []
    named = _named(given or default_policies(bases), bases)
    scaled = {
        (title, load): get_scenario(base, load=load)
        for title, base in zip(titles, bases, strict=True)
        for load in levels
    }
    settings = _settings(slots, seed, precision, max_slots)
    packed, executor = (
        {name: pack_policy(policy) for name, policy in named.items()},
        Executor.checked(workers, ray_address),
    )
    points = list(product(titles, named, levels))
    count = len(points) if ray_address else min(len(points), _TRIALS_EACH * executor.workers + 1)
    folder = Path(out) if out else choose_folder(None, "loads")
    trials = {folder / "points" / str(index): points[index::count] for index in range(count)}
    digests = {name: hashlib.sha256(content or b"").hexdigest() for name, (_, content) in packed.items()}
    plan: dict[str, Any] = {
        "policies": digests,
        "scenarios": [base.to_dict(whole=False) for base in bases],
        "loads": levels,
    }
    plan |= settings | {"workers": count}
    resumable = ResumableFolder.for_plan(folder, plan)

    with resumable.open(bool(out)), progress_bars() as bars:
        pending = [path for path in trials if not (path / RESULT).exists()]
        print_status(f"Simulating {len(points)} points in {folder}: {len(pending)} of {count} trials to run")
        for path in pending:
            write_trial(path, [(packed[name], scaled[title, load]) for title, name, load in trials[path]], settings)
        if not ray_address:  # once here, and not in every worker at once
            measure_point("max-size", get_scenario(ports=5, load=0.1), MIN_SLOTS)
        crashes = executor.run(LOADS_TRIAL, pending, folder, bars)
        found: dict[tuple[str, str, float], dict[str, Any]] = {}
        for path, own in trials.items():
            rows = (
                [{"error": crashes[path]}] * len(own) if path in crashes else read_json(path / RESULT, "trial")["rows"]
            )
            found |= dict(zip(own, rows, strict=True))
        rows = [
            {"scenario": title, "load": load} | found[title, name, load] | {"policy": name}
            for title, name, load in points
        ]
        document = (
            {
                "criterion": AVERAGE,
                "policies": list(named),
                "loads": levels,
                "scenarios": [
                    _traffic(title, base, [scaled[title, load] for load in levels], folder)
                    for title, base in zip(titles, bases, strict=True)
                ],
                "results": [row for row in rows if "error" not in row],
                "failed": [row for row in rows if "error" in row],
            }
            | settings
            | provenance()
        )
        write_json(folder / LOADS, "loads", document)
        write_file(folder / "results.csv", as_csv(rows))
        report = write_report(folder, folder)
        if not crashes:  # otherwise the same call runs those trials again
            shutil.rmtree(folder / "points")
            resumable.finish()

    results = LoadResults(document, folder, report)
    for row in results.failed:
        print_problem("Failed", f"{row['policy']} on {row['scenario']} at load {row['load']:g}: {row['error']}")
    return results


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
        named[name if named.get(name, policy) == policy else f"{name} ({len(named) + 1})"] = policy
    return named


def _settings(slots: int | None, seed: int, precision: float | None, max_slots: int | None) -> dict[str, Any]:
    lengths = {"slots": slots, "max_slots": max_slots}
    return {
        **{
            key: value if value is None else whole_number(key, value, MIN_SLOTS, MAX_SLOTS)
            for key, value in lengths.items()
        },
        "seed": whole_number("seed", seed, 0, MAX_SEED),
        "precision": None if precision is None else number_between("precision", precision, 0, 1),
    }


def _traffic(title: str, base: Scenario, scaled: Sequence[Scenario], folder: Path) -> dict[str, Any]:
    stored = base.store(folder)
    return {
        "name": title,
        "description": describe_switch(stored),
        "delay_bounds": list(map(delay_bound, scaled)),
        "scenario": stored,
    }
