"""The one driver of trials: it runs them in an output folder that a job can be stopped in, and then finishes.

What is stored in the folder is kept, unless it is stale. These are all the ways in which it can be:

- The folder was begun by a job with other settings, or holds a trial that this job leaves out. The job is refused.
- A trial was begun with other settings. The job is refused.
- A trial has a result or a checkpoint, and code that it ran has changed. The job is refused; or, where the user named
  no folder, it takes another.
- A trial has no result, or its result records a failure. It is run again.

A result of a release that did not record its code cannot be checked. It is kept, under that release's provenance.
"""

import json
import shlex
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from agents.storage import CHECKPOINT, RESULT, locked
from switch_bench.output import print_problem, print_status, printable
from switch_bench.startup import COMMAND
from switch_bench.storage import provenance, provenance_with_earlier
from switch_bench.trials.code_record import CODE_RECORD, Code, read_record
from switch_bench.trials.executor import Executor
from switch_bench.trials.processes import TrialKind
from switch_env.storage import check_unused, new_folder, read_json, write_json
from switch_env.support import SwitchError

if TYPE_CHECKING:
    from rich.progress import Progress

TRIAL = "trial.json"  # in a trial's folder: what it was asked to do
NO_RESULT = "its process ended before it had a result"
_DIFFERENCES_SHOWN = 4


@dataclass(frozen=True)
class Trial(ABC):
    """One piece of a job. A process that is given only the folder `path` does it, and ends by writing result.json."""

    kind: ClassVar[TrialKind]  # what that process calls
    path: Path

    @abstractmethod
    def write(self) -> None:
        """Put in the folder all that the process needs."""

    def has_other_settings(self) -> bool:
        """Whether the stored trial differs from this one in something that the folder's marker does not hold."""
        return False

    def stored_error(self) -> str | None:
        """The failure that its result.json records, if any."""
        return None


class Marker(NamedTuple):
    """The file which shows that a job began a folder.

    Attributes:
        name, format: those of the file.
        settings: its keys that a job must share in order to resume.
        other_keys: what else a new one holds.
    """

    name: str
    format: str
    settings: Mapping[str, Any]
    other_keys: Mapping[str, Any]

    @classmethod
    def of_plan(cls, plan: Mapping[str, Any]) -> "Marker":
        """unfinished.json, which holds what a job set out to do until `TrialFolder.finish` removes it."""
        return cls("unfinished.json", "plan", {"plan": plan}, provenance())


AnyTrial = TypeVar("AnyTrial", bound=Trial)


@dataclass(frozen=True)
class TrialFolder(Generic[AnyTrial]):
    """A job's trials, all of one kind, in a folder that is unused or that the same job began.

    Within `with folder.open(...)`, `folder.run(folder.pending(), bars)` does what is left to do.

    Attributes:
        trial_files: a glob that finds a file in each stored trial, where the marker does not fix the trials. None
            may be left out, since the summary would then hide runs that were made.
        keeps_going: whether a trial whose folder cannot be read or written fails alone. Otherwise it ends the job.
    """

    path: Path
    marker: Marker
    trials: Sequence[AnyTrial]
    executor: Executor
    trial_files: str | None = None
    keeps_going: bool = False

    def check(self) -> bool:
        """Whether this job has begun in the folder. One that holds anything else is refused. Nothing is written."""
        if not (self.path / self.marker.name).is_file():
            check_unused(self.path)
            return False
        self._check_marker()
        self._check_none_is_left_out()
        return True

    @contextmanager
    def open(self, out_was_given: bool) -> Iterator[None]:
        """Begin or resume, and keep other processes out. On Ctrl-C, print how to go on."""
        if not self.check():
            new_folder(self.path)
        with locked(self.path):
            if self.check():  # again, since another process may have used it meanwhile
                print_status(f"Resuming in {self.path}")
                self._check_trials()
                self._check_code()
            else:
                content = {**self.marker.other_keys, **self.marker.settings}
                write_json(self.path / self.marker.name, self.marker.format, content)
            try:
                yield
            except KeyboardInterrupt:
                print_status(f"Stopped. Go on with: {self._how_to_go_on(out_was_given)}")
                raise

    def pending(self) -> list[AnyTrial]:
        """The trials that are still to run."""
        return [trial for trial in self.trials if _why_unfinished(trial) is not None]

    def run(
        self, trials: Sequence[AnyTrial], bars: "Progress", on_end: Callable[[AnyTrial, str | None], None] | None = None
    ) -> dict[Path, str]:
        """Do these trials, and return why each one failed that did, by its folder.

        `on_end` is told of each trial as it ends, and of its failure. If that raises, all trials are stopped.
        """
        failures = self._write(trials)
        ready = {trial.path: trial for trial in trials if trial.path not in failures}
        if not ready:
            return failures
        shown = _TrialBars(bars, self.path, len(ready))
        outcomes = self.executor.outcomes(trials[0].kind, list(ready), shown.update)
        with closing(outcomes):  # so that the trials end wherever Ctrl-C finds this loop
            for path, crash in outcomes:
                error = crash or _why_unfinished(ready[path])
                shown.end(path, error)
                if error:
                    failures[path] = error
                if on_end:
                    on_end(ready[path], error)
        change = _first_change([path for path in ready if path not in failures])
        if change:
            print_problem("Warning", f"{change[1]} is not as {change[0]} ran it. Was it edited meanwhile?")
        return failures

    def provenance(self, summary: str | None = None, kind: str | None = None) -> dict[str, Any]:
        """How its results came about. `summary` is the file that has said so until now, if that is not the marker."""
        earlier = [path.relative_to(self.path).as_posix() for path in self._unrecorded()]
        if not earlier:
            return provenance()
        file = self.path / (summary or self.marker.name)
        stored = read_json(file, kind or self.marker.format) if file.exists() else {}
        return provenance_with_earlier(stored, earlier, are_all=len(earlier) == len(self.trials))

    def finish(self) -> None:
        """Remove the marker, so that no job works in the folder again."""
        (self.path / self.marker.name).unlink()

    def _check_marker(self) -> None:
        stored = read_json(self.path / self.marker.name, self.marker.format)
        asked = json.loads(json.dumps(self.marker.settings))  # as they would be stored
        changed = [name for key in asked for name in _differences(stored.get(key), asked[key], key)]
        if changed:
            began = f", which began as: {stored['command']}" if "command" in stored else "."
            raise SwitchError(
                f"{self.path} holds a run with other settings ({', '.join(changed[:_DIFFERENCES_SHOWN])}). Use "
                f"another --out, or repeat that run{began}"
            )

    def _check_none_is_left_out(self) -> None:
        if self.trial_files is None:
            return
        stored = {file.parent for file in self.path.glob(self.trial_files)}
        left_out = stored - {trial.path for trial in self.trials}
        if left_out:
            name = min(left_out).relative_to(self.path)
            raise SwitchError(f"{self.path} also holds the trial {name}; include it, or use another --out.")

    def _check_trials(self) -> None:
        for trial in self.trials:
            try:
                differs = trial.has_other_settings()
            except SwitchError:
                if self.keeps_going:
                    continue  # it is damaged, and fails alone later
                raise
            if differs:
                raise SwitchError(
                    f"{trial.path} was trained with other settings; repeat those, move it away, or use another --out."
                )

    def _check_code(self) -> None:
        begun = [trial.path for trial in self.trials if _is_kept(trial)]
        change = _first_change(begun)
        if change:
            raise SwitchError(
                f"{change[0]} ran other code: {change[1]} has changed since. Use another --out, or undo the change."
            )
        unrecorded = self._unrecorded()
        if unrecorded:
            print_problem(
                "Warning",
                f"{len(unrecorded)} stored trials are of a release that did not record their code, and are kept "
                "unchecked. For results of the present code, use another --out.",
            )

    def _unrecorded(self) -> list[Path]:
        return [trial.path for trial in self.trials if _is_unrecorded(trial.path) and not trial.stored_error()]

    def _write(self, trials: Sequence[AnyTrial]) -> dict[Path, str]:
        """Write each trial's folder, and return why that failed where it did."""
        failures = {}
        for trial in trials:
            try:
                trial.write()
            except SwitchError as error:
                if not self.keeps_going:
                    raise
                failures[trial.path] = str(error)
        return failures

    def _how_to_go_on(self, out_was_given: bool) -> str:
        command = COMMAND.get()
        if not command:
            return f"the same call, with out={str(self.path)!r}"
        if out_was_given:
            return command
        return f"{command} --out {shlex.quote(str(self.path))}"


def folder_for_this_code(path: Path, trial_files: str) -> Path:
    """The first of `path`, `path-2`, … that holds no trial of other or unknown code. The glob is a `TrialFolder`'s."""
    folder = path
    for number in count(2):
        trials = sorted(file.parent for file in folder.glob(trial_files))
        if not any(map(_is_unrecorded, trials)) and not _first_change(trials):
            break
        print_status(f"{folder} holds trials of other code, and is left as it is.")
        folder = path.with_name(f"{path.name}-{number}")
    return folder


def _first_change(trials: Sequence[Path]) -> tuple[Path, str] | None:
    """A trial that ran other code than the present, and a file or package that differs."""
    code = Code()
    for path in trials:
        record = read_record(path)
        change = next(code.changes(record), None) if record else None
        if change:
            return path, change
    return None


def _is_unrecorded(trial: Path) -> bool:
    return (trial / RESULT).exists() and not (trial / CODE_RECORD).exists()


def _is_kept(trial: Trial) -> bool:
    """Whether a job would use what a trial has stored."""
    if (trial.path / RESULT).exists():
        return not trial.stored_error()
    return (trial.path / CHECKPOINT).exists()


class _TrialBars:
    """A bar for all trials and one for each that is running, and a line as each ends."""

    def __init__(self, bars: "Progress", folder: Path, count: int) -> None:
        self._bars = bars
        self._folder = folder
        self._overall = bars.add_task("trials", total=count)
        self._running: dict[Path, Any] = {}

    def update(self, path: Path, done: float) -> None:
        if path not in self._running:
            self._running[path] = self._bars.add_task(printable(path.relative_to(self._folder)), total=1)
        self._bars.update(self._running[path], completed=done)

    def end(self, path: Path, error: str | None) -> None:
        self._bars.advance(self._overall)
        if path in self._running:
            self._bars.remove_task(self._running.pop(path))
        print_status(f"{path.relative_to(self._folder)}: {'failed' if error else 'finished'}")


def _why_unfinished(trial: Trial) -> str | None:
    """None for a trial whose stored result stands."""
    if not (trial.path / RESULT).exists():
        return NO_RESULT
    record = read_record(trial.path)
    if record and not record["ended"]:  # it was cut off before it could say what its result rests on
        return NO_RESULT
    return trial.stored_error()


def _differences(stored: Any, asked: Any, name: str) -> Iterator[str]:
    """The dotted names of the values that differ."""
    if isinstance(stored, dict) and isinstance(asked, dict):
        for key in stored | asked:
            yield from _differences(stored.get(key), asked.get(key), f"{name}.{key}".removeprefix("plan."))
    elif stored != asked:
        yield name
