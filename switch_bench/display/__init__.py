"""The terminal's tables and progress."""

from switch_bench.display.terminal import (
    ONE_THREAD,
    ORIGIN,
    command_line,
    complain,
    prefer_our_packages,
    print_json,
    printable,
    progress_bars,
    say,
    say_lines,
    show_warnings_briefly,
    tell,
    tolerate_any_encoding,
)

__all__ = [
    "ONE_THREAD",
    "ORIGIN",
    "command_line",
    "complain",
    "prefer_our_packages",
    "print_json",
    "printable",
    "progress_bars",
    "say",
    "say_lines",
    "show_warnings_briefly",
    "tell",
    "tolerate_any_encoding",
]
