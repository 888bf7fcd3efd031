"""The role that a column's heading names.

A role is what a column holds: an `input`, `output` or `slot`, a pair's `weight`, a `count` of packets, and so on.
"""

import re
from collections.abc import Sequence

from switch_env.readers.parsing.cells import is_unit

# The first role that shares a word with a head is its role, so "departure time" is no slot and "bytes in" no input.
_WORDS = {
    role: set(words.split())
    for role, words in {
        "other": "departure depart departed dep end finish stop last duration dur delay latency wait service inter "
        "interarrival gap fct rtt deadline priority prio class vlan ttl tos qos dscp proto protocol flags type cost "
        "capacity distance hops loss lost dropped drops sport dport",
        "unit": "unit units",
        "size": "size bytes byte octets bits length len",
        "weight": "weight demand rate traffic volume value load share throughput bandwidth bw amount fraction "
        "probability prob intensity lambda bitrate flows",
        "count": "count counts packets pkts cells frames arrivals cnt npackets npkts",
        "slot": "slot slots time t timeslot timestamp ts step timestep tick cycle epoch date datetime interval period "
        "hour minute day week snapshot",
        "input": "input in src source from ingress i origin orig sender inport iport srcip srcaddr saddr srcport tx",
        "output": "output out dst dest destination to egress j target sink receiver outport oport dstip dstaddr daddr "
        "dstport rx",
        "id": "id index idx seq sequence no nr packet pkt flow pair row unnamed sample matrix",
    }.items()
}


def words_of(head: str) -> list[str]:
    """The words of `srcPort`, `src_port` or `Src port`, in lower case."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", head)]


def role_of(head: str) -> str:
    """A role of `_WORDS`; `number` for a head that could count packets or number them; or nothing."""
    words = set(words_of(re.sub(r"(?<=.)[(\[].*", "", head[:200])))
    roles = [role for role, known in _WORDS.items() if words & known]
    if "slot" in roles and words & {"out", "output", "egress"}:
        return "other"
    if roles[:2] == ["input", "output"]:  # a matrix's corner, or one queue of a flat line
        return ""
    if not roles and words & {"n", "num", "number"}:
        return "number"
    if roles in ([], ["id"]) and "port" not in words and words & {"arrival", "arrive", "arrived", "start"}:
        return "slot"
    if roles:
        return roles[0]
    if any(is_unit(word) for word in re.findall(r"[A-Za-z/]+", head)):
        return "weight"
    return "id" if head == "#" else ""


def sides_in(head: str) -> list[str]:
    """The roles `input` and `output` in the order that a head names them, as a matrix's corner `src/dst` does."""
    return [role for role in map(role_of, words_of(head)) if role in ("input", "output")]


def has_port_columns(header: Sequence[str]) -> bool:
    """Whether a header has a column of inputs and one of outputs. `from, to A, to B` is a matrix's."""
    roles = [role_of(head) for head in header]
    fewer, more = sorted((roles.count("input"), roles.count("output")))
    is_matrix = fewer == 1 and more > 1 and more >= len(roles) - 2 and not {"weight", "size"} & set(roles)
    return fewer > 0 and not is_matrix
