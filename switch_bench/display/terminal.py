"""What reaches the terminal. Results go to stdout; progress and warnings go to stderr."""

import codecs
import io
import json
import shlex
import sys
import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.progress import Progress

# Our matrices are small: a pool of BLAS threads costs start-up time and fights the other trials.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
ORIGIN = ContextVar("origin", default="")  # the command or call that is running
_HIDDEN = ("Cc", "Cf", "Cs", "Zl", "Zp")
_PLAINLY = "switch-bench-plainly"
_PLAIN = {"×": "x", "…": "...", "−": "-", "–": "-", "—": "-", "’": "'", "≈": "~", "±": "+-"}


def _spell_plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_PLAIN.get(char, "?") for char in error.object[error.start : error.end]), error.end


codecs.register_error(_PLAINLY, _spell_plainly)


def tolerate_any_encoding() -> None:
    """Have all output, the help's too, use plain characters for those that the terminal lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not codecs.lookup(stream.encoding).name.startswith("utf"):
            stream.reconfigure(errors=_PLAINLY)


def prefer_our_packages() -> None:
    """Keep a user's own `agents` or `baselines` from hiding ours: `python -m` and Ray put the user's folder first."""
    home = Path(__file__).parents[2]
    for name in ("agents", "baselines"):
        found = find_spec(name)
        if not found or found.origin != str(home / name / "__init__.py"):
            sys.path.insert(0, str(home))


def printable(text: object) -> str:
    """Text on one line, with control characters spelt out, so that a label cannot drive a terminal or break a row."""
    return "".join(ascii(char)[1:-1] if unicodedata.category(char) in _HIDDEN else char for char in str(text))


def _write(stream: Any, text: str) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, _PLAINLY).decode(encoding), file=stream, flush=True)


def say(text: object = "") -> None:
    """One line of results."""
    _write(sys.stdout, printable(text))


def say_lines(text: str) -> None:
    """Several lines of results."""
    for line in text.split("\n"):
        say(line)


def tell(text: object) -> None:
    """One line about the work."""
    _write(sys.stderr, printable(text))


def complain(kind: str, problem: object) -> None:
    """An error or a warning."""
    tell(f"{kind}: {problem}")


def show_warnings_briefly() -> None:
    """Show each warning once, as a line without its source code."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            complain("Warning", " ".join(str(message).split()))

    warnings.showwarning = show


def print_json(document: Mapping[str, Any]) -> None:
    """The one object of `--json`."""
    print(json.dumps(document, indent=1, allow_nan=False))


@contextmanager
def progress_bars() -> Iterator["Progress"]:
    """Bars on stderr, for the time that work goes on. Whatever users' code prints meanwhile goes there too."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal)
    with bars, redirect_stdout(sys.stderr):
        yield bars


def command_line(words: Sequence[str] | None = None) -> str:
    """The command that is running, or another, as a user would type it."""
    return shlex.join(["switch-bench", *(sys.argv[1:] if words is None else words)])
