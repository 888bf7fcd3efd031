"""An entrant to a suite: a baseline, one of our learners, or a user's function with its code.

A function from a notebook is pickled, and may not be recognised in a later process.
"""

import ast
import hashlib
import inspect
import pickle
import pkgutil
import re
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

import baselines
from baselines.rules import make_rule
from baselines.scoring import is_baseline
from switch_bench.runs.policies import import_object, import_users_object
from switch_bench.runs.user_rules import pack_rule, rule_in_file, unpack_rule
from switch_bench.suites.task_handle import TaskHandle
from switch_bench.trials import OUR_PACKAGES, home_of
from switch_env import SwitchError, get_scenario
from switch_env.storage import write_file
from switch_env.support import brief, needing_extras, unknown

# The kinds of entrant.
BASELINE = "baseline"  # a rule or the oracle, by name
RECIPE = "recipe"  # one of our learners
FUNCTION = "function"  # a user's, which can be imported
PICKLE = "pickle"  # a user's, which cannot

CODE = "entrant"  # the folder for the code, in a trial's
_PICKLED = "function.pickle"  # in that folder
_RULE = "rule.pickle"  # likewise, for a user's own rule
_OURS = "switch_bench.suites.entrants"
_FOLLOW_RECIPE = f"{_OURS}._recipes:follow_recipe"  # for an algorithm of `agents` that has no file there


class Entrant(NamedTuple):
    """An entrant, as a trial can find it again.

    Attributes:
        home: the folder that a function's module is imported from.
        code: the user's files within that, which every trial keeps a copy of.
    """

    name: str
    kind: str
    home: str = ""
    code: dict[str, bytes] = {}  # noqa: RUF012

    def fingerprint(self) -> str | None:
        """A hash of the code, or None where there is none."""
        digests = [(name, hashlib.sha256(content).hexdigest()) for name, content in sorted(self.code.items())]
        return hashlib.sha256(repr(digests).encode()).hexdigest()[:16] if digests else None

    def store(self, trial: Path) -> None:
        """Copy the code into a trial's folder."""
        for name, content in self.code.items():
            (trial / CODE / name).parent.mkdir(parents=True, exist_ok=True)
            write_file(trial / CODE / name, content)


def find_entrant(given: Any, settings: Mapping[str, Any] | None = None) -> Entrant:
    """The entrant that a name or a function stands for. It must take `settings` as keywords."""
    settings = settings or {}
    if callable(given):
        _check_keywords(given, "The entrant", settings)
        return _of_function(given)
    text = rule_in_file(given, unless_defined="train") or str(given)
    if is_baseline(text):
        if settings:
            raise SwitchError(f"{text} takes no --set. A rule's number follows a colon, as in adaptive-max-weight:0.5.")
        make_rule(text, get_scenario(), None)  # refuses a wrong number
        packed = pack_rule(text)
        return Entrant(text, BASELINE, code={_RULE: packed} if packed else {})
    if text in _learners():
        _check_keywords(_learner(text), text, settings)
        return Entrant(text, RECIPE)
    found = re.fullmatch(r"(.+)\.py(?::([\w.]+))?", text)
    if found:
        path = Path(f"{found[1]}.py").resolve()
        if not path.is_file():
            raise SwitchError(f"There is no file {found[1]}.py. Check the path.")
        return _imported(f"{path.stem}:{found[2] or 'train'}", path.parent, settings)
    if re.fullmatch(r"[\w.]+:[\w.]+", text):
        return _imported(text, Path.cwd(), settings)
    from agents.algorithms import RECIPES  # here, since it loads torch

    if text in RECIPES:
        return Entrant(text, RECIPE)
    names = {*_learners(), *RECIPES}
    raise unknown("entrant", given, [*sorted(names), *baselines.POLICIES], also="; or module:function")


def _learners() -> list[str]:
    stems = (file.name.removesuffix(".py") for file in files(_OURS).iterdir() if file.name.endswith(".py"))
    return [stem.replace("_", "-") for stem in stems if not stem.startswith("_")]


def _learner(name: str) -> Any:
    with needing_extras():
        return import_object(f"{_OURS}.{name.replace('-', '_')}:train")


def _check_keywords(function: Any, name: str, settings: Mapping[str, Any]) -> None:
    try:
        signature = inspect.signature(function)
    except ValueError:  # compiled code may have none
        return
    try:
        signature.bind(None, **settings)
    except TypeError as error:
        called = ", ".join(["task", *(f"{key}=…" for key in settings)])
        raise SwitchError(f"{name} takes {signature}, so it cannot be called with ({called}): {error}.") from error


def _imported(name: str, folder: Path, settings: Mapping[str, Any]) -> Entrant:
    function = import_users_object(name, folder)
    if not callable(function):
        raise SwitchError(f"{name} is {brief(function)}; give a function that takes a task and returns a policy.")
    _check_keywords(function, name, settings)
    top = name.partition(":")[0].partition(".")[0]
    home = home_of(top)
    if home is None:
        return Entrant(name, FUNCTION)
    return Entrant(name, FUNCTION, str(home), sources([top], home))


def _of_function(function: Any) -> Entrant:
    module = getattr(function, "__module__", None)
    name = getattr(function, "__qualname__", type(function).__name__)
    importable = module != "__main__" and getattr(sys.modules.get(module or ""), name, None) is function
    if importable:
        top = str(module).partition(".")[0]
        home = home_of(top)
        if home:
            return Entrant(f"{module}:{name}", FUNCTION, str(home), sources([top], home))
    try:
        pickled = cloudpickle.dumps(function)
    except Exception as error:  # it may hold anything
        raise SwitchError(f"Cannot send {name} to a trial: {error}. Put it in a module of its own.") from error
    home = Path(sys.path[0] or ".").resolve()  # the script's folder, or the notebook's
    beside = [each.name for each in pkgutil.iter_modules([str(home)]) if each.name in sys.modules]
    return Entrant(name.rpartition(".")[2], PICKLE, str(home), sources(beside, home) | {_PICKLED: pickled})


def training_function(name: str, kind: str, home: str, trial: Path) -> Callable[..., Any]:
    """What a trial calls. Code is imported where it was, beside its data, unless it has changed or is elsewhere."""
    if kind == BASELINE:
        if (trial / CODE / _RULE).exists():
            unpack_rule((trial / CODE / _RULE).read_bytes())
        return lambda task: name
    if kind == RECIPE:
        return _learner(name) if name in _learners() else partial(import_object(_FOLLOW_RECIPE), name, {})
    copy = (trial / CODE).resolve()
    kept = {path: Path(home, path.relative_to(copy)) for path in copy.rglob("*.py")}
    unchanged = all(path.is_file() and path.read_bytes() == own.read_bytes() for own, path in kept.items())
    sys.path.insert(0, home if unchanged else str(copy))
    function: Callable[[TaskHandle], Any] = (
        pickle.loads((copy / _PICKLED).read_bytes()) if kind == PICKLE else import_object(name)
    )
    return function


def sources(names: Iterable[str], home: Path) -> dict[str, bytes]:
    """The files of these modules in `home`, and of those there that they import, by their paths within it.

    Among installed packages, imports are not followed.
    """
    installed = home.name.endswith("-packages") or home == Path(sysconfig.get_path("stdlib")).resolve()
    waiting = list(names)
    seen = set(OUR_PACKAGES)
    files = {}
    while waiting:
        name = waiting.pop()
        if name not in seen and home_of(name) == home:
            single = home / f"{name}.py"
            paths = [single] if single.is_file() else sorted((home / name).rglob("*.py"))
            for path in paths:
                content = path.read_bytes()
                files[path.relative_to(home).as_posix()] = content
                if not installed:
                    waiting += _imports(content)
        seen.add(name)
    return files


def _imports(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]
