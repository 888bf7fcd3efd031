"""Refusals that offer flags. Each flag is tried on the file first, and offered only with what it reads."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from switch_env.support import SwitchError, SwitchWarning

Flags = dict[str, Any]
T = TypeVar("T")


class Cure(NamedTuple):
    """A way to read a file: its name for the user, and the values of `layout`, `columns` or `ports` that pick it."""

    name: str
    flags: Flags


AS_FLAT = Cure("a matrix a line", {"layout": "flat"})
AS_MATRIX = Cure("rows of a matrix", {"layout": "matrix"})


def with_ports(*sizes: int) -> list[Cure]:
    """The cures that give the number of ports."""
    return [Cure(f"{size}×{size} rates", {"ports": size}) for size in sizes]


class UndecidedError(SwitchError):
    """A file that does not say how to read it, with the ways that might. `read_or_offer` tries those."""

    def __init__(self, problem: str | SwitchError, cures: Sequence[Cure] = ()) -> None:
        super().__init__(str(problem))
        self.cures = list(cures)


def read_or_offer(read: Callable[[Flags], T], first_row: Callable[[T], str]) -> T:
    """`read({})`. Where that is undecided, an error with the first row and the flags of each reading that works."""
    try:
        return read({})
    except UndecidedError as error:
        problem = str(error).rstrip(".")
        cures = error.cures
    offers = []
    first_failure = ""
    tried = []
    while cures:
        name, flags = cures.pop(0)
        if flags in tried:
            continue
        tried.append(flags)
        try:
            with warnings.catch_warnings(action="ignore", category=SwitchWarning):
                row = first_row(read(flags))
        except SwitchError as error:
            first_failure = first_failure or f" Read as {name}: {error}"
            if isinstance(error, UndecidedError):  # one more flag may decide it
                further = [cure for cure in error.cures if flags.keys().isdisjoint(cure.flags)]
                cures += [Cure(cure.name, flags | cure.flags) for cure in further]
        else:
            offers.append(f"{name} with the first row {row} ({spelled(flags)})")
    if not offers:
        raise SwitchError(f"{problem}.{first_failure}")
    raise SwitchError(f"{problem}. It could be {', or '.join(offers)}; give the flag that fits.")


def spelled(flags: Flags) -> str:
    """Flags as the command line takes them."""
    return " ".join(f"--{key} {value}" for key, value in flags.items())
