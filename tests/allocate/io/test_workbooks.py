"""A cell whose value is not known is never taken for 0 or blank."""

import io
import re
import zipfile

import pytest
import xlsxwriter

import allocate
from tests.allocate.io.test_files import COSTS, EFFECTS, PLAN, SHEET


def written(rows, change=lambda sheet: None, edit=None):
    """As XlsxWriter saves it, with `edit` applied to each part's XML."""
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        change(sheet)
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if edit else old.read(name))
    return edited.getvalue()


def calculated(xml):
    return xml.replace(b' fullCalcOnLoad="1"', b"")


def test_a_formula_counts_only_once_it_was_calculated(run):
    prices = [["treatment", "cost"], ["email", 1.5], ["call", "=2*2"]]
    assert run(EFFECTS, written(prices)).refuses(
        'row 3, column "cost": "=2*2" was never calculated', "recalculate"
    )
    assert (
        run(EFFECTS, written(prices, lambda sheet: sheet.write_formula("B3", "=2*2", None, 4))).rows == PLAN
    )
    free = written([*prices[:2], ["call", 4], ["none", "=2-2"]], edit=calculated)
    assert run(EFFECTS, free).rows == PLAN
    spilled = written(prices, lambda sheet: sheet.write_array_formula("B2:B3", "{=D2:D3}", None, 1.5))
    assert run(EFFECTS, spilled).refuses('row 3, column "cost"', "never calculated")


def test_a_column_of_formulas_is_not_skipped_as_words(run):
    effects = written([["id", "email", "call"], ["Ann", 1, "=2*2"], ["Bo", 2, "=3*3"]])
    assert run(effects, "id,email,call\nAnn,1,1\nBo,1,1\n").refuses(
        'row 2, column "call"', "never calculated"
    )


def test_an_unknown_id_or_category_is_refused_unless_its_column_is_left_out(run, tmp_path):
    assert run(written([*SHEET, ['="0"&"10"', 0, 1, 1]]), COSTS).refuses('row 5, column "id"', "never")
    rows = [
        ["arm", "y", "town"],
        *([arm, 1 + y % 3, "Ely"] for y, arm in enumerate(["none", "a"] * 9)),
        ["a", 1, "=Z9"],
    ]
    (path := tmp_path / "trial.xlsx").write_bytes(written(rows))
    with pytest.raises(allocate.InputError, match='row 20, column "town": "=Z9" was never'):
        allocate.fit(path, outcome="y", treatment="arm", model="l1pls")
    assert allocate.fit(path, outcome="y", treatment="arm", model="l1pls", ignore="town").rows_ == 19


@pytest.mark.parametrize("references", [True, False])
@pytest.mark.parametrize(
    ("formula", "error"), [("=1/0", "#DIV/0!"), ("=VLOOKUP(A3,X:Y,2,0)", "#N/A"), ("=NA()", "#N/A")]
)
def test_an_error_is_blank_only_on_purpose(run, formula, error, references):
    def edit(xml):
        return calculated(xml if references else re.sub(rb'(<c|<row) r="\w+"', rb"\1", xml))

    result = run(written(SHEET, lambda sheet: sheet.write_formula("D3", formula, None, error), edit), COSTS)
    assert (
        result.rows == PLAN
        if formula == "=NA()"
        else result.refuses(f'row 3, column "call": "{error}"', "Mend")
    )


@pytest.mark.parametrize(
    ("cells", "place"), [("C2:C3", 'row 3, column "email"'), ("C3:D3", 'row 3, column "call"')]
)
def test_a_merged_figure_is_refused(run, cells, place):
    assert run(written(SHEET, lambda sheet: sheet.merge_range(cells, 0.5)), COSTS).refuses(place, "Unmerge")


def test_merged_words_hold_for_each_row_and_titles_and_notes_do_no_harm(run):
    def merge(sheet):
        for cells, text in (("A1:C1", "Effects"), ("A3:A4", "Ann"), ("A7:C7", "Source: the trial")):
            sheet.merge_range(cells, text)

    rows = [[], ["id", "treatment", "effect"], ["", "email", 1], ["", "call", 9], ["Bo", "email", 2]]
    assert run(written(rows, merge), COSTS).rows == [("Ann", "call", 9, 4), ("Bo", "email", 2, 1.5)]
