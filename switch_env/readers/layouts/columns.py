"""The role of each column of a list of pairs or packets: from the `columns` key, or from the header."""

import re
from decimal import Decimal
from typing import NamedTuple

from switch_env.readers.layouts.cures import Cure, UndecidedError
from switch_env.readers.parsing import Table, is_number, role_of
from switch_env.support import SwitchError, brief

_GIVEN = {"time": "slot"} | {role: role for role in ("input", "output", "weight", "count", "slot", "-")}
_ROLE_AND_LENGTH = re.compile(r"([a-z]+|-)(?:/(\d{0,20}\.?\d{1,20}(?:e-?\d\d?)?))?")  # `input`, or `slot/1e-6`
MOST_CHOICES = 4  # columns that a refusal offers for one role


class Columns(NamedTuple):
    """The role of each column, and how much of the time column one slot is, where the user said so."""

    roles: list[str]
    slot_length: Decimal | None = None


def parse_columns(given: object) -> Columns:
    """The `columns` key: roles with commas between, or a list of them."""
    malformed = SwitchError(
        f"columns is {brief(given)}; give each column one of input, output, weight, count, slot, "
        "slot/LENGTH or -, as in input,output,weight,-."
    )
    names = re.split(r"\s*[,;]\s*|\s+", given.strip()) if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not names:
        raise malformed
    roles = []
    length = None
    for name in names:
        found = _ROLE_AND_LENGTH.fullmatch(str(name).strip().lower())
        if not found or found[1] not in _GIVEN:
            raise malformed
        roles.append(_GIVEN[found[1]])
        if found[2]:
            length = Decimal(found[2])
            if roles[-1] != "slot" or not length:
                raise malformed
    is_list = "input" in roles or "output" in roles
    is_one_pair = roles.count("input") == roles.count("output") == 1
    amounts = roles.count("weight") + roles.count("count")
    if roles.count("slot") > 1 or (is_list and (not is_one_pair or amounts > 1)):
        raise SwitchError(f"columns is {brief(given)}; name one input, one output, and at most one slot and weight.")
    return Columns(roles, length)


def header_roles(table: Table) -> list[str]:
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
        cells = (row.cell(place) for row in table.rows)
        if role in ("", "number") and not any(cell[:1].isdigit() or is_number(cell) for cell in cells):
            roles[place] = "other"
    return roles


def with_index_heading(table: Table) -> Table:
    """The table with an empty head above row names, which R and printed data frames leave out."""
    if table.header and all(len(row.cells) == len(table.header) + 1 for row in table.rows):
        names = table.column(0)
        are_distinct = len(set(names)) == len(names)
        if are_distinct and names[0] in ("0", "1") and names[-1] == str(int(names[0]) + len(names) - 1):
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
            raise table.error(row, f"it has {len(row.cells)} cells for the columns {columns_flag(roles)}; {cure}.")


def column_with_role(table: Table, roles: list[str], role: str) -> int | None:
    """The column with a role, where at most one has it."""
    places = [place for place, found in enumerate(roles) if found == role]
    if len(places) > 1:
        cures = [as_list(roles, place) for place in places[:MOST_CHOICES]]
        names = " or ".join(map(table.name, places[:MOST_CHOICES]))
        raise UndecidedError(f"{table.path}: the {role} could be the column {names}.", cures)
    return places[0] if places else None


def with_role(roles: list[str], place: int, role: str) -> list[str]:
    """The roles, with another one for the column at `place`."""
    return [*roles[:place], role, *roles[place + 1 :]]


def as_list(roles: list[str], chosen: int | None = None) -> Cure:
    """The cure that reads a table as a list with these roles; `chosen` is as in `columns_flag`."""
    return Cure("a list", {"columns": columns_flag(roles, chosen)})


def columns_flag(roles: list[str], chosen: int | None = None) -> str:
    """Roles as `--columns` takes them. Of the columns that share one, `chosen` keeps it, or else the first."""
    keeps = {role: roles.index(role) for role in _GIVEN if role in roles}
    if chosen is not None:
        keeps[roles[chosen]] = chosen
    return ",".join(role if keeps.get(role) == place else "-" for place, role in enumerate(roles))
