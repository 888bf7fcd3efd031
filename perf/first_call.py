"""Whole commands with nothing compiled, beside the same with stored kernels. Run: python perf/first_call.py [COMMIT]

With a commit, the peer is that commit's first call instead.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import print_machine

HOME = Path(__file__).resolve().parents[1]
COMMANDS = ("solve --no-cache", "evaluate max-weight", "evaluate islip:4 --ports 16 --load .8")


def seconds(command: str, code: Path, cache: Path) -> float:
    environment = os.environ | {"PYTHONPATH": str(code), "SWITCH_ENV_CACHE": str(cache)}
    began = time.perf_counter()
    words = [sys.executable, "-P", "-m", "switch_bench", *command.split()]
    subprocess.run(words, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        folder, commits = Path(name), sys.argv[1:2]
        for commit in commits:
            archive = subprocess.check_output(["git", "archive", commit], cwd=HOME)
            subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)
            seconds("list", folder, folder / "unused")  # so that Python's own byte code is not counted
        seconds("list", HOME, folder / "unused")
        for number, command in enumerate(COMMANDS):
            first, again = (seconds(command, HOME, folder / f"ours-{number}") for _ in range(2))
            print(f"{command}: {first:.1f} s at first, and then {again:.1f} s")
            for commit in commits:
                theirs = seconds(command, folder, folder / f"theirs-{number}")
                print(f"  {theirs:.1f} s at {commit}; ratio {first / theirs:.2f}")
