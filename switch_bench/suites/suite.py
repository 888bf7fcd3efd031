"""`suite`: an entrant's trials, from their folders to the score and the report."""

import hashlib
import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from agents.storage import RESULT
from baselines.scoring import compile_kernels, task_optimum
from switch_bench.output import as_csv, oracle_bar, print_problem, print_status, progress_bars
from switch_bench.runs.policies import TRIAL
from switch_bench.storage import provenance, records_its_call, slug
from switch_bench.suites.entrant import BASELINE, Entrant, find_entrant
from switch_bench.suites.report import write_report
from switch_bench.suites.results import SUITE_FILE, SuiteResults
from switch_bench.suites.score import summary, trial_row
from switch_bench.suites.trial import LOG, SUITE_TRIAL, trial_folder
from switch_bench.trials import Executor, ResumableFolder, parse_seeds
from switch_env import SUITES, Suite
from switch_env.storage import read_json, write_file, write_json
from switch_env.support import MAX_STEPS, SwitchError, brief, unknown, whole_number
from switch_env.tasks import get_suite

_ENTRY = "entry.json"  # what all trials in a folder share
_FIRST_TRIALS = 3  # if so many fail before any has finished, the rest would too


@records_its_call
def suite(
    entrant: Any,
    *,
    suite: str | None = None,
    seeds: str | Iterable[int] | None = None,
    tune: bool = False,
    tasks: str | Sequence[str] | None = None,
    steps: int | None = None,
    settings: Mapping[str, Any] | None = None,
    name: str | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
) -> SuiteResults:
    """Train and score an entrant on each task and seed that is unfinished in `out`, and write the report.

    Args:
        entrant: the name of a baseline or of one of our learners; or a function, "module:function" or "FILE.py". The
            function takes a `TaskHandle` and returns whatever `baselines.evaluate` takes, or that and the env to see
            it through.
        suite: a name in `switch_env.SUITES`. Default: the first, "v0".
        seeds: by default the suite's own, or with `tune` those of its first tuning instances.
        tasks, steps: fewer tasks or another budget. Unless that has a leaderboard, the score is not comparable.
        settings: keywords for the entrant's function, which the result records.
        name: what the leaderboard calls it.
        out: by default a folder under runs/ that the same entrant, code and settings find again.
    """
    first, *_, newest = SUITES
    chosen, settings = get_suite(first if suite is None else suite), _plain(settings)
    seeds, names = _chosen_seeds(chosen, seeds, tune), _chosen_tasks(chosen, tasks)
    budget = chosen.steps if steps is None else whole_number("--steps", steps, 1, MAX_STEPS)
    with redirect_stdout(sys.stderr):
        found = find_entrant(entrant, settings)
    entry: dict[str, Any] = {"suite": chosen.name, "entrant": found.name, "code": found.fingerprint(), "steps": budget}
    digest = hashlib.sha256(json.dumps([entry, names, seeds] + [settings] * bool(settings)).encode()).hexdigest()[:8]
    folder = Path(out) if out else Path("runs") / f"suite-{slug(found.name)}-{digest}"
    entry["settings"] = settings or None
    # A baseline learns nothing and is scored exactly, so one trial serves every seed of a scenario.
    own_seeds = {seed: seed if chosen.has_instances or found.kind != BASELINE else 0 for seed in seeds}
    paths = {(task, seed): trial_folder(folder, task, own_seeds[seed]) for task in names for seed in seeds}
    trials = {paths[task, seed]: (task, own_seeds[seed]) for seed in seeds for task in names}
    executor = Executor.checked(workers, ray_address)
    resumable = ResumableFolder(folder, _ENTRY, "trial", entry, trials=trials, trial_files=f"*/seed-*/{TRIAL}")
    if suite is None:
        print_status(
            f"This is suite {first}. Suite {newest} measures sample efficiency on unseen scenarios: --suite {newest}"
        )

    with resumable.open(bool(out)), progress_bars() as bars:
        pending = [path for path in trials if "error" in _result(path)]
        print_status(f"Suite {chosen.name} in {folder}: {len(pending)} of {len(trials)} trials to run")
        for path in pending:
            _prepare(path, *trials[path], found, entry)
        if pending and not ray_address:
            compile_kernels()
            with oracle_bar(bars):  # what several trials share is solved once
                for task in {chosen.task(*trials[path]) for path in pending if not chosen.has_instances}:
                    task_optimum(task)
        crashes = executor.run(SUITE_TRIAL, pending, folder, bars, _checker(chosen, pending, len(trials)))
        results = {key: _result(path, crashes.get(path)) for key, path in paths.items()}
        rows = [trial_row(chosen, *key, budget, result) for key, result in results.items()]
        label = name or " ".join([found.name, *(f"{key}={value}" for key, value in settings.items())])
        document = entry | {"settings": settings, "name": label} | summary(chosen, rows, budget)
        document |= {"results": rows} | provenance()
        write_json(folder / SUITE_FILE, "suite", document)
        write_file(folder / "results.csv", as_csv(rows))
        report = write_report([folder], folder)

    for path, error in crashes.items():
        print_problem("Failed", _failure(path, error))
    return SuiteResults(document, folder, report)


def _plain(settings: Mapping[str, Any] | None) -> dict[str, Any]:
    """`settings` as every trial will read them."""
    try:
        return dict(json.loads(json.dumps(dict(settings or {}), sort_keys=True, allow_nan=False)))
    except (TypeError, ValueError) as error:
        raise SwitchError(
            f"The settings are {brief(settings)}; give finite numbers, text and lists of them."
        ) from error


def _chosen_seeds(suite: Suite, given: str | Iterable[int] | None, tune: bool) -> list[int]:
    if tune and not suite.tuning_seeds:
        raise SwitchError(f"Suite {suite.name} has no tuning instances; choose a newer one with --suite.")
    seeds = parse_seeds(given if given is not None else suite.tuning_seeds if tune else suite.seeds)
    if tune and not all(map(suite.is_for_tuning, seeds)):
        raise SwitchError(
            f"--tune keeps off the test instances; give --seeds from {suite.tuning_seeds[0]} up, or none."
        )
    return seeds


def _chosen_tasks(suite: Suite, given: str | Sequence[str] | None) -> list[str]:
    listed = given.split(",") if isinstance(given, str) else suite.tasks if given is None else given
    names = [name.strip() for name in listed]
    for name in names or [""]:
        if name not in suite.tasks:
            others = "".join(f"; {name} is in --suite {other.name}" for other in SUITES.values() if name in other.tasks)
            raise unknown("task", name, suite.tasks, also=others)
    return [name for name in suite.tasks if name in names]


def _prepare(path: Path, task: str, seed: int, entrant: Entrant, entry: Mapping[str, Any]) -> None:
    path.mkdir(parents=True, exist_ok=True)
    (path / RESULT).unlink(missing_ok=True)  # of a failure, whose traceback stays in the log
    entrant.store(path)
    write_json(path / TRIAL, "trial", {**entry, "kind": entrant.kind, "home": entrant.home, "task": task, "seed": seed})


def _checker(suite: Suite, pending: Sequence[Path], total: int) -> Callable[[Path, str | None], str | None]:
    """A function that says why a trial failed. It raises where going on could give no score worth having."""
    failed: list[bool] = [False] * (total - len(pending))

    def check(path: Path, crash: str | None) -> str | None:
        result = _result(path, crash)
        failed.append(bool(error := crash or result.get("error")))
        if error and suite.stops_early:
            if (result.get("steps") or 0) > suite.step_limit(read_json(path / TRIAL, "trial")["steps"]):
                raise SwitchError(f"Stopped, with no score. {_failure(path, error)}")
            if all(failed) and len(failed) == min(_FIRST_TRIALS, total):
                raise SwitchError(f"Stopped, since every trial so far has failed. {_failure(path, error)}")
        return error

    return check


def _failure(path: Path, error: str) -> str:
    return f"{path}: {error}" + f" (see {LOG} there)" * (path / LOG).exists()


def _result(path: Path, crash: str | None = None) -> dict[str, Any]:
    if not (path / RESULT).exists():
        return {"error": crash or "its process ended before it had a result"}
    result = read_json(path / RESULT, "trial").get("result")
    if not isinstance(result, dict) or "steps" not in result:
        raise SwitchError(f"{path / RESULT} is damaged. Restore it from a copy, or delete it to run its trial again.")
    return result
