"""An entrant's own Python files: its module or package, and those beside it that it imports."""

import ast
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

_OURS = ("switch_env", "baselines", "agents", "switch_bench")


def home_of(name: str) -> Path | None:
    """The folder that a top-level module or package is imported from."""
    with suppress(ImportError, ValueError):
        if spec := find_spec(name):
            places = spec.submodule_search_locations or [str(spec.origin)] * spec.has_location
            return next((Path(place).resolve().parent for place in places), None)
    return None


def sources(names: Iterable[str], home: Path) -> dict[str, bytes]:
    """The files, by their paths within `home`. Among installed packages, imports are not followed."""
    installed = home.name.endswith("-packages") or home == Path(sysconfig.get_path("stdlib")).resolve()
    waiting, seen, files = list(names), set(_OURS), {}
    while waiting:
        name = waiting.pop()
        if name not in seen and home_of(name) == home:
            single = home / f"{name}.py"
            for path in [single] if single.is_file() else sorted((home / name).rglob("*.py")):
                files[path.relative_to(home).as_posix()] = content = path.read_bytes()
                waiting += [] if installed else _imports(content)
        seen.add(name)
    return files


def _imports(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]
