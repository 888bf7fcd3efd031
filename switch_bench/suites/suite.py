"""`suite`: an entrant's trials, from their folders to the score and the report."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines.scoring import compile_kernels, task_optimum
from switch_bench.arguments import listed_names, parse_seeds
from switch_bench.output import as_csv, oracle_bar, print_problem, print_status, progress_bars
from switch_bench.storage import records_its_call, short_hash, slug
from switch_bench.suites.entrant import BASELINE, find_entrant
from switch_bench.suites.results import SUITE_FILE, References, SuiteResults, reference_names
from switch_bench.suites.score import summary, trial_row
from switch_bench.suites.trial import LOG, SuiteTrial, trial_folder
from switch_bench.trials import TRIAL, Executor, Marker, TrialFolder, folder_for_this_code
from switch_env import SUITES, Suite
from switch_env.storage import write_file, write_json
from switch_env.support import MAX_STEPS, SwitchError, brief, unknown, whole_number
from switch_env.tasks import get_suite

if TYPE_CHECKING:
    from rich.progress import Progress

_ENTRY = "entry.json"  # what all trials in a folder share
_TRIAL_FILES = f"*/seed-*/{TRIAL}"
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
    references: References = None,
    report: bool = True,
) -> SuiteResults:
    """Train and score an entrant on each task and seed that is unfinished in `out`, and write the report.

    Args:
        entrant: the name of a baseline or of one of our learners; or a function, "module:function" or "FILE.py". The
            function takes a `TaskHandle` and returns whatever `baselines.evaluate` takes, or that and the env to see
            it through. A `weight_rule` enters by its name, or by its file.
        suite: a name in `switch_env.SUITES`. Default: the first, "v0".
        seeds: by default the suite's own, or with `tune` those of its first tuning instances.
        tasks, steps: fewer tasks or another budget. Unless that has a leaderboard, the score is not comparable.
        settings: keywords for the entrant's function, which the result records.
        name: what the leaderboard calls it.
        out: by default a folder under runs/ that the same entrant, code and settings find again.
        references: the reference entrants to show: names, "all" or "none". By default, the best learner of each
            category, the best rule, and plain PPO.
        report: whether to write the report. `switch_bench.report` can write it later.
    """
    default, *_, newest = (name for name, each in SUITES.items() if not each.logging)
    chosen = get_suite(default if suite is None else suite)
    reference_names(chosen.name, references)  # a wrong name is refused before any trial
    settings = _plain(settings)
    seeds = _chosen_seeds(chosen, seeds, tune)
    names = _chosen_tasks(chosen, tasks)
    budget = chosen.steps if steps is None else whole_number("--steps", steps, 1, MAX_STEPS)
    with redirect_stdout(sys.stderr):
        found = find_entrant(entrant, settings)

    entry: dict[str, Any] = {"suite": chosen.name, "entrant": found.name, "code": found.fingerprint(), "steps": budget}
    path = Path(out) if out else _default_folder(entry, names, seeds, settings)
    entry["settings"] = settings or None
    trial_of = {}
    for seed in seeds:
        # A baseline learns nothing and is scored exactly, so one trial serves every seed of a scenario.
        own_seed = 0 if found.kind == BASELINE and not chosen.has_instances else seed
        for task in names:
            trial_of[task, seed] = SuiteTrial(trial_folder(path, task, own_seed), task, own_seed, found, entry)
    trials = list({trial.path: trial for trial in trial_of.values()}.values())
    marker = Marker(_ENTRY, "trial", settings=entry, other_keys={})
    folder = TrialFolder(path, marker, trials, Executor.checked(workers, ray_address), trial_files=_TRIAL_FILES)
    if suite is None:
        print_status(
            f"This is suite {default}. Suite {newest} measures sample efficiency on unseen scenarios: --suite {newest}"
        )

    with folder.open(bool(out)), progress_bars() as bars:
        pending = folder.pending()
        print_status(f"Suite {chosen.name} in {path}: {len(pending)} of {len(trials)} trials to run")
        if pending and not ray_address:
            _solve_ahead(chosen, pending, bars)
        stop = _EarlyStop(chosen.step_limit(budget), len(trials), has_finished=len(pending) < len(trials))
        failures = folder.run(pending, bars, on_end=stop.check if chosen.stops_early else None)

        rows = []
        for task, seed in product(names, seeds):
            trial = trial_of[task, seed]
            rows.append(trial_row(chosen, task, seed, budget, trial.result(failures.get(trial.path))))
        label = name or " ".join([found.name, *(f"{key}={value}" for key, value in settings.items())])
        document = entry | {"settings": settings, "name": label} | summary(chosen, rows, budget)
        document |= {"results": rows} | folder.provenance(SUITE_FILE, "suite")
        write_json(path / SUITE_FILE, "suite", document)
        write_file(path / "results.csv", as_csv(rows))
        page = None
        if report:
            from switch_bench.suites.report import write_report  # here, since it loads Matplotlib

            page = write_report([path], path, references)

    for failed, error in failures.items():
        print_problem("Failed", _failure(failed, error))
    return SuiteResults(document, path, page, references)


def _default_folder(entry: Mapping[str, Any], tasks: list[str], seeds: list[int], settings: Mapping[str, Any]) -> Path:
    """The same call gets the same folder, so that a rerun finds its finished trials."""
    content = [entry, tasks, seeds]
    if settings:
        content.append(settings)
    path = Path("runs") / f"suite-{slug(entry['entrant'])}-{short_hash(content)}"
    return folder_for_this_code(path, _TRIAL_FILES)


def _solve_ahead(suite: Suite, trials: Sequence[SuiteTrial], bars: "Progress") -> None:
    """Compile and solve, once, what several trials share."""
    compile_kernels()
    if not suite.has_instances:
        with oracle_bar(bars):
            for name in {trial.task for trial in trials}:
                task_optimum(suite.task(name))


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
    if given is None:
        given = suite.tuning_seeds if tune else suite.seeds
    seeds = parse_seeds(given)
    if tune and not all(map(suite.is_for_tuning, seeds)):
        raise SwitchError(
            f"--tune keeps off the test instances; give --seeds from {suite.tuning_seeds[0]} up, or none."
        )
    return seeds


def _chosen_tasks(suite: Suite, given: str | Sequence[str] | None) -> list[str]:
    if given is None:
        return list(suite.tasks)
    names = listed_names(given)
    for name in names or [""]:  # no task at all is refused too
        if name not in suite.tasks:
            others = "".join(f"; {name} is in --suite {other.name}" for other in SUITES.values() if name in other.tasks)
            raise unknown("task", name, suite.tasks, also=others)
    return [name for name in suite.tasks if name in names]


@dataclass
class _EarlyStop:
    """Ends a command where going on could give no score worth having.

    Attributes:
        step_limit: the most steps that a trial may take.
        trials: how many there are in all.
        has_finished: whether any has finished, now or before.
    """

    step_limit: int
    trials: int
    has_finished: bool
    failures: int = 0

    def check(self, trial: SuiteTrial, error: str | None) -> None:
        """Take note of a trial that has ended, and raise if that is the end."""
        if not error:
            self.has_finished = True
            return
        self.failures += 1
        if (trial.result().get("steps") or 0) > self.step_limit:
            raise SwitchError(f"Stopped, with no score. {_failure(trial.path, error)}")
        if not self.has_finished and self.failures == min(_FIRST_TRIALS, self.trials):
            raise SwitchError(f"Stopped, since every trial so far has failed. {_failure(trial.path, error)}")


def _failure(path: Path, error: str) -> str:
    message = f"{path}: {error}"
    if (path / LOG).exists():
        message += f" (see {LOG} there)"
    return message
