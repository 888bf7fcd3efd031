"""A Ray head and two worker nodes, a sweep on them, and one node killed mid-trial. Its test starts it."""

import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == []
assert os.getpid() == 1, "run this only in the test's own namespaces"

HOME, ADDRESS = Path.cwd(), "127.0.0.1:6379"
os.environ |= {"RAY_USAGE_STATS_ENABLED": "0", "RAY_TMPDIR": tempfile.mkdtemp(prefix="ray")}
os.environ |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}  # this cluster's own
os.environ |= {"RAY_health_check_initial_delay_ms": "0", "RAY_health_check_period_ms": "1000"}
nodes = {}

import ray  # noqa: E402  (it reads the settings above as it is imported)

import switch_bench.trials.cluster  # noqa: E402
from switch_env import SwitchError  # noqa: E402


def start_node(name, *flags):
    """Each node has its own scratch folder, and sees the driver's folder as empty."""
    (HOME / name).mkdir()
    start = [Path(sys.executable).with_name("ray"), "start", "--block", "--node-ip-address", "127.0.0.1"]
    hidden = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', HOME / "driver"]
    return subprocess.Popen(
        [*hidden, *start, "--object-store-memory", str(10**8), *flags],
        cwd=HOME / name,
        env=os.environ | {"TMPDIR": str(HOME / name)},
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    )


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not (found := condition()):
        assert time.monotonic() < deadline and all(node.poll() is None for node in nodes.values())
        time.sleep(0.05)
    return found


def listening():
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", 6379)) == 0


(HOME / "driver").mkdir()
(HOME / "own" / "agents").mkdir(parents=True)  # the nodes see this folder, as they would a shared home
(HOME / "own" / "agents" / "__init__.py").write_text("raise ImportError('the user has a package of this name')")
(HOME / "own" / "traffic.txt").write_text("3 1 1 3\n1 2 2 1\n3 2 1 3\n")
nodes["head"] = start_node("head", "--head", "--num-cpus", "0", "--include-dashboard", "false", "--disable-usage-stats")
wait_for(lambda: listening() and list(Path(os.environ["RAY_TMPDIR"]).glob("ray/session_latest/sockets/raylet")))
ray.init(address=ADDRESS, log_to_driver=False)
for name, first_port in (("a", 21000), ("b", 22000)):  # one at a time, or they race for socket names
    ports = ["--min-worker-port", str(first_port), "--max-worker-port", str(first_port + 900)]
    ports += ["--dashboard-agent-listen-port", str(first_port + 901)]
    nodes[name] = start_node(name, "--address", ADDRESS, "--num-cpus", "1", *ports)
    wait_for(lambda: len(ray.nodes()) == len(nodes))
words = "sweep --traffic traffic.txt --load .5 --replay 3 --discount .8 --algorithms ppo --seeds 0,1 --steps 200000"
words += f" --max-memory 100MiB --ray-address {ADDRESS}"
sweep = subprocess.Popen(
    [sys.executable, "-m", "switch_bench", *words.split(), "--out", HOME / "driver" / "out", "--json"],
    cwd=HOME / "own",
    stdout=subprocess.PIPE,
)
checkpoint = wait_for(
    lambda: next(HOME.glob("a/switch-trial-*/checkpoint.safetensors"), None) or sweep.poll() is not None
)
assert sweep.poll() is None
wait_for(lambda: ray.available_resources().get("memory", 0) < ray.cluster_resources()["memory"])
for process in Path("/proc").glob("[0-9]*"):  # the node's own session: its raylet, agents and workers
    try:
        if os.getsid(int(process.name)) == nodes["a"].pid:
            os.kill(int(process.name), signal.SIGKILL)
    except ProcessLookupError:
        continue
out = sweep.communicate()[0]
assert sweep.returncode == 0
seen = {
    "killed_mid_trial": checkpoint.exists() and not checkpoint.with_name("result.json").exists(),
    "nodes_alive": sorted(node["Alive"] for node in ray.nodes()),
    "sweep": json.loads(out),
}
ray.shutdown()

# The nodes cannot see this folder, so the entrant's modules must travel.
(HOME / "driver" / "entrant.py").write_text("import helper\ndef train(task): return helper.NAME")
(HOME / "driver" / "helper.py").write_text("NAME = 'c-mu'")
words = f"suite entrant:train --suite v1 --tasks drops --seeds 0 --out v1 --json --ray-address {ADDRESS}"
seen["suite"] = json.loads(
    subprocess.check_output([sys.executable, "-m", "switch_bench", *words.split()], cwd=HOME / "driver")
)


def refusal(max_memory=None):
    try:
        return list(
            switch_bench.trials.cluster.run_on_ray(
                [], ADDRESS, max_memory, switch_bench.trials.TrialKind("unused:work")
            )
        )
    except SwitchError as error:
        return str(error)


seen["too_large"] = refusal(2.0**50)
switch_bench.trials.nodes.package_versions = lambda: {"switch-env": "0.0.1"}
seen["other_version"] = refusal()
(HOME / "seen.json").write_text(json.dumps(seen))
