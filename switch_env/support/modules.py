"""Importing modules: those that register themselves, those that load on first use, and a user's own."""

import os
import pkgutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from switch_env.support.errors import SwitchError

_EXTRAS = {"jax": "jax", "optax": "jax", "minari": "minari", "h5py": "minari"}  # the extra that brings each package


def install_hint(error: BaseException) -> str:
    """The line that installs a missing package, where one of our extras brings it. Otherwise nothing."""
    if not isinstance(error, ModuleNotFoundError):
        return ""
    extra = _EXTRAS.get((error.name or "").partition(".")[0])
    return f"Install it with: pip install 'switch-env[{extra}]'" if extra else ""


@contextmanager
def needing_extras() -> Iterator[None]:
    """Turn a package of an extra that is missing into an error with its install line."""
    try:
        yield
    except ModuleNotFoundError as error:
        if not install_hint(error):
            raise
        raise SwitchError(f"This needs the package {error.name}. {install_hint(error)}") from error


def lazy_names(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A `__getattr__` for a package, which imports each name on first use from the submodule that `homes` gives."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return find


def import_all(folder: str) -> None:
    """Import every module of a folder, so that each registers what it defines."""
    for module in pkgutil.iter_modules(sys.modules[folder].__path__):
        import_module(f"{folder}.{module.name}")


@contextmanager
def current_folder_importable() -> Iterator[None]:
    """Let imports find modules in the current folder, after every installed one."""
    folder = os.path.join(os.getcwd(), "")  # spelt unlike any entry that is there already
    sys.path.append(folder)
    try:
        yield
    finally:
        sys.path.remove(folder)
