"""Launchers forked from a process that has already imported torch, which spares each of them several seconds.

Only the start differs from the product's. A trial still has its own process, and runs the product's command.
"""

import multiprocessing
import os
import subprocess
from types import SimpleNamespace

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(
    ["torch._dynamo", "agents.training", "switch_bench.suites.trial"]
)  # optimisers import _dynamo
START = """
import multiprocessing, os, sys
multiprocessing.set_start_method(None, force=True)  # a trial's own workers start in the default way
os.setsid()
os.dup2(stdout.fileno(), 1)
stdout.close()
os.dup2(stdin.fileno(), 0)
stdin.close()
os.environ.update(env)
sys.argv = ["-c", *arguments]
exec(code, {})
"""


class Forked:
    """Stands for the `subprocess.Popen` of `python -c CODE ARGUMENTS`."""

    def __init__(self, command, stdin, stdout, env, start_new_session):
        code, *arguments = command[command.index("-c") + 1 :]
        reader, writer = FORKS.Pipe(duplex=False)
        listener, sender = FORKS.Pipe(duplex=False)
        with reader, writer, listener, sender:
            given = {"code": code, "arguments": arguments, "stdin": listener, "stdout": writer, "env": env}
            self.process = FORKS.Process(target=exec, args=(START, given))
            self.process.start()
            self.pid = self.process.pid
            self.stdout = os.fdopen(os.dup(reader.fileno()), "rb")
            self.stdin = os.fdopen(os.dup(sender.fileno()), "wb")

    def wait(self):
        self.process.join()
        return self.process.exitcode

    def poll(self):
        return self.process.exitcode

    def kill(self):
        if self.poll() is None:
            self.process.kill()


def fork_trials(monkeypatch):
    monkeypatch.setattr("switch_bench.trials.processes.subprocess", SimpleNamespace(Popen=Forked, PIPE=subprocess.PIPE))
