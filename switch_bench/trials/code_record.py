"""code.json: the code that a trial's process loaded, by which a later job tells whether its result is stale.

A package from an index is recorded by its version. Any other, and ours always, is recorded by a digest of each file
that was loaded. Packages are found again by name, so a project may move, and another of the same name is a change.
"""

import hashlib
import inspect
import re
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from importlib.metadata import Distribution, distributions
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from switch_bench.storage import Stored, read_document
from switch_env.storage import write_json

CODE_RECORD = "code.json"
OUR_PACKAGES = ("switch_env", "baselines", "agents", "switch_bench")
_CONFIGURATION = (".toml", ".yaml", ".yml")  # such files in a package count as its code, as our recipes do
_EDITED = "edited while the trial ran"  # in place of a digest, since what was loaded is not known
_DIGEST_DIGITS = 16


class _Source(Stored):
    home: str  # the folder that it was imported from
    by_name: bool  # False where the trial itself put that folder on the path
    files: dict[str, str]  # digests, by the path within `home`


class _Record(Stored):
    ended: bool  # until the trial has, it may load more
    packages: dict[str, str]
    sources: dict[str, _Source]


def read_record(trial: Path) -> dict[str, Any] | None:
    """The record in a trial's folder. Releases up to 0.3.0 kept none."""
    if not (trial / CODE_RECORD).exists():
        return None
    return read_document(trial / CODE_RECORD, "code", _Record)


def home_of(name: str) -> Path | None:
    """The folder that a top-level module or package is imported from."""
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec and spec.submodule_search_locations:  # a package
        return Path(next(iter(spec.submodule_search_locations))).resolve().parent
    if spec and spec.has_location:
        return Path(str(spec.origin)).resolve().parent
    return None


class Code:
    """The code that this process can import. Each file and version is read once, when it is first asked for."""

    def __init__(self) -> None:
        self._path = _import_path()
        self._began = time.time()
        self._digests: dict[Path, str | None] = {}
        self._versions: dict[str, str | None] = {}

    def loaded(self, trial: Path) -> dict[str, Any]:
        """The `packages` and `sources` that are loaded. Copies that the trial's folder keeps are left out."""
        modules: dict[str, list[Any]] = {}
        for name, module in sorted(sys.modules.copy().items()):
            modules.setdefault(name.partition(".")[0], []).append(module)
        added = _import_path() - self._path
        packages = {}
        sources = {}
        for name, members in modules.items():
            home = home_of(name)
            if home is None or _is_pythons(name, home) or home.is_relative_to(trial):
                continue
            version = self._version(name)
            if version:
                packages[name] = version
            else:
                files = {_within(home, file): self._loaded_digest(file) for file in _files(members)}
                sources[name] = {"home": str(home), "by_name": home not in added, "files": files}
        return {"packages": packages, "sources": sources}

    def record(self, trial: Path, ended: bool) -> None:
        """Write what is loaded into a trial's folder."""
        write_json(trial / CODE_RECORD, "code", {"ended": ended, **self.loaded(trial)})

    def changes(self, record: Mapping[str, Any]) -> Iterator[str]:
        """The files and packages that differ from a record. What only another machine has cannot be compared."""
        for name, source in record["sources"].items():
            found = home_of(name) if source["by_name"] else None
            home = found or Path(source["home"])
            for file, digest in source["files"].items():
                present = self._digest(home / file)
                if present != digest and (present or found):
                    yield str(home / file)
        for name, version in record["packages"].items():
            if self._version(name) != version and home_of(name):
                yield f"{name} (then {version})"

    def _digest(self, file: Path) -> str | None:
        """None for a file that cannot be read."""
        if file not in self._digests:
            try:
                self._digests[file] = hashlib.sha256(file.read_bytes()).hexdigest()[:_DIGEST_DIGITS]
            except OSError:
                self._digests[file] = None
        return self._digests[file]

    def _loaded_digest(self, file: Path) -> str:
        with suppress(OSError):
            if file not in self._digests and self._began < file.stat().st_mtime <= time.time():
                return _EDITED
        return self._digest(file) or _EDITED

    def _version(self, name: str) -> str | None:
        """That of a package which is imported from a release. A suffix such as +cpu names a build, and is left out."""
        if name not in self._versions:
            release = self._releases.get((home_of(name), name))
            self._versions[name] = release.version.partition("+")[0] if release else None
        return self._versions[name]

    @cached_property
    def _releases(self) -> dict[tuple[Path | None, str], Distribution]:
        """What was installed from an index, by its folder and each top-level name that it has there."""
        releases: dict[tuple[Path | None, str], Distribution] = {}
        for each in distributions():
            if each.read_text("direct_url.json"):  # from a folder or a repository, whose version says little
                continue
            home = Path(str(each.locate_file(""))).resolve()
            names = set(re.findall(r"^\w+", each.read_text("RECORD") or "", re.MULTILINE))
            for name in names.difference(OUR_PACKAGES):
                known = releases.setdefault((home, name), each)
                if known is not each and each.name < known.name:  # several share a namespace, in no fixed order
                    releases[home, name] = each
        return releases


def _import_path() -> set[Path]:
    return {Path(entry).resolve() for entry in sys.path}


def _is_pythons(name: str, home: Path) -> bool:
    """Whether a module is the standard library's, or the script that started the process."""
    if name in ("__main__", "__mp_main__"):
        return True
    return home.is_relative_to(Path(inspect.__file__).resolve().parent) and not home.name.endswith("-packages")


def _files(modules: list[Any]) -> Iterator[Path]:
    """The files of these modules, and the configuration in those that are packages."""
    for module in modules:
        name = inspect.getattr_static(module, "__file__", None)  # which does not wake a lazy module
        if isinstance(name, str):
            yield from _with_configuration(name)


@cache  # a launcher lists the same modules for each of its trials
def _with_configuration(name: str) -> list[Path]:
    file = Path(name).resolve()
    if not file.is_file():
        return []
    if file.stem != "__init__":
        return [file]
    return [file, *(each for each in sorted(file.parent.iterdir()) if each.suffix in _CONFIGURATION and each.is_file())]


def _within(home: Path, file: Path) -> str:
    """A path that gives `file` when it is joined to `home`."""
    return (file.relative_to(home) if file.is_relative_to(home) else file).as_posix()
