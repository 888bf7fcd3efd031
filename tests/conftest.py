import json
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# Each worker of pytest has one core. Importing QuantEcon starts numba's threads, which sets torch's count to numba's.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


def pytest_configure(config):
    """Each run starts with no solved optima, so that a broken solver cannot pass. Compiled kernels are kept."""
    if hasattr(config, "workerinput"):  # a worker of pytest-xdist inherits the run's cache
        return
    kernels, cache = config.rootpath / ".pytest_cache" / "kernels", tempfile.TemporaryDirectory(prefix="switch-tests-")
    kernels.mkdir(parents=True, exist_ok=True)
    Path(cache.name, "kernels").symlink_to(kernels, target_is_directory=True)
    os.environ["SWITCH_ENV_CACHE"] = cache.name
    config.add_cleanup(cache.cleanup)


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent / "samples"


@pytest.fixture(scope="session")
def light():
    """A scenario whose boxes are small, with a switching curve that c-mu misses."""
    import switch_env

    return switch_env.Scenario([0.5, 0.2, 0.25, 0.3], [1, 4, 3, 2], 0.9, name="light")


@pytest.fixture(scope="session")
def light_flags():
    return ["--rates", ".5,.2,.25,.3", "--costs", "1,4,3,2", "--discount", ".9"]


@pytest.fixture
def bench(capsys, monkeypatch, tmp_path):
    """Runs switch-bench in this process, from an empty folder. With --json, `out` is parsed."""
    import warnings

    from switch_bench.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["switch-bench", *map(str, words)])
        with pytest.raises(SystemExit) as ended, warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return (json.loads(out) if "--json" in words and out else out), err

    return run


@pytest.fixture(scope="session")
def process():
    """Runs Python in a new process, and returns its stdout."""

    def run(*words, **options):
        done = subprocess.run(
            [sys.executable, *map(str, words)], capture_output=True, text=True, timeout=600, **options
        )
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout

    return run


@pytest.fixture(scope="session")
def scalars():
    """Reads a TensorBoard run: tag → [(step, value)], in the order written."""
    from tensorboard.backend.event_processing.event_file_loader import LegacyEventFileLoader

    def read(folder):
        found = {}
        for path in sorted(Path(folder).glob("events.*")):
            for event in LegacyEventFileLoader(str(path)).Load():
                for value in event.summary.value:
                    found.setdefault(value.tag, []).append((event.step, value.simple_value))
        return found

    return read


@pytest.fixture
def forked_trials(monkeypatch):
    """Trials start quickly. Tests without this fixture start them as the product does."""
    runpy.run_path(str(Path(__file__).parent / "switch_bench" / "forked_trials.py"))["fork_trials"](monkeypatch)
