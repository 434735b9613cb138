"""Files as people save them give the same plan, or a message that names the cause."""

import gzip
import io
import zipfile
from decimal import Decimal
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from allocate.io import sizes

EFFECTS = "id,none,email,call\n007,0,0.5,1200.25\nZoë,0,1.5,\n009,0,-2.5,3\n"
COSTS = "treatment,cost\nemail,1.5\ncall,4\n"
# A budget of 6 buys one call and one email.
PLAN = [("007", "call", 1200.25, 4), ("Zoë", "email", 1.5, 1.5), ("009", "none", 0, 0)]
HEADER, *BODY = EFFECTS.splitlines()
SEMICOLONS = EFFECTS.replace(",", ";")

FORMS = {
    "plain": EFFECTS,
    "byte-order mark": EFFECTS.encode("utf-8-sig"),
    "utf-16": EFFECTS.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": EFFECTS.encode("utf-16-be"),
    "utf-32": EFFECTS.encode("utf-32"),
    "cp1252": EFFECTS.encode("cp1252"),
    "gzip": gzip.compress(EFFECTS.encode("utf-16")),
    "windows line ends": EFFECTS.replace("\n", "\r\n"),
    "doubled line ends": EFFECTS.replace("\n", "\r\r\n"),
    "mac line ends": EFFECTS.replace("\n", "\r"),
    "no last line end": EFFECTS.rstrip(),
    "semicolons": SEMICOLONS,
    "bars": EFFECTS.replace(",", "|"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1200", "1.200"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("1200", "1\u202f200"),
    "thousands commas": EFFECTS.replace("1200.25", '"1,200.25"'),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "title": "Effects, spring\n\n" + EFFECTS,
    "padded title": "Effects,,,\n,,,\n" + EFFECTS,
    "export details": "Exported by,Ann\nRows,3\nDate:,2024-01-02\n\n" + EFFECTS,
    "group names": "Who,Offer,,\n" + EFFECTS,
    "comments": "# made by a script, v2, today\n" + EFFECTS + "# end\n",
    "code fence": f"```csv\n{EFFECTS}```\n",
    "note": EFFECTS + ",,,\nSource: our model,,,\n",
    "total": EFFECTS + "Total,0,-0.5,1203.25\n",
    "empty rows": "\n".join([HEADER, "", BODY[0], ",,,", "  ", *BODY[1:], ",,,", ",,", ""]),
    "empty columns": "".join(f",{line},,\n" for line in EFFECTS.splitlines()),
    "spare separators in rows": "\n".join([HEADER, *(row + "," for row in BODY)]),
    "spare separators in one row": EFFECTS.replace("1200.25", "1200.25,,"),
    "spare separator in header": EFFECTS.replace("call", "call,"),
    "spaces": EFFECTS.replace(",", " , "),
    "spaces before quotes": EFFECTS.replace(",", ", ").replace("1200.25", '"1,200.25"'),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in EFFECTS.splitlines()),
    "NA": EFFECTS.replace("1.5,", "1.5,NA"),
    "ids last": "".join(",".join(line.split(",")[::-1]) + "\n" for line in EFFECTS.splitlines()),
    "column of notes": "\n".join([HEADER + ",remark", *(row + ',"a; b\nc"' for row in BODY)]),
    "pandas index": "\n".join(["," + HEADER, *(f"{i},{row}" for i, row in enumerate(BODY))]),
    "pandas index twice": "\n".join([",Unnamed: 0," + HEADER, *(f"{i},{i},{r}" for i, r in enumerate(BODY))]),
    "R row names": EFFECTS.replace("id", '""'),
    "R write.table": '"none" "email" "call"\n"007" 0 0.5 1200.25\n"Zoë" 0 1.5 NA\n"009" 0 -2.5 3\n',
    "R short header": EFFECTS.replace("id,", "").replace(",", "\t"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_effects_gives_the_same_plan(run, form):
    assert run(FORMS[form], COSTS).rows == PLAN


@pytest.mark.parametrize(
    "costs",
    [
        " Treatment ,Cost (USD)\n EMAIL ,$1.50\nCall,USD 4\n",
        "Price list, 2024\ntreatment;cost\nemail;1,50 €\ncall;4\xa0€\nTotal;5,50 €\n",
        "offer,dollars\nemail,1.5\ncall,4\n",
        "cost,hours,treatment\n1.5,0,email\n4,1,call\n",
        ",treatment,cost\n0,email,1.5\n1,call,4\n",
        '"","x"\n"email",1.5\n"call",4\n',
        "Exported by,Ann\n\noffer,price\nemail,1.5\ncall,4\n",
        "email,call\n1.5,4\n",
        "id,call,email\n009,4,9\nZoë,,1.5\n007,4,9\n",
        "id,treatment,cost\n007,call,4\n007,email,9\nZoë,email,1.5\n009,call,4\n009,email,9\n",
    ],
)
def test_every_form_of_the_costs_gives_the_same_plan(run, costs):
    assert run(EFFECTS, costs).rows == PLAN


@pytest.mark.parametrize("form", ["title", "note", "total", "cp1252", "column of notes"])
def test_nothing_is_skipped_or_guessed_in_silence(run, form):
    assert "Warning: effects.csv" in run(FORMS[form], COSTS).err
    assert "Warning" not in run(EFFECTS, COSTS).err


def test_an_empty_row_that_shifts_the_numbering_is_announced(run):
    result = run("email,call\n1,2\n,\n3,4\n", COSTS)
    assert result.ids == ["0", "1"]
    assert "empty rows do not count" in result.err


def test_damaged_binary_files(run):
    book = workbook(Data=SHEET)
    assert run(book[:100] + book[105:], COSTS).refuses("damaged workbook")
    table = pa.table({"email": [1.5]}, metadata={"pandas": '{"index_columns": [{}]}'})
    pq.write_table(table, "effects.parquet")
    assert run(Path("effects.parquet"), COSTS).refuses("damaged Parquet")


def test_standard_input(run):
    assert run(Path("-"), COSTS, stdin=FORMS["gzip"]).rows == PLAN
    assert run(Path("-"), Path("-"), stdin=EFFECTS).refuses("Only one table")


def test_other_code_pages_need_their_name(run):
    effects = EFFECTS.replace("Zoë", "Мария").encode("cp1251")
    assert run(effects, COSTS).refuses("line 3", "--encoding")
    assert run(effects, COSTS, "--encoding", "cp1251").ids == ["007", "Мария", "009"]
    assert run(effects, COSTS, "--encoding", "ascii").refuses("line 3", "not valid ascii")
    assert run(effects, COSTS, "--encoding", "base64").refuses("unknown")


def test_an_unusual_separator_needs_its_flag(run):
    effects = EFFECTS.replace(",", "~")
    assert run(effects, COSTS).refuses("--separator")
    assert run(effects, COSTS, "--separator", "~").rows == PLAN


@pytest.mark.parametrize(
    ("effects", "phrases"),
    [
        ("", ["is empty"]),
        (HEADER, ["no rows"]),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1", ["not a text file"]),
        ('[{"id": 1, "email": 2}]', ["JSON"]),
        (b"\xd0\xcf\x11\xe0" + bytes(50), [".xls"]),
        (FORMS["gzip"][:-12], ["damaged gzip"]),
        (b"PAR1\x15" + bytes(50), ["damaged Parquet"]),
        (b"PK\x03\x04" + bytes(50), ["damaged workbook"]),
        (EFFECTS.replace("-2.5", "1.2.3"), ['effects.csv, line 4, column "email": "1.2.3" is not a number']),
        (FORMS["empty rows"].replace("-2.5", "x"), ["line 7,"]),
        (FORMS["column of notes"].replace("-2.5", "x"), ["line 6,"]),
        (FORMS["export details"].replace("-2.5", "inf"), ["line 8,", '"email" for person "009" is infinite']),
        (FORMS["declared separator"].replace("-2.5", "#DIV/0!"), ["line 5,", "formula"]),
        (EFFECTS.replace("1.5,", "1.5"), ["line 3", "3 cells and the header has 4"]),
        (EFFECTS.replace("1200.25", "1,200.25"), ["line 2", "5 cells", "quotation marks"]),
        ("id,email\na,1,5\nb,2,5\n", ["line 2", "3 cells"]),
        (EFFECTS.replace("Zoë", '"Zoë'), ["line 3", "quotation mark"]),
        ('id,email,remark\na,1,"open\nb,2,x\n', ["line 2", "quotation mark"]),
        (EFFECTS + "Total,7,7,7\n", ["line 5", "do not add up"]),
        (EFFECTS + "010,,,\n", ["line 5", '"010" has no treatment', "--allow-none"]),
        (EFFECTS + ",0,1,1\n", ["line 5", "id is blank"]),
        (EFFECTS.replace("email", ""), ["column 3", "no name"]),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(run, effects, phrases):
    assert run(effects, COSTS).refuses("effects.csv", *phrases)


def test_missing_files_and_folders(run):
    assert run(Path("absent.csv"), COSTS).refuses("absent.csv", "no such file")
    assert run(Path(), COSTS).refuses("folder")


def test_a_fault_far_below_the_sample_gets_its_true_line(run):
    rows = [f"p{i},0,0.25,1.5" for i in range(150_000)]  # several of Arrow's blocks
    rows[5] += "\n"
    rows[140_000] = "late,0,0.25"
    assert run("\n".join([HEADER, *rows]), COSTS).refuses("line 140003:", "3 cells")
    rows[140_000] = "late,0,0.25,−1 000.5"
    assert run("\n".join([HEADER, *rows]), COSTS, "--minimize").rows[140_000] == ("late", "call", -1000.5, 4)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


SHEET = [["id", "none", "email", "call"], ["007", 0, 0.5, 1200.25], ["Zoë", 0, 1.5], ["009", 0, -2.5, 3]]
PRICES = [["treatment", "cost"], ["email", "1,50 €"], ["call", 4.0]]


def test_workbooks(run):
    titled = [["Effects"], [], *([None, *row] for row in SHEET), [None, "Total", 0, -0.5]]
    assert run(workbook(Data=titled), workbook(Prices=PRICES)).rows == PLAN
    assert run(workbook(Data=[["id", "email"], [7, 1.234]]), COSTS).rows == [("7", "email", 1.234, 1.5)]


def test_sheets_are_chosen_by_name(run):
    both = workbook(Costs=PRICES, Effects=SHEET)
    assert run(both, both).rows == PLAN
    assert run(workbook(About=[["Made in spring"]], Data=SHEET), COSTS).rows == PLAN
    both = workbook(One=SHEET, Two=PRICES)
    assert run(both, both).refuses('"One", "Two"', "--sheet")
    assert run(both, both, "--sheet", "one").refuses("--costs-sheet")
    assert run(both, both, "--sheet", "one", "--costs-sheet", "Two").rows == PLAN
    assert run(both, both, "--sheet", "Three").refuses('no sheet "Three"')


@pytest.mark.parametrize("cell", ["#DIV/0!", "=B2*2", True])
def test_a_broken_cell_in_a_workbook_is_not_taken_for_blank(run, cell):
    assert run(workbook(Data=[*SHEET, ["010", 0, 1, cell]]), COSTS).refuses(f'row 5, column "call": "{cell}"')


def test_parquet(run):
    frame = pd.read_csv(io.StringIO(EFFECTS), dtype={"id": str})
    prices = pa.table({"treatment": ["email", "call"], "cost": [Decimal("1.50"), Decimal(4)]})
    pq.write_table(prices, "costs.parquet")
    for form in (frame, frame.set_index("id"), frame.set_index("id").rename_axis(None).astype("float32")):
        assert run(form.to_parquet(), Path("costs.parquet")).rows == PLAN
    numbered = frame.drop(columns="id").set_index(pd.RangeIndex(5, 8))
    assert run(numbered.to_parquet(), COSTS).ids == ["5", "6", "7"]


def test_files_that_unpack_to_far_more_are_refused(run):
    bomb = gzip.compress(b"0,0\n" * 2**20) * 30
    assert run(bomb, COSTS).refuses("200 times its size")
    file = io.BytesIO(workbook(Data=SHEET))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", bytes(70 * 2**20))
    assert run(file.getvalue(), COSTS).refuses("200 times its size")


def test_a_stray_cell_in_a_far_corner_is_refused(run):
    book = openpyxl.load_workbook(io.BytesIO(workbook(Data=SHEET)))
    book["Data"]["XFD1000000"] = 1
    book.save("far.xlsx")
    assert run(Path("far.xlsx"), COSTS).refuses("XFD", "stray")


def test_limits_of_size(run, monkeypatch):
    assert run("x" * 2**21, COSTS).refuses("longer than 1 MiB")
    assert run("a," * 20_001, COSTS).refuses("limit is 20,000")
    monkeypatch.setattr(sizes, "CELLS", 15)
    assert run("id,treatment,effect\n" + "".join(f"{i},t{i},1\n" for i in range(4)), COSTS).refuses("4 by 4")
    monkeypatch.setattr(sizes, "FILE_BYTES", 10)
    assert run(EFFECTS, COSTS).refuses("limit for this kind of file")
