"""Tables as terminals and documents print them, and the rows around the data."""

import io
import zipfile

import pytest

from tests.service.daemon import problem
from tests.service.formats.support import content, labels_of, warned

PLAIN = "port,cargo,tons\nLe Havre,salt,12\nOslo,fish oil,5\nOslo,salt,7\n"
BODY = PLAIN.partition("\n")[2]
CONTENT = ([["Le Havre", "Oslo"], ["fish oil", "salt"]], [[0, 12], [5, 7]])

PRINTED = {
    "psql": """\
   port   |  cargo   | tons
----------+----------+------
 Le Havre | salt     |   12
 Oslo     | fish oil |    5
 Oslo     | salt     |    7
(3 rows)

Time: 0.412 ms
""",
    "psql unaligned": PLAIN.replace(",", "|") + "(3 rows)\n",
    "mysql": """\
mysql> select port, cargo, tons from loads;
+----------+----------+------+
| port     | cargo    | tons |
+----------+----------+------+
| Le Havre | salt     |   12 |
| Oslo     | fish oil |    5 |
| Oslo     | salt     |    7 |
+----------+----------+------+
3 rows in set (0.00 sec)
""",
    "spark": """\
+--------+--------+----+
|    port|   cargo|tons|
+--------+--------+----+
|Le Havre|    salt|  12|
|    Oslo|fish oil|   5|
|    Oslo|    salt|   7|
+--------+--------+----+
only showing top 3 rows
""",
    "duckdb": """\
┌──────────┬──────────┬───────┐
│   port   │  cargo   │ tons  │
│ varchar  │ varchar  │ int64 │
├──────────┼──────────┼───────┤
│ Le Havre │ salt     │    12 │
│ Oslo     │ fish oil │     5 │
│ Oslo     │ salt     │     7 │
├──────────┴──────────┴───────┤
│ 3 rows            3 columns │
└─────────────────────────────┘
""",
    "polars": """\
shape: (3, 3)
┌──────────┬──────────┬──────┐
│ port     ┆ cargo    ┆ tons │
│ ---      ┆ ---      ┆ ---  │
│ str      ┆ str      ┆ i64  │
╞══════════╪══════════╪══════╡
│ Le Havre ┆ salt     ┆ 12   │
│ Oslo     ┆ fish oil ┆ 5    │
│ Oslo     ┆ salt     ┆ 7    │
└──────────┴──────────┴──────┘
""",
    "markdown": "## Loads\n\n| port | cargo | tons |\n|:--|---|--:|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in BODY.splitlines()),
    "bare markdown": "port | cargo | tons\n--- | --- | ---\n" + BODY.replace(",", " | "),
    "sqlite": """\
port      cargo     tons
--------  --------  ----
Le Havre  salt      12
Oslo      fish oil  5
Oslo      salt      7
""",
    "sqlcmd": """\
port     cargo    tons
-------- -------- -----------
Le Havre salt              12
Oslo     fish oil           5
Oslo     salt               7

(3 rows affected)
""",
    "sqlcmd with commas": "port,cargo,tons\n----,-----,----\n" + BODY + "\n(3 rows affected)\n",
    "restructuredtext": """\
========  ========  ====
port      cargo     tons
========  ========  ====
Le Havre  salt      12
Oslo      fish oil  5
Oslo      salt      7
========  ========  ====
""",
    "pandas": """\
       port     cargo  tons
0  Le Havre      salt    12
1      Oslo  fish oil     5
2      Oslo      salt     7

[3 rows x 3 columns]
""",
    "clickhouse": """\
   ┌─port─────┬─cargo────┬─tons─┐
1. │ Le Havre │ salt     │   12 │
2. │ Oslo     │ fish oil │    5 │
3. │ Oslo     │ salt     │    7 │
   └──────────┴──────────┴──────┘
""",
    "stata": """\
     +----------------------------+
     |     port      cargo   tons |
     |----------------------------|
  1. | Le Havre       salt     12 |
  2. |     Oslo   fish oil      5 |
  3. |     Oslo       salt      7 |
     +----------------------------+
""",
    "tildes": PLAIN.replace(",", "~"),
    "longer names": PLAIN.replace("tons\n", "tons\nPort of call,Goods,Weight\n"),
    "a total with more words": PLAIN + "All ports,any,24\n",
    "a closing word": PLAIN + "EOF\n",
    "a stamp": PLAIN + "Printed,2025\n",
    "two colons": PLAIN.replace(",", "::"),
    "hive": PLAIN.replace(",", "\x01"),
    "hash comments": "# loads, by port; 2025\n#\n# from the harbour, daily, unchecked\n" + PLAIN,
    "percent comments": "% loads\n" + PLAIN + "% the end\n",
    "slashed comments": "// loads\n" + PLAIN,
    "commented header": "# loads\n# " + PLAIN,
    "comments among rows": PLAIN.replace("Oslo,salt", "# checked, signed, filed\nOslo,salt"),
    "units": PLAIN.replace("tons\n", "tons\n,,(1000 kg)\n"),
    "grouped headings": "What,,How much\n" + PLAIN,
    "an underlined title": "Loads | 2025\n===== ======\n" + PLAIN,
    "a code fence": f"```csv\n{PLAIN}```\n",
    "types": PLAIN.replace("tons\n", "tons\nstring,string,integer\n"),
    "source": PLAIN + "Source: the harbour\n",
    "notes": PLAIN + "\nFigures are provisional, and rounded\n* estimated\nPage 1\n",
    "padded notes": PLAIN + ",,\nNote: provisional,,\nSee the yearbook,,\n",
    "a note of the right width": PLAIN + "Source: harbour, customs, own count\n",
    "total": PLAIN + "Total,All,24\n",
    "total and notes": PLAIN + "Grand Total,,24\n\nSource: the harbour\n",
    "short total": PLAIN + "Total,24\n",
    "no figures": PLAIN + "".join(f"Oslo,tar,{x}\n" for x in [".", "..", ":", "-", ".a", "n.a."]),
    "error values": PLAIN + "Oslo,tar,#VALUE!\nOslo,tar,Err:502\nOslo,#REF!,1\n",
}


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("name", PRINTED)
def test_a_printed_table_equals_the_plain_one(daemon, name, ending):
    tensor = daemon.upload(PRINTED[name].replace("\n", ending))
    assert content(daemon, tensor) == CONTENT and tensor["mode_names"] == ["port", "cargo"]


@pytest.mark.parametrize(
    ("name", "word"),
    [
        ("source", '"Source: the harbour"'),
        ("total", "line 5 is the total"),
        ("units", "line 2 was passed over as a second header"),
        ("hash comments", "before line 4"),
        ("comments among rows", "1 line among the rows"),
    ],
)
def test_what_is_passed_over_is_told(daemon, name, word):
    assert warned(daemon.upload(PRINTED[name]), word)


def test_a_tibble(daemon):
    text = "# A tibble: 2 x 3\n  port  cargo  tons\n  <chr> <chr> <dbl>\n"
    text += "1 Kiel  salt     12\n2 Oslo  oil       5\n"
    assert content(daemon, daemon.upload(text)) == (
        [["Kiel", "Oslo"], ["oil", "salt"]],
        [[0, 12], [5, 0]],
    )


def test_a_bar_inside_a_cell(daemon):
    lined_up = " a   | b | n\n-----+---+---\n x|y | z | 1\n"
    for text in lined_up, "| a | b | n |\n|---|---|---|\n| x\\|y | z | 1 |\n":
        assert labels_of(daemon, daemon.upload(text)) == [["x|y"], ["z"]]


def test_a_mark_of_several_characters(daemon):
    assert content(daemon, daemon.upload(PLAIN.replace(",", "~|~"), delimiter="~|~")) == CONTENT
    paths = daemon.upload("std::io::Read,1\nstd::fs::File,2\n")
    assert labels_of(daemon, paths)[0] == ["std::fs::File", "std::io::Read"]


def test_comments_over_numbers_between_spaces(daemon):
    text = "% bip, weighted\n% 2 2\n5 6 2\n% late one\n7 8 9\n"
    assert daemon.cells(daemon.upload(text, modes="0,1")).tolist() == [[2, 0], [0, 9]]
    named = daemon.upload("# a graph\n# from to w\n5 6 2\n", modes="to,from")
    assert content(daemon, named) == ([["6"], ["5"]], [[2]])


def test_labels_may_start_with_a_hash(daemon):
    tensor = daemon.upload("#fff,a,1\n#000,b,2\n#0a0,b,3\n")
    assert labels_of(daemon, tensor)[0] == ["#000", "#0a0", "#fff"]


@pytest.mark.parametrize("size", ["M", "10/12", "<18", "small"])
def test_an_odd_label_over_numbers_is_no_second_header(daemon, size):
    assert daemon.upload(f"who,size,ware\nann,{size},x\nb,10,y\nc,12,y\n")["shape"] == [3, 3, 2]


def test_json_after_a_comment(daemon):
    text = '// loads\n\n[{"a":"x","b":"y"},\n{"a":"x" "b":"y"}]'
    assert problem(daemon.try_upload(text), 400).startswith("line 4")
    assert daemon.upload(text.replace('" "', '","'))["norm"] == 2


def test_records_in_a_reply(daemon):
    records = [{"a": "x", "b": "y", "n": 3}, {"a": "z", "b": "y", "n": 4}]
    tensor = daemon.upload({"count": 2, "tags": ["[{"], "results": records, "next": {"at": None}})
    assert tensor["norm"] == 5 and warned(tensor, '"results"')
    assert "second list" in problem(daemon.try_upload({"p": records, "q": records}), 422)
    columns = {"a": {"0": "x", "1": "z"}, "n": {"0": 3, "1": 4}}
    assert "orient='records'" in problem(daemon.try_upload(columns), 422)


def test_total_can_be_a_label(daemon):
    last = daemon.upload(PLAIN + "Total,salt,3\n")
    assert last["nnz"] == 4 and "looks like a total" in last["warnings"][0]
    within = daemon.upload(PLAIN + "Total,salt,24\nOslo,tar,1\n")
    assert within["nnz"] == 5 and warned(within, '"Total"', "twice")


def test_a_total_of_grouped_figures(daemon):
    tensor = daemon.upload('a,b,n\nx,p,"1,200"\ny,p,900\nTotal,All,"2,100"\n')
    assert daemon.cells(tensor).tolist() == [[1200], [900]]


def test_the_foot_of_a_table_longer_than_the_sample(daemon):
    rows = "".join(f"p{i % 7},c{i % 5},2\n" for i in range(60000))
    tensor = daemon.upload(f"port,cargo,tons\n{rows}Total,All,120000\n\nSource: us\n")
    assert tensor["shape"] == [7, 5] and warned(tensor, "line 60002 is the total")


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (PLAIN + "Source: the harbour\nOslo,tar,1\n", 5),
        (PLAIN + "\nOslo,tar\nOslo,tar,1\n", 6),
        (PLAIN + "Le Ha", 5),
        (PLAIN + "\nOslo,1\n", 6),
        (PLAIN.replace("12", "a dozen"), 2),
    ],
)
def test_a_broken_row_does_not_pass_for_a_note(daemon, text, line):
    assert problem(daemon.try_upload(text), 422).startswith(f"line {line}:")


def test_quotes_after_backslashes(daemon):
    text = 'a,b,n\n"12\\" disc, \\"mint\\"",x,1\n"c:\\\\",x,2\n'
    tensor = daemon.upload(text)
    assert labels_of(daemon, tensor)[0] == ['12" disc, "mint"', "c:\\"]
    assert tensor["settings"]["quotes"] == "backslash"
    doubled = daemon.upload('a,b,n\n"c:\\",x,1\n"\\""q",x,2\n')
    assert labels_of(daemon, doubled)[0] == ['\\"q', "c:\\"]


def test_stray_quotes_between_tabs(daemon):
    stray = 'x\t"Well\t1\ny\tso\t2\nz\tthen"\t3\n'
    assert labels_of(daemon, daemon.upload("a\tb\tn\n" + stray))[1] == ['"Well', "so", 'then"']
    late = "a\tb\tn\n" + "x\tso\t1\n" * 70000 + stray
    assert "line 70002" in daemon.upload(late)["warnings"][0]
    assert daemon.upload(late, quotes="none")["shape"] == [3, 3]
    assert labels_of(daemon, daemon.upload('a\tb\tn\nx\t"two\nlines"\t1\n'))[1] == ["two\nlines"]


def test_triples(daemon):
    text = (
        "# people\n"
        '<urn:p:zo\\u00EB> <urn:says> "Hi. \\"You\\" # there"@en-GB . # a greeting\n'
        '<urn:p:zoë>\t<urn:age> "7"^^<urn:int>.\n'
        "_:b1 <urn:says> _:b2.\n"
    )
    tensor = daemon.upload(text)
    assert (tensor["format"], tensor["mode_names"]) == (
        "ntriples",
        ["subject", "predicate", "object"],
    )
    assert labels_of(daemon, tensor) == [
        ["_:b1", "urn:p:zoë"],
        ["urn:age", "urn:says"],
        ['"7"^^<urn:int>', '"Hi. \\"You\\" # there"@en-GB', "_:b2"],
    ]
    assert daemon.upload(text, same="subject,object")["shape"] == [5, 2, 5]
    assert problem(daemon.try_upload(text + "<a> <b> .\n"), 422).startswith("line 5")


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def test_a_zip_with_other_files(daemon):
    files = {"x/LICENSE": "free", "x/loads.csv": PLAIN, "x/notes.md": "# n", "x/.DS_Store": "\0"}
    tensor = daemon.upload(zipped(files))
    assert content(daemon, tensor) == CONTENT and warned(tensor, "only x/loads.csv")
    two = zipped(files | {"x/more.csv": "a,b,n\nx,y,1\n"})
    assert "file=" in problem(daemon.try_upload(two), 422, "ambiguous_archive")
    assert content(daemon, daemon.upload(two, file="loads.csv")) == CONTENT
    assert "more.csv" in problem(daemon.try_upload(two, file="less.csv"), 422)
    assert "LZMA" in problem(daemon.try_upload(zipped(files, zipfile.ZIP_LZMA)), 415)
