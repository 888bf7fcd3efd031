"""An output folder that a job can be stopped in, and that the same job then finishes."""

import json
import shlex
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.storage import locked
from switch_bench.output import print_status
from switch_bench.startup import COMMAND
from switch_bench.storage import provenance
from switch_env.storage import check_unused, new_folder, read_json, write_json
from switch_env.support import SwitchError


@dataclass(frozen=True)
class ResumableFolder:
    """A folder that is either unused, or has a marker file which shows that the same job began it.

    Attributes:
        marker, kind: that file's name and format.
        settings: the marker's keys that a job must share in order to resume.
        other_keys: what else a new marker holds.
        trials, trial_files: the job's trials, and a glob that finds a file in each stored one. No stored trial may be
            left out, since the summary would then hide runs that were made.
    """

    path: Path
    marker: str
    kind: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    other_keys: Mapping[str, Any] = field(default_factory=dict)
    trials: Collection[Path] = ()
    trial_files: str | None = None

    @classmethod
    def for_plan(cls, path: Path, plan: Mapping[str, Any]) -> "ResumableFolder":
        """A folder that holds unfinished.json, with what its job set out to do, until `finish` is called."""
        return cls(path, "unfinished.json", "plan", {"plan": plan}, provenance())

    def check(self) -> bool:
        """Whether this job has begun in the folder. One that holds anything else is refused. Nothing is written."""
        if not (self.path / self.marker).is_file():
            check_unused(self.path)
            return False
        stored, asked = read_json(self.path / self.marker, self.kind), json.loads(json.dumps(self.settings))
        if changed := [name for key in asked for name in _differences(stored.get(key), asked[key], key)]:
            began = f", which began as: {stored['command']}" if "command" in stored else "."
            raise SwitchError(
                f"{self.path} holds a run with other settings ({', '.join(changed[:4])}). Use another --out, or "
                f"repeat that run{began}"
            )
        for file in sorted(self.path.glob(self.trial_files)) if self.trial_files else ():
            if file.parent not in self.trials:
                trial = file.parent.relative_to(self.path)
                raise SwitchError(f"{self.path} also holds the trial {trial}; include it, or use another --out.")
        return True

    @contextmanager
    def open(self, out_was_given: bool) -> Iterator[None]:
        """Begin or resume, and keep other processes out. On Ctrl-C, print how to go on."""
        if not self.check():
            new_folder(self.path)
        with locked(self.path):
            if self.check():  # again, since another process may have used it meanwhile
                print_status(f"Resuming in {self.path}")
            else:
                write_json(self.path / self.marker, self.kind, {**self.other_keys, **self.settings})
            try:
                yield
            except KeyboardInterrupt:
                again = f"the same call, with out={str(self.path)!r}"
                if command := COMMAND.get():
                    again = command if out_was_given else f"{command} --out {shlex.quote(str(self.path))}"
                print_status(f"Stopped. Go on with: {again}")
                raise

    def finish(self) -> None:
        """Remove the marker, so that no job works in the folder again."""
        (self.path / self.marker).unlink()


def _differences(stored: Any, asked: Any, name: str) -> Iterator[str]:
    """The dotted names of the values that differ."""
    if isinstance(stored, dict) and isinstance(asked, dict):
        for key in stored | asked:
            yield from _differences(stored.get(key), asked.get(key), f"{name}.{key}".removeprefix("plan."))
    elif stored != asked:
        yield name
