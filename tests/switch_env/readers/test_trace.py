import re

import pytest

from switch_env import SwitchError
from switch_env.readers import read_trace

PACKETS = [[0, 0, 1, 1], [0, 1, 0, 1], [2, 1, 1, 1], [3, 0, 1, 1]]


def lines(form, start=0, tick=1):
    rows = [{"t": start + t * tick, "a": a, "b": b, "k": 101 + k, "d": t + 5} for k, (t, a, b, _) in enumerate(PACKETS)]
    return "".join(form.format(**row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        "slot,input,output,bytes\n" + lines("{t},{a},{b},1500"),
        "pkt_no,time,in_port,out_port,packet size\n" + lines("{k},{t},{a},{b},64"),
        "departure time,arrival time,src,dst\n" + lines("{d},{t},{a},{b}"),
        "time_in,time_out,src,dst\n" + lines("{t},{d},{a},{b}"),
        "time,src,dst,protocol\n" + lines("{t},h{a},h{b},tcp"),
        "time,src,dst\n" + lines("{t},10.0.0.{a},10.0.0.{b}"),
        "# columns: dst src slot\n# made by hand\n" + lines("{b} {a} {t}"),
        lines("{t} {a} {b}", start=1_700_000_000_000_000_001),
        lines('{{"slot": {t}, "src": {a}, "dst": {b}}}'),
    ],
)
def test_only_a_count_counts(saved, content):
    assert read_trace(saved(content)).packets.tolist() == PACKETS


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (lines("{t} {a} {b} {k}"), "slot,input,output,-"),
        (lines("{t} {a} {b} {d}"), "slot,input,output,-"),
        (lines("{t} {a} {b} 1500"), "slot,input,output,-"),
        ("number,slot,input,output\n" + lines("{k},{t},{a},{b}"), "-,slot,input,output"),
        ("zeit,von,nach,anzahl\n" + lines("{t},{a},{b},1"), "slot,input,output,count"),
        ("time (ns),src,dst\n" + lines("{t},{a},{b}", tick=1000), "slot/1000,input,output"),
        (lines("{a} {b} {t}"), "input,output,slot"),
    ],
)
def test_a_refusal_names_the_columns_that_read_the_trace(saved, content, columns):
    with pytest.raises(SwitchError, match=re.escape(f"--columns {columns}")):
        read_trace(saved(content))
    assert read_trace(saved(content), columns).packets.tolist() == PACKETS


@pytest.mark.parametrize(
    ("content", "length"),
    [(lines("{t} {a} {b}", 1_700_000_000 * 10**9, 10**9), "1e9"), (lines("1700000000.00{t} {a} {b}"), "0.001")],
)
def test_a_clock_needs_the_length_of_a_slot(saved, content, length):
    for columns in (None, "slot,input,output"):
        with pytest.raises(SwitchError, match="how much of that time is one slot"):
            read_trace(saved(content), columns)
    assert read_trace(saved(content), f"slot/{length},input,output").packets.tolist() == PACKETS


def test_a_short_wait_before_the_first_packet_is_kept(saved):
    assert read_trace(saved(lines("{t} {a} {b}", start=500))).slots == 504


@pytest.mark.parametrize("header", ["time,src,dst\n", ""])
@pytest.mark.parametrize(
    "names",
    [
        ("10.0.0.9", "10.0.0.10"),
        ("10.0.0.9", "192.168.100.200"),
        ("192.168.100.101", "192.168.100.102"),
        ("2001:db8::1", "fe80::1"),
        ("00:11:22:33:44:55", "00:21:44:11:3a:b7"),
        ("leaf-2", "leaf-10"),
    ],
)
def test_addresses_and_names_are_sorted_into_ports(saved, header, names):
    content = header + "".join(f"{slot},{names[a]},{names[b]}\n" for slot, a, b, _ in PACKETS)
    assert read_trace(saved(content)).packets.tolist() == PACKETS


def test_addresses_may_be_stored_as_integers(saved):
    assert read_trace(saved("time,src,dst\n" + lines("{t},16777216{a},16777216{b}"))).packets.tolist() == PACKETS


def test_a_word_among_numbered_ports_is_damage(saved):
    with pytest.raises(SwitchError, match="line 3: 'l' is not a number"):
        read_trace(saved("time,src,dst\n0,1,2\n1,l,2\n"))
