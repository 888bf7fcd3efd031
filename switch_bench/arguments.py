"""Arguments that come as the text of a flag, with commas, or as a list from Python."""

import re
from collections.abc import Iterable, Sequence

from switch_env.support import SwitchError

_MAX_SEEDS = 10_000


def listed_names(given: str | Sequence[str]) -> list[str]:
    """The names of `ppo,dqn`, or of a list.

    >>> listed_names("ppo, dqn")
    ['ppo', 'dqn']
    """
    names = given.split(",") if isinstance(given, str) else given
    return [name.strip() for name in names]


def parse_seeds(given: str | Iterable[int]) -> list[int]:
    """The seeds of `0,1,2` or `0-2`, or of a list.

    >>> parse_seeds("0-2,7")
    [0, 1, 2, 7]
    """
    text = given if isinstance(given, str) else ",".join(map(str, given))
    seeds: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,18})(?:-(\d{1,18}))?\s*", part)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not 0 < len(span) <= _MAX_SEEDS - len(seeds):
            raise SwitchError(f"--seeds has {part!r}; give up to {_MAX_SEEDS:,} seeds, as in 0,1,2 or 0-4.")
        seeds += span
    return list(dict.fromkeys(seeds))
