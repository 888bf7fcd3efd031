"""What each column of a list is for: by the `columns` key, or by the words of its header."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from switch_env.readers.parsing.cells import is_number, is_unit
from switch_env.readers.parsing.tables import Table
from switch_env.support import SwitchError, brief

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
_GIVEN = {"time": "slot"} | {role: role for role in ("input", "output", "weight", "count", "slot", "-")}


class Columns(NamedTuple):
    """The role of each column, and how much of the time column one slot is, where the user said so."""

    roles: list[str]
    slot_length: Decimal | None = None


def parse_columns(given: object) -> Columns:
    """The `columns` key: roles with commas between, or a list of them."""
    names = re.split(r"\s*[,;]\s*|\s+", given.strip()) if isinstance(given, str) else given
    roles, length = [], None
    for name in names if isinstance(names, list | tuple) and names else [None]:
        found = re.fullmatch(r"([a-z]+|-)(?:/(\d{0,20}\.?\d{1,20}(?:e-?\d\d?)?))?", str(name).strip().lower())
        if not found or found[1] not in _GIVEN or (found[2] and (_GIVEN[found[1]] != "slot" or not float(found[2]))):
            raise SwitchError(
                f"columns is {brief(given)}; give each column one of input, output, weight, count, slot, "
                "slot/LENGTH or -, as in input,output,weight,-."
            )
        roles.append(_GIVEN[found[1]])
        length = Decimal(found[2]) if found[2] else length
    amounts = roles.count("weight") + roles.count("count")
    is_list = "input" in roles or "output" in roles
    if roles.count("slot") > 1 or (is_list and not (roles.count("input") == roles.count("output") == 1 >= amounts)):
        raise SwitchError(f"columns is {brief(given)}; name one input, one output, and at most one slot and weight.")
    return Columns(roles, length)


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
    if not roles and any(is_unit(word) for word in re.findall(r"[A-Za-z/]+", head)):
        return "weight"
    return roles[0] if roles else "id" if head == "#" else ""


def names_ports(header: Sequence[str]) -> bool:
    """Whether a header has a column of inputs and one of outputs. `from, to A, to B` is a matrix's."""
    roles = [role_of(head) for head in header]
    fewer, more = sorted((roles.count("input"), roles.count("output")))
    return fewer > 0 and not (fewer == 1 < more and more >= len(roles) - 2 and not {"weight", "size"} & set(roles))


def named_roles(table: Table) -> list[str]:
    """The roles that the header gives. Where a flow has both addresses and transport ports, the addresses count."""
    roles = [role_of(head) if head else "id" for head in table.header]
    for side in ("input", "output"):
        places = [i for i, role in enumerate(roles) if role == side]
        heads = [table.header[i].lower() for i in places]
        if len(places) == 2 and any(re.search("ip|addr|host", head) for head in heads):
            for place, head in zip(places, heads, strict=True):
                if re.fullmatch(r"(l4.?)?(src|source|dst|dest|destination).?port", head):
                    roles[place] = "other"
    for place, role in enumerate(roles):
        if role in ("", "number") and not any(
            row.cell(place)[:1].isdigit() or is_number(row.cell(place)) for row in table.rows
        ):
            roles[place] = "other"
    return roles


def under_header(table: Table) -> Table:
    """The table with an empty head above row names, which R and printed data frames leave out."""
    if table.header and all(len(row.cells) == len(table.header) + 1 for row in table.rows):
        names = table.column(0)
        if (
            len(set(names)) == len(names)
            and names[0] in ("0", "1")
            and names[-1] == str(int(names[0]) + len(names) - 1)
        ):
            return table._replace(header=("", *table.header))
    return table


def check_width(table: Table, roles: list[str], given: bool) -> None:
    """Refuse a line with cells that have no role, or without its slot, input or output."""
    if given and max(len(table.header), *(len(row.cells) for row in table.rows[:1000])) < len(roles) - 1:
        raise table.error(table.rows[0], f"it has fewer cells than the {len(roles)} of columns; give each one role.")
    needed = max(place for place, role in enumerate(roles) if role in ("slot", "input", "output"))
    for row in table.rows:
        if not needed < len(row.cells) <= len(roles):
            cure = "give --columns a role for each, with - to skip one" if given else "make the lines equal"
            raise table.error(row, f"it has {len(row.cells)} cells for the columns {spelled(roles)}; {cure}.")


def only(table: Table, roles: list[str], role: str) -> int | None:
    """The column with a role, where at most one has it."""
    places = [place for place, found in enumerate(roles) if found == role]
    if len(places) > 1:
        readings = (f"{table.name(place)} (--columns {spelled(roles, place)})" for place in places[:4])
        raise SwitchError(f"{table.path}: the {role} could be the column {' or '.join(readings)}; give one.")
    return places[0] if places else None


def spelled(roles: list[str], chosen: int | None = None) -> str:
    """Roles as `--columns` takes them. Of the columns that share one, `chosen` keeps it, or else the first."""
    keeps = {role: place for place, role in reversed(list(enumerate(roles))) if role in _GIVEN and role != "-"}
    if chosen is not None:
        keeps[roles[chosen]] = chosen
    return ",".join(role if keeps.get(role) == place else "-" for place, role in enumerate(roles))
