"""The one error and the one warning that this project raises on purpose."""

import difflib
from collections.abc import Iterable


class SwitchError(ValueError):
    """Bad input: the message names the value and the cure."""


class SwitchWarning(UserWarning):
    """The work goes on, but its result needs care."""


def unknown(kind: str, name: object, choices: Iterable[str], also: str = "") -> SwitchError:
    """The error for a name outside `choices`, with the nearest one as a suggestion."""
    choices = list(choices)
    near = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return SwitchError(f"Unknown {kind} {brief(name)}.{hint} Choose from {', '.join(choices)}{also}.")


def brief(value: object, length: int = 120) -> str:
    """`repr(value)` on one line, cut to a length that suits a message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= length else text[: length - 1] + "…"
