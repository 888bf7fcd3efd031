import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from switch_env import Scenario, SwitchError, SwitchWarning, get_scenario
from switch_env.readers import read_matrices, read_trace
from switch_env.scenario import quietly

MATRIX = [[0.5, 1.25, 0], [2, 0.75, 1500], [3, 1, 0.5]]
HISTORY = [[[5, 2], [3, 4]], [[0, 8], [1, 2]], [[4, 2], [2, 0]]]
PACKETS = [[0, 0, 1, 1], [0, 1, 1, 3], [4, 2, 0, 1]]


@pytest.mark.parametrize(
    "content",
    [
        "0.5 1.25 0\n2 0.75 1500\n3 1 0.5",
        "0.5, 1.25, 0,\r\n\r\n2, .75, 1.5e3,\r\n3, 1, 0.5,\r\n,,,\r\n",
        "sep=;\n0,5;1,25;0\r2;0,75;1.500\r3;1;0,5\r",
        "0,5 1,25 0\n2 0,75 1500\n3 1 0,5",
        '"0,5","1,25",0\n2,"0,75",1500\n3,1,"0,5"',
        '0.5,1.25,0\n2,0.75,"1,500"\n3,1,0.5',
        "Traffic, week 12\n\n\tA\tB\tC\nA\t0.5\t1.25\t0\nB\t2\t0.75\t1 500\nC\t3\t1\t0.5\n".encode("utf-16"),
        "\ufeffin/out,1,2,3\n1,0.5,1.25,0\n2,2,0.75,1500\n3,3,1,0.5",
        ",0,1,2\n0,0.5,1.25,0\n1,2,0.75,1500\n2,3,1,0.5",
        "0,1,2\n0.5,1.25,0\n2,0.75,1500\n3,1,0.5",
        "# rates\ninput 1 0.5 1.25 0\ninput 2 2 0.75 1500\ninput 3 3 1 0.5",
        "é;a;b;c;Total\nx;0,5;1,25;0;1,75\ny;2;0,75;1500;1502,75\nz;3;1;0,5;4,5\nTotal;5,5;3;1500,5;1509".encode(
            "cp1252"
        ),
        ",,,\n,0.5,1.25,0\n,2,0.75,1500\n,3,1,0.5",
        "0.5 1.25 0 2 0.75 1500 3 1 0.5",
        "a,b,c,remark\n0.5,1.25,0,checked\n2,0.75,1500,new\n3,1,0.5,checked",
    ],
)
def test_one_matrix_as_people_save_it(saved, content):
    assert read_matrices(saved(content)).tolist() == [MATRIX]


@pytest.mark.parametrize(
    "content",
    [
        "5 2 3 4\n0 8 1 2\n4 2 2 0\n",
        "q11,q12,q21,q22\n5,2,3,4\n0,8,1,2\n4,2,2,0\n",
        "time,a,b,c,d\n100,5,2,3,4\n200,0,8,1,2\n300,4,2,2,0\n",
        "2024-01-01 10:00;5;2;3;4\n2024-01-01 11:00;0;8;1;2\n2024-01-01 12:00;4;2;2;0\n",
    ],
)
def test_one_flattened_matrix_a_line(saved, content):
    assert read_matrices(saved(content)).tolist() == HISTORY


def test_ports_settles_a_square_table(saved):
    path = saved("1 2 2 1\n" * 4)
    assert (read_matrices(path).shape, read_matrices(path, 2).shape) == ((1, 4, 4), (4, 2, 2))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,2,1\n1,x,3,4\n5,6,7,8", "line 2: 'x' is not a number"),
        ("1,2o,2,1\n1,2,3,4\n5,6,7,8", "line 1: '2o' is not a number"),
        ("nan,2,2,1\n1,2,3,4\n5,6,7,8", "line 1: 'nan' is not a number"),
        ("1,2,2,1\n\n1,,3,4\n5,6,7,8", "line 3: an empty cell"),
        ("1,2,2,1\n1,2,3,4\n5,6", "line 3: it has 2 cells"),
        ("1 2\n3 -4", "line 2: '-4'"),
        ("1,234;5\n6;7", "line 1: '1,234' could be"),
        ("0,5;1\n0.5;1", "line 2.*decimal mark"),
        ("1 5 3\n4 5 6", "2 rows of 3 values"),
        ("", "no rows of numbers"),
        (b"PK\x03\x04\x00\x00\x08\x00" + bytes(range(256)), "not a text file"),
    ],
)
def test_bad_matrices_name_the_line(saved, content, message):
    with pytest.raises(SwitchError, match=message):
        read_matrices(saved(content))


def test_traffic_is_cut_then_scaled(saved):
    scenario = get_scenario(traffic=saved("0 1 2\n9 9 9\n4 5 1"), inputs=[1, 3], outputs=[2, 3], load=0.9)
    assert np.allclose(scenario.rates, np.array([[1, 2], [5, 1]]) * 0.9 / 6)


def test_replay_keeps_each_matrix_under_the_mean_s_scale(saved):
    path = saved("5 2 3 4\n0 8 1 2\n4 2 2 0\n")
    assert np.allclose(get_scenario(traffic=path, load=0.7, replay=10).replay.matrices, np.array(HISTORY) / 10)
    with pytest.warns(SwitchWarning, match="Poisson"):
        assert get_scenario(traffic=path, load=0.95, replay=10).arrivals == "poisson"
    with pytest.raises(SwitchError, match="give a load"):
        get_scenario(traffic=path)


@pytest.mark.parametrize(
    "content",
    [
        "0 1 2\n0 2 2 3\n4 3 1",
        "4,2,0\n0,0,1\n0,1,1\n0,1,1,2",
        "Capture 7\nslot;input;output;count\n0;1;2;\n0;2;2;3,0\n4;3;1;1".encode("utf-16"),
        "dst,src,packets,time\n2,1,1,0\n2,2,3,0\n1,3,1,4",
        ",slot,input,output,count\n0,0,1,2,1\n1,0,2,2,3\n2,4,3,1,1",
        "# output input slot count\n2 1 0 1\n2 2 0 3\n1 3 4 1",
    ],
)
def test_traces_as_people_save_them(saved, content):
    assert read_trace(saved(content)).packets.tolist() == PACKETS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 1 2\n0.5 1 1", "line 2: the slot is '0.5'"),
        ("0 1 2\n1 1 20000", "line 2: the output"),
        ("0 1 2\n1 1 1\n1 1", "line 3: it has 2 cells"),
        ("slot,input,output,burst\n0,1,2,15", "'burst' may or may not"),
    ],
)
def test_bad_traces_name_the_line(saved, content, message):
    with pytest.raises(SwitchError, match=message):
        read_trace(saved(content))


pieces = st.sampled_from(
    [
        *'0123,;\t \n\n."-#',
        "1 2\n",
        "0,1,2\n",
        "1;1;1;1\n",
        "total",
        "slot",
        "1e999",
        "²",
        "٣",
        "\r",
        "\0",
        "src,dst,rate\n",
        "t,in,out\n",
        "A,B,",
        "[",
        "]",
        '{"a":',
        "}",
        " Gbps",
        ",1,2\n",
        "Total,",
        "1,2,3\n",
    ]
)
tables = st.lists(pieces, max_size=25).map(lambda parts: "".join(parts).encode())
tomls = st.lists(
    st.sampled_from([b"rates=[.1,.1,.1,.1]\n", b"rates=[0.1,0.1,0.1,0.1]\n", b"load=", b"[", b"2\n", b"\xff"])
)


@settings(max_examples=900)
@given(st.sampled_from(["traffic", "trace", "scenario"]), tables | st.binary(max_size=30) | tomls.map(b"".join))
def test_every_reader_gives_a_valid_scenario_or_our_error(tmp_path_factory, key, content):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_bytes(content)
    with quietly():
        try:
            scenario = get_scenario(**{key: path}, load=0.5 if key == "traffic" else None)
        except SwitchError as error:
            assert str(error)
        else:
            assert Scenario.from_dict(scenario.to_dict()) == scenario
