"""`compare`: two results of a suite, paired by task and seed."""

import warnings
from pathlib import Path
from typing import Any

from switch_bench.suites.results import SuiteResults, read_entry, references_beside
from switch_bench.suites.score import paired
from switch_bench.suites.tables import Entry, steps_taken
from switch_env import SwitchError, SwitchWarning


def compare(first: str | Path | SuiteResults, second: str | Path | SuiteResults) -> dict[str, Any]:
    """The `ratio` of the first's score to the second's, its 95% interval from `low` to `high`, and the first's `wins`.

    Each is what `suite` returned, its folder or its suite.json. The second may also name a reference entrant.

    Examples:
        >>> from switch_bench.suites.results import REFERENCES
        >>> result = compare(REFERENCES / "v1" / "ppo-100000.json", "max-weight")
        >>> result["pairs"], result["high"] < 1
        (100, True)
    """
    ours = read_entry(_path(first))
    theirs = read_entry(_path(second)) if _path(second).exists() else _reference(str(second), ours)
    if ours["name"] == theirs["name"]:
        ours = {**ours, "name": str(_path(first))}
        theirs = {**theirs, "name": str(_path(second))}
    result = paired(ours, theirs)
    if result["unpaired"]:
        message = f"Only the {result['pairs']} trials that both have are compared; {result['unpaired']} are left out."
        warnings.warn(message, SwitchWarning, stacklevel=2)
    if ours["steps"] != theirs["steps"] and steps_taken(ours) and steps_taken(theirs):
        message = f"Their budgets differ: {ours['steps']:,} and {theirs['steps']:,} steps."
        warnings.warn(message, SwitchWarning, stacklevel=2)
    return result


def _path(given: str | Path | SuiteResults) -> Path:
    return given.path if isinstance(given, SuiteResults) else Path(given)


def _reference(name: str, beside: Entry) -> Entry:
    references = {entry["name"]: entry for entry in references_beside(beside)}
    if name not in references:
        message = f"There is no {name}. Give the folder of a finished `suite`"
        if references:
            message += f", or one of the references on its instances: {', '.join(references)}"
        raise SwitchError(f"{message}.")
    return references[name]
