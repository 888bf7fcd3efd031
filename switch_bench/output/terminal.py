"""What reaches the terminal. Results go to stdout; progress bars and warnings go to stderr."""

import codecs
import io
import json
import logging
import sys
import unicodedata
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.progress import Progress

_HIDDEN = ("Cc", "Cf", "Cs", "Zl", "Zp")  # Unicode's controls, formats, surrogates and line breaks
_TO_ASCII = "switch-bench-ascii"
_ASCII = {"×": "x", "…": "...", "−": "-", "–": "-", "—": "-", "’": "'", "≈": "~", "±": "+-"}


def _as_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_ASCII.get(char, "?") for char in error.object[error.start : error.end]), error.end


codecs.register_error(_TO_ASCII, _as_ascii)


def tolerate_any_encoding() -> None:
    """Have all output, the help's too, use plain characters for those that the terminal lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not codecs.lookup(stream.encoding).name.startswith("utf"):
            stream.reconfigure(errors=_TO_ASCII)


def printable(text: object) -> str:
    """Text on one line, with control characters spelt out, so that a label cannot drive a terminal or break a row."""
    return "".join(ascii(char)[1:-1] if unicodedata.category(char) in _HIDDEN else char for char in str(text))


def _write(stream: Any, text: str) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, _TO_ASCII).decode(encoding), file=stream, flush=True)


def print_line(text: object = "") -> None:
    """One line of results, on stdout."""
    _write(sys.stdout, printable(text))


def print_lines(text: str) -> None:
    """Several lines of results."""
    for line in text.split("\n"):
        print_line(line)


def print_status(text: object) -> None:
    """One line about the work, on stderr."""
    _write(sys.stderr, printable(text))


def print_problem(kind: str, problem: object) -> None:
    """An error or a warning, on stderr."""
    print_status(f"{kind}: {problem}")


def show_warnings_briefly() -> None:
    """Show each warning once, as a line without its source code."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print_problem("Warning", " ".join(str(message).split()))

    warnings.showwarning = show


@contextmanager
def saying_when_it_compiles() -> Iterator[None]:
    """Show on stderr that a wait is a compilation."""
    logger = logging.getLogger("switch_env.kernels")
    handler = logging.StreamHandler(sys.stderr)
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def print_json(document: Mapping[str, Any]) -> None:
    """The one object of `--json`."""
    print(json.dumps(document, indent=1, allow_nan=False))


def print_with_report(results: Any, as_json: bool) -> None:
    """What `sweep`, `loads` or `suite` returned: as JSON, or as its tables and the report's path."""
    if as_json:
        print_json(results.to_dict())
    elif results.report:
        print_lines(f"{results!r}\nReport: {results.report}")
    else:
        print_lines(repr(results))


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


@contextmanager
def oracle_bar(bars: "Progress", bounds: object = "") -> Iterator[None]:
    """Show the box that exact methods are working on, and any `bounds` so far, once they have taken a second."""
    from baselines.oracle import reporting_to

    task = bars.add_task("", total=1, visible=False)

    def show(stage: str, share: float) -> None:
        if str(bounds):
            stage += f"; optimum {bounds}"
        bars.update(task, description=stage, completed=share, visible=True)

    try:
        with reporting_to(show):
            yield
    finally:
        bars.remove_task(task)
