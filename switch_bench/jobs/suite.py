"""`suite`: an entrant's trials, from their folders to the score and the report."""

import hashlib
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from agents.storage import RESULT
from baselines.scoring import compile_kernels, task_optimum
from switch_bench.display import as_csv, oracle_bar, print_problem, print_status, progress_bars
from switch_bench.folders import ResumableFolder, slug
from switch_bench.reports import write_comparison
from switch_bench.results import SUITE_FILE, SuiteResults, provenance, records_its_call
from switch_bench.suites import BASELINE, LOG, SUITE_TRIAL, TRIAL, Entrant, find_entrant, summary, trial_row
from switch_bench.sweeps import Executor, parse_seeds
from switch_env.storage import read_json, write_file, write_json
from switch_env.support import MAX_STEPS, SwitchError, unknown, whole_number
from switch_env.tasks import BUDGET, SUITE, TASKS

_ENTRY = "entry.json"  # what all trials in a folder share


@records_its_call
def suite(
    entrant: Any,
    *,
    seeds: str | Iterable[int] = (0, 1, 2),
    tasks: str | Sequence[str] | None = None,
    steps: int | None = None,
    name: str | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
) -> SuiteResults:
    """Train and score an entrant on each task and seed that is unfinished in `out`, and write the report.

    Args:
        entrant: a baseline's name, "dqn" or "ppo"; or a function, "module:function" or "FILE.py". The function takes a
            `TaskHandle` and returns whatever `baselines.evaluate` takes, or that and the env to see it through.
        tasks, steps: fewer, for a quick try whose score is not comparable.
        name: what the leaderboard calls it.
        out: by default a folder under runs/ that the same entrant and code find again.
    """
    with redirect_stdout(sys.stderr):
        found = find_entrant(entrant)
    seeds, chosen = parse_seeds(seeds), _chosen_tasks(tasks)
    budget = BUDGET if steps is None else whole_number("--steps", steps, 1, MAX_STEPS)
    entry = {"suite": SUITE, "entrant": found.name, "code": found.fingerprint(), "steps": budget}
    digest = hashlib.sha256(json.dumps([entry, chosen, seeds]).encode()).hexdigest()[:8]
    folder = Path(out) if out else Path("runs") / f"suite-{slug(found.name)}-{digest}"
    # A baseline learns nothing and is scored exactly, so one trial serves every seed.
    trial_seeds = {seed: 0 if found.kind == BASELINE else seed for seed in seeds}
    paths = {(task, seed): folder / task / f"seed-{trial_seeds[seed]}" for task in chosen for seed in seeds}
    trials = {path: (task, trial_seeds[seed]) for (task, seed), path in paths.items()}
    executor = Executor.checked(workers, ray_address)
    resumable = ResumableFolder(folder, _ENTRY, "trial", entry, trials=trials, trial_files=f"*/seed-*/{TRIAL}")

    with resumable.open(bool(out)), progress_bars() as bars:
        pending = [path for path in trials if "error" in _result(path)]
        print_status(f"Suite {SUITE} in {folder}: {len(pending)} of {len(trials)} trials to run")
        for path in pending:
            _prepare(path, *trials[path], found, entry)
        if pending and not ray_address:
            compile_kernels()
            with oracle_bar(bars):
                for task in dict.fromkeys(trials[path][0] for path in pending):
                    task_optimum(TASKS[task])
        crashes = executor.run(SUITE_TRIAL, pending, folder, bars, lambda path: _result(path).get("error"))
        rows = [trial_row(task, seed, budget, _result(path, crashes.get(path))) for (task, seed), path in paths.items()]
        document = entry | {"name": name or found.name} | summary(rows, budget) | {"results": rows} | provenance()
        write_json(folder / SUITE_FILE, "suite", document)
        write_file(folder / "results.csv", as_csv(rows))
        report = write_comparison([folder], folder)

    for path, error in crashes.items():
        print_problem("Failed", f"{path}: {error}" + f" (see {LOG} there)" * (path / LOG).exists())
    return SuiteResults(document, folder, report)


def _chosen_tasks(given: str | Sequence[str] | None) -> list[str]:
    names = [
        name.strip() for name in (given.split(",") if isinstance(given, str) else TASKS if given is None else given)
    ]
    for name in names or [""]:
        if name not in TASKS:
            raise unknown("task", name, TASKS)
    return [name for name in TASKS if name in names]


def _prepare(path: Path, task: str, seed: int, entrant: Entrant, entry: Mapping[str, Any]) -> None:
    path.mkdir(parents=True, exist_ok=True)
    (path / RESULT).unlink(missing_ok=True)  # of a failure, whose traceback stays in the log
    entrant.store(path)
    write_json(path / TRIAL, "trial", {**entry, "kind": entrant.kind, "home": entrant.home, "task": task, "seed": seed})


def _result(path: Path, crash: str | None = None) -> dict[str, Any]:
    if not (path / RESULT).exists():
        return {"error": crash or "its process ended before it had a result"}
    result = read_json(path / RESULT, "trial").get("result")
    if not isinstance(result, dict) or "steps" not in result:
        raise SwitchError(f"{path / RESULT} is damaged. Restore it from a copy, or delete it to run its trial again.")
    return result
