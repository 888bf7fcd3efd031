"""The demands of SNDlib's network files, native and XML. Ports are the nodes, in the file's order."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from switch_env.readers.layouts import Reading, natural_sort
from switch_env.support import MAX_FILE_PORTS, SwitchError, brief

# ID ( SOURCE TARGET ) ROUTING_UNIT VALUE MAX_PATH_LENGTH
_DEMAND = re.compile(r"[^\s(]+\s*\(\s*(\S+)\s+([^\s)]+)\s*\)\s*\S+\s+(\S+)\s+\S+")
_ONE_WAY = "the demands run one way only: no pair of nodes has one in each direction, and none was mirrored"


def is_native(text: str) -> bool:
    """Whether text has the native format's first line, or its section of demands."""
    return (
        text[:200].lstrip().startswith("?SNDlib")
        or re.search(r"^[ \t]*DEMANDS[ \t]*\(", text, re.MULTILINE) is not None
    )


def is_xml(text: str) -> bool:
    """Whether text starts as an XML document does."""
    return re.match(r"\s*<(\?xml|!|network\b)", text) is not None


def read_native(path: Path, text: str) -> Reading:
    """The NODES and DEMANDS sections."""
    nodes = []
    demands = []
    section = ""
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.partition("#")[0].strip()
        opening = re.fullmatch(r"(NODES|DEMANDS)\s*\(", line)
        if opening and not section:
            section = opening[1]
        elif line == ")":
            section = ""
        elif line and section == "NODES":
            nodes.append(re.split(r"[\s(]", line)[0])
        elif line and section == "DEMANDS":
            found = _DEMAND.fullmatch(line)
            if not found:
                raise SwitchError(f"{path}, line {number}: write a demand as ID ( SOURCE TARGET ) UNIT VALUE LIMIT.")
            demands.append((found[1], found[2], found[3]))
    if section:
        raise SwitchError(f"{path}: its {section} section never closes; give the whole file.")
    return _reading(path, nodes, demands)


def read_xml(path: Path, text: str) -> Reading:
    """The `node` and `demand` elements, in any namespace."""
    if "<!ENTITY" in text:  # entities can expand without bound
        raise SwitchError(f"{path} declares XML entities, which SNDlib's files do not; remove them.")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise SwitchError(f"{path} is not valid XML: {error}. Correct it.") from error
    demands = [
        (_part(demand, "source"), _part(demand, "target"), _part(demand, "demandValue"))
        for demand in root.iterfind(".//{*}demand")
    ]
    return _reading(path, [node.get("id", "").strip() for node in root.iterfind(".//{*}node")], demands)


def _part(demand: ElementTree.Element, tag: str) -> str:
    return demand.findtext(f"{{*}}{tag}", "").strip()


def _reading(path: Path, nodes: list[str], demands: list[tuple[str, str, str]]) -> Reading:
    """The matrix of demands, which are (source, target, value)."""
    if not demands:
        raise SwitchError(f"{path} has no SNDlib demands; give a network file or a demand matrix that has some.")
    nodes = list(dict.fromkeys(nodes)) or natural_sort({end for demand in demands for end in demand[:2]})
    if len(nodes) > MAX_FILE_PORTS:
        raise SwitchError(f"{path} has {len(nodes):,} nodes, more than {MAX_FILE_PORTS:,}; drop some.")
    places = {node: place for place, node in enumerate(nodes)}
    matrix = np.zeros((1, len(nodes), len(nodes)))
    for source, target, value in demands:
        try:
            if not float(value) >= 0:
                raise ValueError(value)
            matrix[0, places[source], places[target]] += float(value)
        except (KeyError, ValueError) as error:
            raise SwitchError(
                f"{path}: the demand from {brief(source)} to {brief(target)} is {brief(value)}; give two of the "
                "file's nodes and a number of at least 0."
            ) from error
    has_demand = (matrix[0] > 0) & ~np.eye(len(nodes), dtype=bool)
    is_one_way = has_demand.any() and not (has_demand & has_demand.T).any()
    return Reading(matrix, "SNDlib demands", nodes, nodes, (_ONE_WAY,) if is_one_way else ())
