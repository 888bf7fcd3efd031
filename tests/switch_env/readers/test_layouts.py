import io
import re

import numpy as np
import pytest

from switch_env import SwitchError, SwitchWarning, get_scenario
from switch_env.readers import read_matrices

TWO = [[30, 10], [20, 40]]
THREE = [[0, 12, 7], [5, 0, 9], [11, 3, 0]]
PAIRS = [(i, j, THREE[i][j]) for i in range(3) for j in range(3) if i != j]
HOSTS = ["10.0.0.2", "10.0.0.9", "10.0.0.10"]


def lines(form, names=(0, 1, 2)):
    return "".join(form.format(a=names[i], b=names[j], w=w, k=k) + "\n" for k, (i, j, w) in enumerate(PAIRS))


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def assert_proportional(matrices, expected):
    assert matrices.mean(axis=0) / matrices.mean(axis=0).sum() == pytest.approx(np.divide(expected, np.sum(expected)))


@pytest.mark.parametrize(
    "content",
    [
        ",A,B,Zusammen\nA,30,10,40\nB,20,40,60\nZusammen,50,50,100",
        ",A,B,Sent\nA,30,10,40\nB,20,40,60",
        ",A,B\nA,30,10\nB,20,40\nReceived,50,50",
        ",1,2,Sent\n1,30,10,40\n2,20,40,60\nReceived,50,50,100",
        ",A,B,Total\nA,30,10,40\nB,20,40,60\nTotal,50,50,",
        ",Total,A,B\nTotal,100,50,50\nA,40,30,10\nB,60,20,40",
        ",A,B,Mean\nA,30,10,20\nB,20,40,30\nMean,25,25,25",
        "30,10,40\n20,40,60",
        ",2,1\n1,10,30\n2,40,20",
        ",102,101\n101,10,30\n102,40,20",
        ",out2,out1\nin1,10,30\nin2,40,20",
        "from,to B,to A\nA,10,30\nB,40,20",
        ",in1,in2\nout1,30,20\nout2,10,40",
        '"B" "A"\n"A" 10 30\n"B" 40 20',
        "    0   1\n0  30  10\n1  20  40",
        "| | A | B |\n|---|---|---|\n| A | 30 | 10 |\n| B | 20 | 40 |",
        ",A (Gbps),B (Mbps)\nA,3,1000\nB,2,4000",
        "A,3,1,Gbps\nB,2000,4000,Mbps",
        "3 Gbps 125 MB/s\n2Gbit/s 4e6 kbps",
        "B,A,src\n10,30,A\n40,20,B",
        "B,A,\n10,30,A\n40,20,B",
        "Traffic matrix\n30 10\n20 40",
        "Traffic from racks to racks\n30 10 20 40",
        "index,0,1,2,3\n2024-01-01,30,10,20,40\n2024-01-02,60,20,40,80",
        "Traffic matrix\nfrom/to 0 1\n0 30 10\n1 20 40",
        "3k,1000\n2k,4k",
        "30,10\n20,40\n\nSource: our lab",
        "# traffic from src to dst\n30 10 20 40",
        "t=0\n30 10\n20 40\nt=1\n60 20\n40 80",
        "Matrix 1\n30 10\n20 40\nMatrix 2\n60 20\n40 80",
        ",A,B\nA,30,10\nB,20,40\n,B,A\nB,80,40\nA,20,60",
        ",1,2\n1,30,10\n2,20,40\n\n,1,2\n1,60,20\n2,40,80",
        "time,src,A,B\n0,A,30,10\n0,B,20,40\n5,A,60,20\n5,B,40,80",
        "q22,q21,q12,q11\n" + "40,20,10,30\n" * 4,
        ",0,1,2,3\n0,30,10,20,40\n1,60,20,40,80",
        "time,a,b,c,d,total\n1,30,10,20,40,100\n2,60,20,40,80,200",
        "time,a,b,c,d\n" + "".join(f"{t},30,10,20,40\n" for t in range(5)),
        "".join(f"{t},30,10,20,40\n" for t in range(10)),
        "src,dst,rate\nh1,s1,30\nh1,s2,10\nh2,s1,20\nh2,s2,40",
        "src,dst,rate\n1,1,30\n1,2,10\n2,1,20\n2,2,40\nTotal,,100",
        "src,dst,value,unit\n1,1,3,Gbps\n1,2,1000,Mbps\n2,1,2,Gbps\n2,2,4,Gbps",
        "src,dst\n" + "a,a\n" * 3 + "a,b\n" + "b,a\n" * 2 + "b,b\n" * 4,
        "array([[30., 10.],\n       [20., 40.]], dtype=float32)",
        "tensor([[30., 10.],\n        [20., 40.]])",
        "A = [30 10; 20 40];",
        "[[30 10]\n [20 40]]\n[[60 20]\n [40 80]]",
        "[30, 10]\n[20, 40]",
        "[30, 10, 20, 40]",
        '{"name": "lab", "matrix": [[30, 10], [20, 40]]}',
        '{"columns": ["B", "A"], "index": ["A", "B"], "data": [[10, 30], [40, 20]]}',
        '{"A": {"B": 10, "A": 30}, "B": {"A": 20, "B": 40}}',
        '{"src": [1, 1, 2, 2], "dst": [1, 2, 1, 2], "rate": [30, 10, 20, 40]}',
        "%%MatrixMarket matrix array real general\n% by columns\n2 2\n30\n20\n10\n40",
        npy(TWO),
        npy([TWO, TWO]),
        npy(np.tile(np.ravel(TWO), (7, 1))),
    ],
)
def test_two_ports(saved, content):
    assert_proportional(read_matrices(saved(content)), TWO)


NATIVE = "?SNDlib native format; type: network; version: 1.0\nNODES (\n Z ( 1 2 )\n B ( 3 4 )\n C ( 5 6 )\n)\n"
NATIVE += "LINKS (\n L ( Z B ) 0 0 0 0 ( 40 1 )\n)\n# demands\nDEMANDS (\n"
NATIVE += lines(" D{k} ( {a} {b} ) 1 {w}.00 UNLIMITED", "ZBC") + ")\n"
XML = '<?xml version="1.0"?>\n<network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes>'
XML += '<node id="Z"/><node id="B"/><node id="C"/></nodes></networkStructure><demands>'
XML += lines("<demand><source>{a}</source><target>{b}</target><demandValue> {w} </demandValue></demand>", "ZBC")
XML += "</demands></network>"


@pytest.mark.parametrize(
    "content",
    [
        ",12,7\n5,,9\n11,3,",
        "Traffic matrix\na 0 12 7\nb 5 0 9\nc 11 3 0",
        "- 12 7\n5 - 9\n11 3 -",
        ",1,2,3\n1,,12,7\n2,5,,9\n3,11,3,",
        ",A,B,C,Total\nA,,12,7,19\nB,5,,9,14\nC,11,3,,14\nTotal,16,15,16,47",
        "time,A->B,A->C,B->A,B->C,C->A,C->B\n0,12,7,5,9,11,3",
        "0 12 7\n5 0 9\n11 3 0\n" * 2,
        lines("{a} {b} {w}"),
        "src,dst,rate\na,a,-\n" + lines("{a},{b},{w}", "abc"),
        lines("{a}.0e+00 {b}.0e+00 {w}"),
        lines("{a} {b} {w},5".replace(",5", ",0"), "abc"),
        lines("{a},{b},{w}", HOSTS),
        lines("{a},{b},{w}", ["New York", "Oslo", "San Jose"]),
        lines("2024-01-01 10:00,{a},{b},{w}", "abc"),
        "Flows of week 12\nsrc dst bytes\n" + lines("{a} {b} {w}", "abc"),
        "# src dst size start\n" + lines("{a} {b} {w} 0.{k}"),
        "dst,bytes,src\n" + lines("{b},{w},{a}", [101, 205, 3000]),
        "src_ip,src_port,dst_ip,dst_port,proto,bytes\n" + lines("{a},500{k},{b},80,tcp,{w}", HOSTS),
        "flow_id,Source Node,Destination Node,Demand (Mbps),duration\n" + lines("{k},{a},{b},{w},3"),
        "[" + lines('{{"source": "{a}", "target": "{b}", "value": {w}}},', "abc")[:-2] + "]",
        lines('{{"src": {a}, "dst": {b}, "bytes": {w}}}'),
        lines("{a}->{b}:{w}", "abc"),
        lines("{a} → {b} = {w},0", "abc"),
        lines("{a} --> {b} {w} Mbps", HOSTS),
        lines("{a} -> {b}: {w}", ["rack 1", "rack 2", "rack 3"]),
        "pair,rate\n" + lines('"{a}->{b}",{w}', "abc"),
        "src -> dst: rate\n" + lines("{a} -> {b}: {w}", "abc"),
        "digraph {\n" + lines("  {a} -> {b} [weight={w}];", "abc") + "}",
        lines("flow {k}: {a} -> {b}, size {w}, proto tcp", "abc"),
        lines("{a}E+00 {b}E+00 {w}"),
        "6\n" + lines("{a} {b} {w}"),
        "3 6\n" + lines("{a} {b} {w}"),
        "[[nan 12. 7.]\n [5. nan 9.]\n [11. 3. nan]]",
        "%%MatrixMarket matrix coordinate integer general\n3 3 6\n" + lines("{a} {b} {w}", (1, 2, 3)),
        NATIVE,
        XML,
        XML.encode("utf-16"),
    ],
)
def test_three_ports(saved, content):
    assert_proportional(read_matrices(saved(content)), THREE)


@pytest.mark.parametrize(
    ("content", "flag", "expected"),
    [
        ("src,dst,bytes,packets\n" + lines("{a},{b},{k},{w}"), "--columns input,output,-,weight", THREE),
        ("src,dst,menge\n" + lines("{a},{b},{w}"), "--columns input,output,weight", THREE),
        ("von,nach,menge\n" + lines("{a},{b},{w}"), "--columns input,output,weight", THREE),
        (lines("{k} {a} {b} {w}"), "--columns -,input,output,weight", THREE),
        (lines("0 {a} {b} {w}") + lines("5 {a} {b} {w}"), "--columns slot,input,output,weight", THREE),
        (lines("{a} {b} {w} 1", "abc"), "--columns input,output,weight,-", THREE),
        ("1 2 12\n2 3 9\n3 1 11", "--columns input,output,weight", [[0, 12, 0], [0, 0, 9], [11, 0, 0]]),
        ("0 0 30 1\n0 1 10 2\n1 0 20 5\n1 1 40 9", "--columns input,output,weight,-", TWO),
        ("6\n" + lines("{a} {b} 3 100 {w} 2.0"), "--columns input,output,-,-,weight,-", THREE),
        ("0,1,2,3\n" + lines("{a},{b},{w}00,{k}"), "--columns input,output,weight,-", THREE),
        (lines("src {a} dst {b} size {w}"), "--columns -,input,-,output,-,weight", THREE),
        ("30,10,checked\n20,40,new", "--layout matrix", TWO),
        ("red,green,blue,grey\n30,10,20,40", "--layout flat", TWO),
        ("0,1,2,3\n" + "30,10,20,40\n" * 3, "--layout flat", TWO),
        ("30 10 40\n20 40 60\n50 50 100", "--ports 2", TWO),
        ("30 10\n20 40\n60 20\n40 80", "--layout matrix", TWO),
    ],
)
def test_a_refusal_names_the_flag_that_reads_the_file(saved, content, flag, expected):
    with pytest.raises(SwitchError, match=re.escape(flag)):
        read_matrices(saved(content))
    key, value = flag[2:].split()
    assert_proportional(read_matrices(saved(content), **{key: int(value) if key == "ports" else value}), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",A,B,Total\nA,30,10,45\nB,20,40,60", "'Total' is not the total"),
        (",A,B\nA,30,10\nB,20,40\nAll,50,70", "'All' is not the total"),
        ("src,dst,rate\n1,2,30\n2,1,20\nTotal,,70", "line 4: it is not the total"),
        (",A,B,capacity\nA,30,10,90\nB,20,40,90", "'capacity' does not look like a port"),
        ("src,#REF!,2,3\n1,30,10,5\n2,20,40,5", "does not look like a port"),
        (",0,1,7\n0,1,2,3\n1,4,5,6\n2,7,8,9", "count the lines"),
        (",A,B\nA,30,\nB,20,40", "line 2"),
        ("3 Gbps,10 pps\n2 Gbps,4 Gbps", "cannot be converted"),
        ("3 Gbps,10\n2 Gbps,4 Gbps", "cannot be converted"),
        ("3 furlongs,10\n2,4", "not a number"),
        ("src,dst,rate\n1,2,30\n2,1", "line 3: an empty cell"),
        ("src,dst,rate\na,b,30\nb,a,oops\na,a,1", "line 3"),
        ("src,dst,rate\na,b,30\na,a,1\nb,a,oops", "line 4"),
        ("src,dst,rate\na,b,3 furlongs\nb,a,4 furlongs", "'3 furlongs' is not a number"),
        ("src,dst,rate\n1,2,\n2,1,", "an empty cell"),
        ("src,dst,rate\n,b,3\n,a,4", "lacks an input"),
        ("a <-> b 3\nb <-> c 4", "line 1: it is not one pair"),
        ("a -> b 3\nb -> c -> a 4\nc -> a 1", "line 2: it is not one pair"),
        ("a -> b size 3\nb -> a start 4", "line 2: an empty cell"),
        ("a -> b size 3 size 4", "'size' twice"),
        ("9\n" + lines("{a} {b} {w}"), "line 1: 6 lines follow this count"),
        *[(f"src,dst,rate\n1,2,3\n{cell},1,4", "line 3: the port") for cell in ("NaN", "#REF!", "inf", "about 2")],
        ("nan,12\n5,0", "'nan' is not a number"),
        ("src,dst,rate\né,ü,3\nü,é".encode() + b"\xff,4", "damaged character"),
        ("[[1 2 ... 3]\n [4 5 ... 6]]", "leaves out values"),
        ("[[1 2]\n [3 4]", "do not pair up"),
        ("[[1 2]\n [3 oops]]", "'oops'; give only numbers"),
        ("[[1, 2], [3]]", "differ in length"),
        ('{"a": [[1, 2], [3, 4]], "b": [[1, 2], [3, 4]]}', "any of"),
        (npy(np.array([{}], dtype=object)), "not a whole file of plain arrays"),
        (npy(-np.ones((2, 2, 2))), "row 1, column 1 of matrix 1"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1,5", "1,5"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1", "declares 2"),
        (NATIVE[:-2], "never closes"),
        (XML.replace("<source>Z", "<source>Q"), "from 'Q'"),
    ],
)
def test_what_does_not_add_up_is_refused(saved, content, message):
    with pytest.raises(SwitchError, match=message):
        read_matrices(saved(content))


def test_a_flag_that_would_fail_is_not_offered(saved):
    with pytest.raises(SwitchError, match=r"first row 0->1: 12, 0->2: 7 \(--columns input,output,weight,-\)") as caught:
        read_matrices(saved("src,dst,bytes,packets\n" + lines("{a},{b},{w},-1")))
    assert str(caught.value).count("--") == 1


def test_a_bare_table_that_could_be_a_list_is_flat_with_a_warning(saved, recwarn):
    path = saved("0 1 2 2\n1 0 1 1\n1 1 3 0")
    assert read_matrices(path, layout="flat").shape == (3, 2, 2)
    assert not recwarn
    with pytest.warns(SwitchWarning, match="--layout flat.*--columns input,output,weight,-"):
        assert read_matrices(path)[0].tolist() == [[0, 1], [2, 2]]


@pytest.mark.parametrize(
    ("piece", "times", "message"),
    [
        ("1 ", 5 * 10**6, "10,000,000 characters"),
        ("1,", 10**6, "over 263,169 cells"),
        ("1", 10**4, "a cell has 10,000"),
    ],
)
def test_what_no_switch_could_need_is_refused_before_it_is_split(saved, monkeypatch, piece, times, message):
    monkeypatch.delattr("switch_env.readers.parsing.delimited._split")
    with pytest.raises(SwitchError, match=f"line 2: .*{message}"):
        read_matrices(saved("1 2\n" + piece * times))
    with pytest.raises(SwitchError, match="more than a switch can need"):
        read_matrices(saved(f"[{piece * times}1]"))


@pytest.mark.filterwarnings("ignore:.*is read as flat")
def test_random_histories_of_counts_are_never_taken_for_lists(saved):
    generator = np.random.default_rng(0)
    for size, count, top in [(2, 3, 9), (2, 50, 4), (2, 50, 1000), (3, 20, 5), (4, 30, 100)] * 20:
        history = generator.integers(top, size=(count, size, size))
        text = "\n".join(" ".join(map(str, matrix.ravel())) for matrix in history)
        assert read_matrices(saved(text)).tolist() == history.tolist()


def test_a_list_over_time_replays_in_order_of_time(saved):
    path = saved("time,src,dst,rate\n10,1,2,.4\n10,2,1,.2\n9,1,2,.2\n9,2,1,.1\n9,2,1,.1")
    replayed = get_scenario(traffic=path, replay=5)
    assert replayed.replay.matrices.tolist() == [[[0, 0.2], [0.2, 0]], [[0, 0.4], [0.2, 0]]]
    assert np.allclose(get_scenario(traffic=path).rates, replayed.rates)


def test_layout_and_columns_are_keys_of_a_scenario_file_and_override_it(saved, tmp_path):
    saved("1 2 .1 .3\n2 1 .2 .4")
    path = tmp_path / "lab.toml"
    path.write_text('traffic = "file.csv"\nlayout = "pairs"\ncolumns = ["input", "output", "weight", "-"]')
    assert np.allclose(get_scenario(path).rates, [[0, 0.1], [0.2, 0]])
    assert np.allclose(get_scenario(path, columns="input,output,-,weight").rates, [[0, 0.3], [0.4, 0]])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"layout": "wide"}, "one of auto"), ({"columns": "input,weight"}, "one output"), ({"columns": 3}, "as in")],
)
def test_bad_keys(saved, options, message):
    with pytest.raises(SwitchError, match=message):
        get_scenario(traffic=saved(".1 .2\n.3 .4"), **options)
    with pytest.raises(SwitchError, match="give traffic"):
        get_scenario("priority", **options)


def test_a_command_says_once_on_stderr_what_it_read(saved, tmp_path, capsys):
    from switch_bench.commands.flags import scenario_from, with_scenario_flags

    @with_scenario_flags
    def command(flags):
        assert scenario_from(flags) == scenario_from(flags)

    path = saved("id,from,to,Mbps\n" + lines("{k},{a},{b},{w}", "abc"))
    (tmp_path / "lab.toml").write_text('traffic = "file.csv"\nload = 0.5')
    command(**dict.fromkeys(command.__signature__.parameters) | {"scenario": str(tmp_path / "lab.toml")})
    said = f"Read {path} as pairs: 3 ports (a, b, c); 1 matrix; weights from column 'Mbps'; unused columns: 'id'.\n"
    assert capsys.readouterr() == ("", said)
