"""Random traffic in every layout, with and without headers, is never misread in silence.

Each file is read right, or refused with flags among which one reads it right, or read with a warning, which only a
bare table of numbers may be. Every flag that a refusal offers must read the file.
"""

import re
import warnings

import numpy as np
import pytest

from switch_env import SwitchError
from switch_env.readers import read_matrices

# The columns of a list. Any other word stands for itself.
LISTS = [
    "src dst",
    "src dst size",
    "id src dst",
    "src dst size start",
    "src dst start size",
    "start src dst size",
    "id src dst size",
    "src dst size id",
    "id src dst size start",
    "start src dst size priority",
    "src dst priority 100 size start",
    "id src dst size start priority 100 100 100",
    "src dst tcp size start",
    "tcp src dst size start",
    "src to dst size",
    "src -> dst size",
    "id src -> dst size",
]
KEYED = ["{src}->{dst} id {id} start {start} size {size}", "{src} -> {dst}: {size}", "{src} => {dst} bytes={size}"]
TOPS = ["", "{lines}", "{ports} {lines}", "Nodes {ports}\nConnections {lines}"]


def random_flows(generator):
    """Records that use every port, and their matrix by size and by number."""
    ports, first, scale = generator.integers(2, 7), generator.integers(2), generator.choice([1, 1000, 0.01])
    ring = generator.permutation(ports)
    pairs = [*zip(ring, np.roll(ring, 1), strict=True)]
    pairs += [generator.choice(ports, 2, replace=False) for _ in range(generator.integers(12))]
    sizes, starts = generator.integers(1, 10, len(pairs)) * scale, generator.integers(40, size=len(pairs)).cumsum()
    by_size, by_number = np.zeros((2, ports, ports))
    np.add.at(by_size, tuple(np.transpose(pairs)), sizes)
    np.add.at(by_number, tuple(np.transpose(pairs)), 1)
    records = [
        {"id": k + first, "src": a + first, "dst": b + first, "size": f"{size:g}", "start": start, "priority": 3}
        for k, ((a, b), size, start) in enumerate(zip(pairs, sizes, starts, strict=True))
    ]
    return records, by_size, by_number


def flags_in(message):
    offers = (re.findall(r"--(\w+) (\S+)", offer) for offer in re.findall(r"\((--[^)]*)\)", message))
    return [{key: int(value) if key == "ports" else value for key, value in offer} for offer in offers]


def outcome(path, expected):
    def is_right(**flags):
        found = read_matrices(path, history=False, **flags).sum(axis=0)
        return found.shape == expected.shape and np.allclose(found * expected.sum(), expected * found.sum())

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if is_right():
                return "right"
            return "warned" if caught else "misread"
        except SwitchError as error:
            results = [is_right(**flags) for flags in flags_in(str(error))]
            if any(results):
                return "cured"
            return "warned" if caught and results else f"no cure: {error}"


@pytest.mark.parametrize("form", LISTS)
def test_lists(saved, form):
    generator, words = np.random.default_rng(LISTS.index(form)), form.split()
    for top in [*TOPS, "header"] * 4:
        records, by_size, by_number = random_flows(generator)
        mark = generator.choice([" ", ",", "\t"])
        rows = [mark.join(str(record.get(word, word)) for word in words) for record in records]
        if top == "header":
            heads = [word if word in records[0] or word == "->" else "type" for word in words]
            above = mark.join(heads)
        else:
            above = top.format(ports=len(by_size), lines=len(rows))
            above = above if "Nodes" in top else above.replace(" ", mark)
        text = "\n".join([above, *rows])
        is_bare = not top and set(words) <= {"src", "dst", "size", "start", "priority", "100"}
        # Too short to show a count, or with a count line that could be a pair.
        is_doubtful = (not top and len(rows) < 4) or (top == "{ports} {lines}" and len(words) == 2)
        allowed = ["right", "cured"]
        if is_bare or is_doubtful:
            allowed.append("warned")
        assert outcome(saved(text), by_size if "size" in words else by_number) in allowed, text


@pytest.mark.parametrize("form", KEYED)
def test_pairs_with_arrows_are_read(saved, form):
    generator = np.random.default_rng(0)
    for top in TOPS * 3:
        records, by_size, _ = random_flows(generator)
        rows = [top.format(ports=len(by_size), lines=len(records)), *(form.format(**record) for record in records)]
        assert outcome(saved("\n".join(rows)), by_size) == "right", rows


def as_rows(matrices, layout, labels):
    size = matrices.shape[1]
    names = {"names": list("abcdef"[:size]), "numbers": list(range(1, size + 1))}.get(labels)
    if layout == "matrix":
        if not names:
            return [row for matrix in matrices for row in matrix]
        return [["", *names], *([name, *row] for matrix in matrices for name, row in zip(names, matrix, strict=True))]
    rows = [list(matrix.ravel()) for matrix in matrices]
    if names:
        return [["time", *(f"{a}->{b}" for a in names for b in names)], *([t, *row] for t, row in enumerate(rows))]
    return rows


@pytest.mark.parametrize("layout", ["matrix", "flat"])
@pytest.mark.parametrize("labels", ["none", "names", "numbers"])
def test_matrices(saved, layout, labels):
    generator = np.random.default_rng(1)
    for _ in range(60):
        size, count = generator.integers(2, 6), 1 if layout == "matrix" else generator.choice([1, 2, 3, 7, 30])
        matrices = generator.integers(1, generator.choice([4, 30, 5000]), (count, size, size))
        matrices = matrices * generator.choice([1, 0.01]) * (1 - generator.integers(2) * np.eye(size))
        rows = as_rows(matrices, layout, labels)
        text = "\n".join(",".join(cell if isinstance(cell, str) else f"{cell:g}" for cell in row) for row in rows)
        allowed = ["right", "cured"] if labels == "none" else ["right"]
        assert outcome(saved(text), matrices.sum(axis=0)) in allowed, text
