import csv
import io

from switch_bench.output import as_csv, as_latex, as_markdown, print_table, render
from switch_bench.runs.figures import gap_chart
from switch_bench.runs.tables import leaderboard
from switch_bench.storage import slug


def row(policy, **more):
    figures = {"cost": 12.34567, "low": 12.2049, "high": 12.4861, "gap_percent": -0.5}
    return {"policy": policy, **figures, "method": "simulate", "note": ""} | more


def test_intervals_round_outward_to_what_their_width_supports():
    assert leaderboard([row("a")]).rows[0][1:3] == ("12.35", "12.20 to 12.49")
    assert leaderboard([row("a", cost=None, low=None, high=None)]).rows[0][1] == "unstable"


def test_csv_holds_no_formulas_and_keeps_negative_numbers():
    names = ["=1+1", "+x", "-x", "@x", "\t=x", " =x", 'a,"b"\n']
    read = list(csv.DictReader(io.StringIO(as_csv([row(name) for name in names]))))
    assert [each["policy"] for each in read] == ["'=1+1", "'+x", "'-x", "'@x", "\\t=x", "' =x", 'a,"b"\\n']
    assert read[0]["gap_percent"] == "-0.5"


def test_labels_stay_text_in_latex_markdown_figures_and_the_terminal(capsys):
    rows = [row("[x]\\input{a}_&%$|<b>\x1b[2J\n[red]$")]
    table = leaderboard(rows)
    assert r"{[}x{]}\textbackslash{}input\{a\}\_\&\%\$\textbar{}\textless{}b" in as_latex(table)
    assert r"| \[x\]\\input{a}\_&amp;%\$\|&lt;b&gt;" in as_markdown(table)
    assert render(gap_chart(rows), "svg").startswith(b"<?xml")
    print_table(table)
    assert "<b>\\x1b[2J\\n[red]$" in capsys.readouterr().out


def test_a_label_is_one_part_of_a_path():
    assert [slug(name) for name in ("../../etc", "..", "C:\\x", "A b")] == ["etc", "scenario", "c-x", "a-b"]
