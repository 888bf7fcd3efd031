"""What a file states decides its reading: the labels of its ports, its times, and its stored index."""

import io
import json

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

from switch_env import SwitchError, SwitchWarning, get_scenario
from switch_env.readers import read_matrices, read_trace

pytestmark = pytest.mark.filterwarnings("error::switch_env.SwitchWarning")

HISTORY = np.arange(1.0, 19).reshape(2, 3, 3)


def written(write, *arguments, **keywords):
    file = io.BytesIO()
    write(file, *arguments, **keywords)
    return file.getvalue()


def pivot(matrix, ports, rows, columns, top):
    heads = ",".join(str(ports[j]) for j in columns)
    lines = [",".join(map(str, [ports[i], *matrix[i, columns]])) for i in rows]
    return "\n".join([top.format(heads=heads, empty="," * len(columns), sums=",bytes" * len(columns)), *lines]) + "\n"


@pytest.mark.parametrize("top", ["src,{heads}", "from/to,{heads}", ",{heads}", "{sums}\ndst,{heads}\nsrc{empty}"])
@pytest.mark.parametrize(
    "ports", [range(1, 6), range(5), [201, 204, 210, 233, 240], ["ash", "elm", "fir", "oak", "yew"]]
)
@pytest.mark.parametrize("size", [3, 4, 5])
def test_a_port_that_is_missing_on_one_side_has_no_traffic_there(saved, top, ports, size):
    matrix = np.random.default_rng(size).integers(300, 900, (size, size)) * (1 - np.eye(size, dtype=int))
    everyone = list(range(size))
    for silent in everyone:
        others = [port for port in everyone if port != silent]
        for rows, columns in ((others, everyone), (everyone, others)):
            expected = np.zeros_like(matrix)
            expected[np.ix_(rows, columns)] = matrix[np.ix_(rows, columns)]
            text = pivot(matrix, ports, rows, columns, top)
            assert read_matrices(saved(text)).tolist() == [expected.tolist()], text


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("src,1,2,3\n1,0,5,5\n2,3,0,3", [[[0, 5, 5], [3, 0, 3], [0, 0, 0]]]),
        ("src,a,b,c\na,,1,2\nc,3,4,", [[[0, 1, 2], [0, 0, 0], [3, 4, 0]]]),
        ("src,a,b,c,All\na,0,1,2,3\nc,3,4,0,7\nAll,3,5,2,10", [[[0, 1, 2], [0, 0, 0], [3, 4, 0]]]),
        ("c,b,a,src\n2,1,0,a\n0,4,3,c", [[[0, 1, 2], [0, 0, 0], [3, 4, 0]]]),
        ("src,1,2,3,4\n2,5,6,7,8", [[[0] * 4, [5, 6, 7, 8], [0] * 4, [0] * 4]]),
        ("src,a,b,c\ndst,,,\na,0,1,2\nc,3,4,0", [[[0, 0, 3], [1, 0, 4], [2, 0, 0]]]),
        ("dst  b  a\nsrc\na  1  2\nb  3  4", [[[2, 1], [4, 3]]]),
        ('src,"b\n1",a\na,1,2\n"b\n1",3,4', [[[2, 1], [4, 3]]]),
        (
            ",a,b,c\nb,1,0,2\nc,3,4,0\n\n,a,b,c\na,0,5,6\nb,7,0,8",
            [[[0, 0, 0], [1, 0, 2], [3, 4, 0]], [[0, 5, 6], [7, 0, 8], [0, 0, 0]]],
        ),
    ],
)
def test_labels_place_the_rates(saved, content, expected):
    assert read_matrices(saved(content)).tolist() == expected


def test_labels_that_match_nothing_on_either_side_may_be_misspelled(saved):
    path = saved(",A,C\nA,30,10\nB,20,40")
    with pytest.warns(SwitchWarning, match="misspelled"):
        read_matrices(path)
    assert read_matrices(path, layout="matrix").tolist() == [[[30, 0, 10], [20, 0, 40], [0, 0, 0]]]


@pytest.mark.parametrize(
    "content",
    [
        ".5 .2 .3 .4\n.1 .3 .1 .2",
        "time,a,b,c,d\n1,5,2,3,4\n2,1,3,1,2",
        ",0,1,2,3\n0,5,2,3,4\n1,1,3,1,2",
        "[5, 2, 3, 4]",
        written(np.save, np.ones((3, 16))),
    ],
)
def test_flat_warns_until_it_is_told(saved, content):
    with pytest.warns(SwitchWarning, match='read as flat.*layout="flat"'):
        assumed = get_scenario(traffic=saved(content), load=0.5)
    assert get_scenario(traffic=saved(content), load=0.5, layout="flat") == assumed


def test_heads_that_name_queues_say_flat(saved):
    assert read_matrices(saved("q11,q12,q21,q22\n5,2,3,4")).tolist() == [[[5, 2], [3, 4]]]


@pytest.mark.parametrize(
    "times",
    [
        ["2024-10-27T02:30:00+02:00", "2024-10-27T02:00:00+01:00", "2024-10-27T01:15:00Z"],
        ["2024-01-01 10:00:00", "2024-01-01 10:00:00.25", "2024-01-01 10:00:00.5"],
        ["2024-01-01 10:00:00.000000001", "2024-01-01 10:00:00.000000002", "2024-01-01 10:00:00.1"],
        ["2024/1/9 9:00", "2024/1/9 10:00", "2024/1/10 9:00"],
        ["31.12.2023", "02.01.2024", "01.02.2024"],
        ["12/31/2023 11:00 AM", "12/31/2023 1:00 PM", "1/1/2024 9:00 AM"],
        ["9:00", "10:00", "11:00"],
    ],
)
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_times_sort_as_times(saved, times, order):
    text = "time,src,dst,rate\n" + "".join(f"{times[k]},1,2,{k + 1}\n" for k in order)
    assert read_matrices(saved(text))[:, 0, 1].tolist() == [1, 2, 3]


def test_times_of_day_run_on_through_midnight(saved):
    text = "time,src,dst,rate\n23:30,1,2,1\n00:00,1,2,2\n00:30,1,2,3"
    assert read_matrices(saved(text))[:, 0, 1].tolist() == [1, 2, 3]


def test_dates_whose_order_is_in_doubt_are_refused(saved):
    with pytest.raises(SwitchError, match="the day or the month"):
        read_matrices(saved("date,src,dst,rate\n03/03/2024,1,2,1\n01/02/2024,1,2,2\n02/01/2024,1,2,3"))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (written(np.savez_compressed, volumes=HISTORY, times=[0, 5]), HISTORY),
        (written(np.savez, src=[1, 2], dst=[2, 1], rate=[3, 4]), [[[0, 3], [4, 0]]]),
        (written(scipy.sparse.save_npz, scipy.sparse.csr_array(HISTORY[0])), HISTORY[:1]),
        (written(scipy.io.savemat, {"A": np.moveaxis(HISTORY, 0, 2), "n": 3, "unit": "Mbps"}), HISTORY),
        (written(scipy.io.savemat, {"A": HISTORY}, do_compression=True), HISTORY),
        (written(scipy.io.savemat, {"A": scipy.sparse.csc_array(HISTORY[0])}), HISTORY[:1]),
    ],
    ids=range(6),
)
def test_archives(saved, content, expected):
    assert np.array_equal(read_matrices(saved(content)), expected)


def test_an_archive_of_columns_is_a_trace(saved):
    content = written(np.savez, slot=[0, 2], src=[1, 2], dst=[2, 1])
    assert read_trace(saved(content)).packets.tolist() == [[0, 0, 1, 1], [2, 1, 0, 1]]


def test_the_cure_for_a_cube_in_matlab_reads_it(saved):
    cube = np.arange(27.0).reshape(3, 3, 3) + 0.5
    with pytest.raises(SwitchError, match=r"permute\(A, \[3 2 1\]\)"):
        read_matrices(saved(written(scipy.io.savemat, {"A": cube})))
    lines = cube.transpose(2, 1, 0).reshape(3, -1, order="F")
    cured = read_matrices(saved(written(scipy.io.savemat, {"A": lines})), layout="flat")
    assert np.array_equal(cured, np.moveaxis(cube, 2, 0))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (written(np.savez, a=HISTORY, b=HISTORY), "'a', 'b'.*alone"),
        (written(np.savez, a=np.array([{}, {}])), "plain arrays"),
        (written(np.savez, a=HISTORY)[:-40], "plain arrays"),
        (written(scipy.io.savemat, {"A": HISTORY})[:-40], "plain arrays"),
        (b"\x89HDF\r\n\x1a\n\0\0", "HDF5.*numpy.save"),
        (b"MATLAB 7.3 MAT-file\0", "-v7"),
        (b"ARROW1\0\0", "Feather.*to_parquet"),
    ],
    ids=range(7),
)
def test_other_binary_files_are_named_with_a_cure(saved, content, message):
    for read in (read_matrices, read_trace):
        with pytest.raises(SwitchError, match=message):
            read(saved(content))


@pytest.mark.parametrize(
    ("heads", "start", "expected"),
    [("21", 1, [[2, 1], [4, 3]]), ("10", 0, [[2, 1], [4, 3]]), ("17", 0, [[1, 2], [3, 4]])],
)
def test_a_range_index_labels_the_rows(saved, heads, start, expected):
    index = {"kind": "range", "name": None, "start": start, "stop": start + 2, "step": 1}
    table = pa.table([[1, 3], [2, 4]], names=list(heads), metadata={"pandas": json.dumps({"index_columns": [index]})})
    assert read_matrices(saved(written(lambda file: pq.write_table(table, file)))).tolist() == [expected]


def test_merged_labels_repeat_and_merged_rates_do_not(saved):
    book = openpyxl.Workbook()
    for row in [("time", "src", "dst", "rate"), (0, "a", "a", 1), (0, "a", "b", 2), (0, "b", "a", 3), (5, "b", "a", 4)]:
        book.active.append(row)
    book.active.merge_cells("A2:A4")
    book.active.merge_cells("B2:B3")
    assert read_matrices(saved(written(book.save))).tolist() == [[[1, 2], [3, 0]], [[0, 0], [4, 0]]]
    book.active.merge_cells("D2:D3")
    with pytest.raises(SwitchError, match="line 3"):
        read_matrices(saved(written(book.save)))


@pytest.mark.parametrize(
    "content",
    [
        "node,201,210\n201,0,3\n204,2,4\n210,5,0",
        "node 1 3\n1 0 3\n2 2 4\n3 5 0",
        "src,n1,n3\nn1,0,3\nn2,2,4\nn3,5,0",
        "src,t1,t3\nt1,0,3\nt2,2,4\nt3,5,0",
        "src,M,O\nM,0,3\nN,2,4\nO,5,0",
    ],
)
def test_a_column_may_be_missing_whatever_the_corner_and_the_ports_are_called(saved, content):
    assert read_matrices(saved(content)).tolist() == [[[0, 0, 3], [2, 0, 4], [5, 0, 0]]]


@pytest.mark.parametrize(
    "content", ["src,dst,rate\nams.,ber,2\nams,ber,1\nber,ams,4", "src,ams,ber\nAms.,0,3\nber,4,0"]
)
def test_a_period_after_a_name_makes_no_new_port(saved, content):
    assert read_matrices(saved(content)).tolist() == [[[0, 3], [4, 0]]]


def test_a_rate_that_only_rises_is_still_a_rate(saved):
    with pytest.warns(SwitchWarning, match="read as flat"):
        matrices = read_matrices(saved("".join(f"{step}.5 7.5 2.5 4.5\n" for step in range(11))))
    assert matrices[-1].tolist() == [[10.5, 7.5], [2.5, 4.5]]


def test_numbered_rows_that_could_be_times_or_ports_are_refused(saved):
    path = saved("node,1,2,3,4\n" + "".join(f"{port},50,60,70,80\n" for port in range(5)))
    with pytest.raises(SwitchError, match=r"--layout flat.*--layout matrix"):
        read_matrices(path)
    assert read_matrices(path, layout="matrix").tolist() == [[[0, 50, 60, 70, 80]] * 5]
