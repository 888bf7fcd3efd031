"""A user's own `weight_rule`: from a file to its name, and from this process to a worker."""

import os
import pickle
import re
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import cloudpickle

from baselines.rules import RULES, weight_rule
from switch_bench.startup import prefer_our_packages
from switch_env import SwitchError
from switch_env.kernels import frozen_copy


def rule_in_file(given: Any, unless_defined: str = "") -> str | None:
    """The name of the rule that "FILE.py" defines, now registered. "FILE.py:NAME" chooses one, or gives its number.

    None where `given` means something else: no such file, one of its functions, or one that has `unless_defined`.
    """
    found = re.fullmatch(r"(.+\.py)(?::([\w.:-]+))?", os.fspath(given)) if isinstance(given, str | Path) else None
    if not found or not os.path.isfile(found[1]):
        return None
    path = Path(found[1])
    asked = found[2]
    if b"weight_rule" not in path.read_bytes():
        return None
    names, spellings = _run(path)
    if asked:
        return asked if _family(asked) in map(_family, spellings) else None
    if not spellings or unless_defined in names:
        return None
    if len(spellings) > 1 or ":" in spellings[0]:
        choices = " or ".join(f"{path}:{spelling}" for spelling in spellings)
        raise SwitchError(f"Say which rule of {path} is meant, with a number for any word in capitals: {choices}.")
    return spellings[0]


def _run(path: Path) -> tuple[dict[str, Any], list[str]]:
    """Run a file as it is now. Returns the names that it defines, and the rules that it registers."""
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.insert(0, folder)  # as `python FILE` does
        prefer_our_packages()
    before = dict(RULES)
    names = {"__name__": __name__, "__file__": str(path)}  # numba imports a function's module, in workers too
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(path.read_bytes(), path, "exec"), names)
    except (Exception, SystemExit) as error:  # a user's file can raise anything
        raise SwitchError(f"Cannot run {path}: {type(error).__name__}: {error}") from error
    return names, [spelling for spelling, rule in RULES.items() if before.get(spelling) is not rule]


def pack_rule(name: str) -> bytes | None:
    """The user's rule of this name, with the values that it reads now, for `unpack_rule`. None for one of ours."""
    rules = [rule for spelling, rule in RULES.items() if _family(spelling) == _family(name)]
    users = [rule for rule in rules if not rule.module.startswith("baselines.")]
    weights = [(rule.spelling, frozen_copy(rule.weight)) for rule in users if rule.weight]
    return cloudpickle.dumps((name, weights)) if weights else None


def unpack_rule(packed: bytes) -> Any:
    """Register what `pack_rule` packed, and return its name."""
    name, weights = pickle.loads(packed)
    for spelling, weight in weights:
        weight_rule(spelling)(weight)
    return name


def _family(name: str) -> str:
    return name.partition(":")[0]
