"""Reading a file ten times the size takes about ten times the time and memory. Run: python perf/readers.py

Memory is the peak that tracemalloc sees, which includes NumPy's arrays.
"""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from timing import print_machine, race, verdict

import switch_env

RANDOM = np.random.default_rng(0)


def flat_history(path: Path, scale: int) -> Callable[[], object]:
    np.savetxt(path, RANDOM.random((500 * scale, 144)) * 1000, fmt="%.4f")
    return partial(switch_env.get_scenario, traffic=path, layout="flat", load=0.5, replay=10)


def pair_list(path: Path, scale: int) -> Callable[[], object]:
    rows = RANDOM.integers([16, 16, 10**6], size=(20_000 * scale, 3)).tolist()
    lines = (f"{index // 200},rack-{a},rack-{b},{size}\n" for index, (a, b, size) in enumerate(rows))
    path.write_text("time,src,dst,bytes\n" + "".join(lines))
    return partial(switch_env.get_scenario, traffic=path, load=0.5, replay=10)


def trace(path: Path, scale: int) -> Callable[[], object]:
    rows = RANDOM.integers(16, size=(20_000 * scale, 2)).tolist()
    path.write_text("slot,input,output\n" + "".join(f"{index // 8},{a},{b}\n" for index, (a, b) in enumerate(rows)))
    return partial(switch_env.get_scenario, trace=path)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        for make in (flat_history, pair_list, trace):
            name = make.__name__.replace("_", " ")
            small, large = Path(folder, "small"), Path(folder, "large")
            reads = {"small": make(small, 1), "large": make(large, 10)}
            seconds = race(reads, rounds=3)
            peaks = {size: peak_bytes(read) for size, read in reads.items()}
            megabytes = large.stat().st_size / 1e6
            growth = large.stat().st_size / small.stat().st_size
            print(
                f"{name}: {megabytes:.1f} MB ({growth:.1f}×) in {seconds['large']:.2f} s, {peaks['large'] / 1e6:.0f} MB"
            )
            verdict("  time", seconds["large"] / seconds["small"], 13, at_most=True)
            verdict("  memory", peaks["large"] / peaks["small"], 13, at_most=True)


if __name__ == "__main__":
    main()
