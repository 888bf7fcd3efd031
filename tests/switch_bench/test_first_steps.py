"""What a new user meets first: the advice on installing, and the help."""

import io
import re
import sys
from pathlib import Path

import pytest

from switch_bench.cli import main
from switch_bench.commands import COMMANDS


def test_the_readme_names_the_pinned_torch():
    root = Path(__file__).parents[2]
    (named,) = re.findall(r"`(torch==.*?)`", (root / "README.md").read_text("utf-8"))
    assert named in (root / "constraints.txt").read_text().split()


@pytest.mark.parametrize("encoding", ["ascii", "cp437"])
def test_help_on_a_terminal_without_unicode(monkeypatch, encoding):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    for words in ([], *([name] for name in COMMANDS)):
        monkeypatch.setattr(sys, "argv", ["switch-bench", *words, "--help"])
        with pytest.raises(SystemExit) as ended:
            main()
        assert ended.value.code == 0
    shown = terminal.buffer.getvalue().decode(encoding)
    assert "scenarios x algorithms" in shown and "?" not in shown
