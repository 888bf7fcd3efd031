"""The page of delay and throughput against load."""

from collections.abc import Sequence
from pathlib import Path

from switch_bench.load_curves.figures import MEASURES, load_figure
from switch_bench.load_curves.results import LOADS, read_loads
from switch_bench.load_curves.tables import CEILING, loads_table
from switch_bench.output import Block, Page, Row
from switch_bench.storage import slug

_TEXTS = {
    "mean_delay": "A packet that is served at its first chance has delay 1. Bands are 95% intervals, often thinner "
    "than their lines. A cross ends a line whose policy is unstable at the next load. No policy's delay lies "
    "below a black line: the solid one is the port-load bound, and the dashed one the hindsight bound."
}


def write_report(folder: Path, out: Path) -> Path:
    """Write the page of a folder of `loads` into `out`."""
    document = read_loads(folder / LOADS)
    keys = ["mean_delay", "delay_p99"]
    keys.append("drop_rate" if any("drop_rate" in row for row in document["results"]) else "throughput")
    if any("reconfiguring" in row for row in document["results"]):
        keys.append("reconfiguring")
    blocks = [
        Block(slug(key), MEASURES[key][0], _TEXTS.get(key, ""), figure=load_figure(document, key)) for key in keys
    ]
    failures = [
        f"{each['policy']} on {each['scenario']} at {each['load']:g}: {each['error']}" for each in document["failed"]
    ]
    if failures:
        blocks.append(Block("failed", "Failed", lines=failures))
    page = Page()
    page.add("Against load", "Simulated in the long run. At each load, all policies have the same seed.", blocks)
    for traffic in document["scenarios"]:
        rows = [row for row in document["results"] if row["scenario"] == traffic["name"]]
        own = [key for key in keys if key != "reconfiguring" or any(key in row for row in rows)]
        blocks = [
            Block(slug(key), MEASURES[key][0], table=loads_table(document, traffic, key), rows=rows) for key in own
        ]
        if any(CEILING in row for row in rows):
            table = loads_table(document, traffic, CEILING)
            blocks.append(Block("gap-at-most", "Gap at most, in percent of the cost", table=table, rows=rows))
        blocks.append(Block("method", "How each figure was obtained", lines=_methods(rows)))
        page.add(traffic["name"], traffic["description"], blocks, f"{slug(traffic['name'])}-")
    return page.write(out, document["command"], document["versions"])


def _methods(rows: Sequence[Row]) -> list[str]:
    """Each note once, after the policies and loads that have it."""
    shared: dict[str, dict[str, list[str]]] = {}
    for row in rows:
        shared.setdefault(row["note"], {}).setdefault(row["policy"], []).append(f"{row['load']:g}")
    lines = []
    for note, points in shared.items():
        places = [f"{policy} at {', '.join(loads)}" for policy, loads in points.items()]
        lines.append(f"{'; '.join(places)}: {note}")
    return lines
