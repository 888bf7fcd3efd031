"""Formats with a library or a syntax of their own, packed files, and blocks of files larger than any switch."""

import datetime
import gzip
import io
import json
import logging
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

from switch_env import SwitchError, get_scenario
from switch_env.readers import Block, read_matrices, read_trace
from switch_env.readers.parsing import text

MATRIX = [[0, 12, 1.234], [5, 0, 9], [11, 3, 0]]
PAIRS = [(a, b, MATRIX[i][j]) for i, a in enumerate("ABC") for j, b in enumerate("ABC") if i != j]
TRACE = [("slot", "src", "dst"), (0, "h1", "h2"), (2, "h2", "h1")]
PACKETS = [[0, 0, 1, 1], [2, 1, 0, 1]]
BANNER = "%%MatrixMarket matrix "


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets, start=1):
        sheet = book.create_sheet(f"week {number}")
        for row in rows:
            sheet.append(row)
    return written(book.save)


def edited(book, old, new):
    def write(file):
        with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(file, "w") as target:
            assert any(old in source.read(name) for name in source.namelist())
            for name in source.namelist():
                target.writestr(name, source.read(name).replace(old, new))

    return written(write)


def parquet(rows, index=None):
    table = pa.table(list(map(list, zip(*rows[1:], strict=True))), names=rows[0])
    if index:
        table = table.replace_schema_metadata({"pandas": json.dumps({"index_columns": [index]})})
    return written(lambda file: pq.write_table(table, file))


def delimited(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def sndlib(pairs):
    return "DEMANDS (\n" + "".join(f" D{a}{b} ( {a} {b} ) 1 {w} UNLIMITED\n" for a, b, w in pairs) + ")\n"


@pytest.fixture
def said(caplog):
    caplog.set_level(logging.INFO, "switch_env.readers")
    return caplog


FILES = {
    "csv": lambda: delimited(MATRIX),
    "json": lambda: json.dumps(MATRIX).encode(),
    "npy": lambda: written(lambda file: np.save(file, MATRIX)),
    "sndlib": lambda: sndlib(PAIRS).encode(),
    "dense mtx": lambda: written(lambda file: scipy.io.mmwrite(file, np.array(MATRIX))),
    "sparse mtx": lambda: written(lambda file: scipy.io.mmwrite(file, scipy.sparse.coo_array(MATRIX))),
    "bare sheet": lambda: workbook(MATRIX),
    "titled sheet": lambda: workbook(
        [["Traffic, week 12"], [], [None, None, *"ABC"], *([None, a, *r] for a, r in zip("ABC", MATRIX, strict=True))]
    ),
    "sheet of pairs": lambda: workbook([], [("from", "to", "Mbps"), *PAIRS]),
    "sheet that understates its size": lambda: edited(workbook(MATRIX), b'ref="A1:C3"', b'ref="A1:B2"'),
    "calculated formula": lambda: edited(workbook(MATRIX), b"<v>12</v>", b"<f>3*4</f><v>12</v>"),
    "parquet of pairs": lambda: parquet([("src", "dst", "bytes"), *PAIRS]),
    "parquet of numbered columns": lambda: parquet([("0", "1", "2"), *MATRIX]),
    "parquet with an index": lambda: parquet(
        [(*"CBA", "__index_level_0__"), *((*row[::-1], a) for a, row in zip("ABC", MATRIX, strict=True))],
        index="__index_level_0__",
    ),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_matrix_packed_or_not(saved, name, pack):
    assert read_matrices(saved(pack(FILES[name]()))).tolist() == [MATRIX]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("write", [delimited, workbook, parquet])
def test_each_table_format_gives_the_trace(saved, write, pack):
    assert read_trace(saved(pack(write(TRACE)))).packets.tolist() == PACKETS


@pytest.mark.parametrize("write", [workbook, parquet])
def test_stored_times_order_the_matrices(saved, write):
    rows = [(datetime.datetime(2024, 1, 1, hour), a, b, hour * w) for hour in (2, 1) for a, b, w in PAIRS]
    assert np.allclose(
        read_matrices(saved(write([("time", "src", "dst", "rate"), *rows]))), [MATRIX, 2 * np.array(MATRIX)]
    )


def test_an_array_gives_the_trace(saved):
    assert read_trace(saved(written(lambda file: np.save(file, PACKETS)))).packets.tolist() == PACKETS


def test_a_stored_duration_is_not_taken_for_slots(saved):
    with pytest.raises(SwitchError, match="'2 us'"):
        read_trace(saved(parquet([TRACE[0], (datetime.timedelta(microseconds=2), "h1", "h2")])))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: gzip.compress(delimited(MATRIX))[:-9], "damaged gzip"),
        (lambda: workbook(MATRIX)[:-30], "damaged workbook"),
        (lambda: parquet(TRACE)[:-30], "damaged Parquet"),
        (lambda: workbook([]), "only empty sheets"),
        (lambda: workbook(MATRIX, MATRIX), "'week 1', 'week 2'"),
        (lambda: workbook([["=1+1", 2], [3, 4]]), "formula in A1 was never calculated"),
        (lambda: edited(workbook(MATRIX), b"<v>12</v>", b"<f>3*4</f><v>0</v>"), "formula in B1"),
        (lambda: workbook([[], [1, 2], [3, -4]]), "line 3: '-4'"),
        (lambda: workbook([["0,5", 1.234], [3, 4]]), "decimal mark"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(SwitchError, match=message):
        read_matrices(saved(content()))


@pytest.mark.parametrize(
    "content",
    [
        lambda: gzip.compress(b"1 2\n" * 100_000),
        lambda: workbook([["a" * 30_000 + str(k)] for k in range(10)]),
        lambda: parquet([("a", "b"), *[(1, 2)] * 60_000]),
        lambda: parquet([("a", "b"), *[("a" * 10_000, 2)] * 100]),
    ],
)
def test_the_size_limit_holds_for_what_a_file_unpacks_to(saved, monkeypatch, content):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 200_000)
    with pytest.raises(SwitchError, match="unpacks to more than the limit"):
        read_matrices(saved(content()))


@pytest.mark.parametrize(("write", "library"), [(workbook, "openpyxl"), (parquet, "pyarrow")])
def test_a_missing_library_names_the_extra(saved, monkeypatch, write, library):
    path = saved(write(TRACE))
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(SwitchError, match=r"pip install 'switch-env\[tables\]'"):
        read_trace(path)


@pytest.mark.parametrize(
    ("content", "matrix"),
    [
        ("array real general\n2 2\n+3.0\n+2\n1D0\n.4E+1", [[3, 1], [2, 4]]),
        ("array integer symmetric\n2 2\n1\n2\n3", [[1, 2], [2, 3]]),
        ("coordinate real symmetric\n2 2 2\n1 1 4\n2 1 +5", [[4, 5], [5, 0]]),
        ("coordinate pattern general\n2 2 2\n1 2\n2 2", [[0, 1], [0, 1]]),
        ("coordinate real general\n2 2 2\n1 2 1\n1 2 2", [[0, 3], [0, 0]]),
    ],
)
def test_matrix_market_forms(saved, content, matrix):
    assert read_matrices(saved(BANNER + content)).tolist() == [matrix]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("array real symmetric\n3 3\n0\n12\n7\n0", "declares 6 entries and has 4"),
        ("array real symmetric\n2 2\n1\n2\n2\n3", "declares 3 entries and has 4"),
        ("array real general\n2 2\n1\n2\n3", "declares 4 entries and has 3"),
        ("coordinate real general\n2 2 1\n1 2 5\n1 2 5", "declares 1 entries and has 2"),
        (f"coordinate real general\n2 2 1\n1 2 5\n{BANNER}coordinate real general\n2 2 1\n1 2 5", "second"),
        ("coordinate real symmetric\n2 2 2\n1 2 5\n2 1 5", "count twice"),
        ("coordinate real general\n2 2 1\n1 2", "not an entry"),
    ],
)
def test_a_cut_or_doubled_matrix_market_file_is_refused(saved, content, message):
    with pytest.raises(SwitchError, match=message):
        read_matrices(saved(BANNER + content))


def test_one_way_demands_are_said_to_be_and_not_mirrored(saved, said):
    read_matrices(saved(sndlib(PAIRS)))
    assert "one way" not in said.text
    assert read_matrices(saved(sndlib([p for p in PAIRS if p[0] < p[1]]))).tolist() == [np.triu(MATRIX).tolist()]
    assert "one way only" in said.text


LARGE = np.arange(130 * 130).reshape(130, 130) % 97 + 0.5
RING = [(a, b, LARGE[a - 1, b - 1]) for a in range(1, 131) for b in (a % 130 + 1, 3)]


@pytest.mark.parametrize(
    "content",
    [
        lambda: delimited(LARGE),
        lambda: written(lambda file: np.save(file, LARGE[None])),
        lambda: written(lambda file: scipy.io.mmwrite(file, LARGE)),
        lambda: delimited([("src", "dst", "rate"), *(pair for pair in RING if 50 not in pair[:2])]),
        lambda: delimited([("src", "dst", "rate"), *((f"h{a}", f"h{b}", w) for a, b, w in RING)]),
        lambda: sndlib(RING),
    ],
)
def test_a_block_is_cut_from_more_ports_than_a_switch_has(saved, content):
    path = saved(content())
    with pytest.raises(SwitchError, match=r"130 ports.*--inputs"):
        read_matrices(path)
    assert read_matrices(path, block=Block([129, 128], [130, 3]))[0, :, 1].tolist() == LARGE[[128, 127], 2].tolist()
    rates = np.array(get_scenario(traffic=path, inputs=[129, 7], outputs=[130, 3], load=0.5).rates)
    assert rates[0] / rates[1, 1] == pytest.approx(LARGE[128, [129, 2]] / LARGE[6, 2])


@pytest.mark.parametrize("port", ["{}", "10.0.0.{}"])
def test_a_block_is_cut_from_a_trace_of_many_ports(saved, said, port):
    path = saved(delimited([TRACE[0], *((a, port.format(a), port.format(a % 200 + 1)) for a in range(1, 201))]))
    with pytest.raises(SwitchError, match=r"200 ports.*--inputs"):
        get_scenario(trace=path)
    scenario = get_scenario(trace=path, inputs=[150, 7, 20], outputs=[8, 151, 90])
    assert (scenario.ports, scenario.trace.slots) == (3, 201)
    assert scenario.trace.packets.tolist() == [[7, 1, 0, 1], [150, 0, 1, 1]]
    assert f"kept inputs {port.format(150)}, {port.format(7)}," in said.text
