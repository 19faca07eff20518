import gzip
import io
import sys
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lad_lp import InputError
from lad_lp.cli.tables import Kind, Request, binary, read_table, reading, workbooks

CLEAN = "y,floor_area\n1.5,1200\n-2.25,980\n4,3500\n"
VALUES = {"y": [1.5, -2.25, 4], "floor_area": [1200, 980, 3500]}
ROWS = CLEAN.partition("\n")[2]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table"

    def read(content, columns=VALUES, kind=Kind.ANY, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        request = Request(dict.fromkeys(columns, kind), others=not columns, **options)
        return read_table(path, request)

    return read


def workbook(**sheets):
    book, stream = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


SHEET = [list(VALUES), *zip(*VALUES.values(), strict=True)]
SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "ctrl-z": CLEAN + "\x1a",
    "no last line end": CLEAN.rstrip(),
    "blank rows": "\n" + CLEAN.replace("\n", "\n  \n,\n\n"),
    "separator rows": CLEAN + ",\n,\n",
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": "   y  floor_area \n 1.5 \t1200\n-2.25   980\n  4  3500\n",
    "padded": CLEAN.replace(",", " , "),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on the data only": "y,floor_area\n" + ROWS.replace("\n", ",\n"),
    "quoted": '"y","floor_area"\n"1.5","1200"\n"-2.25","980"\n"4","3500"\n',
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'y,floor_area\n"1,5",1200\n"-2,25",980\n4,3500\n',
    "thousands commas": 'y,floor_area\n1.5,"1,200"\n-2.25,980\n4,"3,500"\n',
    "thousands points": "y;floor_area\n1,5;1.200\n-2,25;980\n4;3.500\n",
    "thousands spaces": "y;floor_area\n1,5;1\u00a0200\n-2,25;980\n4;3'500\n",
    "accounts": "y,floor_area\n$1.50,1200\n($2.25),980\n$4.00,3.5D+03\n",
    "typography": "y,floor_area\n\uff11.\uff15,1200\n\u22122.25,980\n+4,3500\n",
    "trailing minus": CLEAN.replace("-2.25", "2.25-"),
    "header as words": " Y ,Floor Area\n" + ROWS,
    "title": "y against floor_area, 2024\n\n" + CLEAN,
    "metadata": "Exported,today\nRows,3\n\n" + CLEAN,
    "long preamble": "# setting: on\n" * 40 + CLEAN,
    "group names": "Values,\n" + CLEAN,
    "units": "y,floor_area\nkg,m2\n" + ROWS,
    "total": CLEAN + "Total,5680\n",
    "footnotes": CLEAN + "\nSource: a survey, of sorts, in 2024\nSee above\n",
    "padded footnote": CLEAN + "Source: a survey,\n",
    "comment": CLEAN.replace("4,3500", "# checked\n4,3500"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "markdown": "| y | floor_area |\n|---|---|\n| 1.5 | 1200 |\n| -2.25 | 980 |\n| 4 | 3500 |\n",
    "numpy": "# " + CLEAN.replace(",", " "),
    "R": '"y" "floor_area"\n"1" 1.5 1200\n"2" -2.25 980\n"3" 4 3500\n',
    "pandas": pd.DataFrame(VALUES).to_csv(),
    "faults elsewhere": "y,floor_area,z,z\n1.5,1200,1,inf\n-2.25,980,oops,2\n4,3500,3,3\n",
    "notes left off": 'y,floor_area,note\n1.5,1200,"two\nlines"\n-2.25,980\n4,3500,5" pipe\n',
    "parquet": pd.DataFrame(VALUES).to_parquet(),
    "parquet with an index": pd.DataFrame(VALUES).set_index("y").to_parquet(),
    "parquet of decimals": pd.DataFrame(VALUES).map(Decimal).to_parquet(),
    "excel": workbook(data=SHEET),
    "excel, later sheet": workbook(notes=[["About y"]], empty=[], data=SHEET),
    "excel, offset": workbook(data=[["A title"], [], *([None, *row] for row in SHEET)]),
    "excel, text": workbook(data=[SHEET[0], ["1,5", 1200], [-2.25, "980"], [], [4, "3.500"]]),
    "excel, total": workbook(data=[*SHEET, ["Total", 5680]]),
}


@pytest.mark.parametrize("way", SAME)
def test_each_way_of_saving_a_table_gives_its_values(read, way):
    assert read(SAME[way]).frame.to_dict("list") == VALUES


@pytest.mark.parametrize("way", ["clean", "decimal commas", "title", "units", "pandas", "excel"])
def test_the_table_is_found_without_the_names(read, way):
    assert read(SAME[way], ()).frame.to_dict("list") == VALUES


@pytest.mark.parametrize(
    ("way", "note"),
    [
        ("title", "the header is on line 3"),
        ("units", "line 2 was left out, as a row of units"),
        ("total", "line 5 ('Total') was left out"),
        ("footnotes", "line 6 ('Source: a survey') was left out"),
        ("comment", "line 4 was left out"),
        ("thousands commas", "',' was taken to mark thousands"),
    ],
)
def test_what_is_left_out_or_assumed_is_noted(read, way, note):
    assert note in read(SAME[way]).notes[0]
    assert read(CLEAN).notes == ()


REFUSED = [
    ("", "it is empty"),
    ("y,floor_area\n", "no rows of data"),
    (ROWS, "no header: line 1"),
    ("y,floor_arae\n" + ROWS, "no column 'floor_area'; did you mean 'floor_arae'"),
    ("y,floor_area,y\n1,2,3\n", "'y' could be column 1 .* or 3"),
    ("y,Floor Area,floor.area\n1,2,3\n", "could be column 2 .* or 3"),
    (CLEAN + "\n\n5,about 7\n", "line 7: column 'floor_area' has 'about 7', which is not a number"),
    ('y,floor_area,n\n1,2,"a\n\nb"\n3,4,c\n5,#DIV/0!,d\n', "line 6: .* '#DIV/0!'"),
    (CLEAN + CLEAN, "line 5: column 'y' has 'y'"),
    (CLEAN + "5,inf\n", "line 5: .* not finite"),
    (CLEAN + "5,1e999\n", "line 5: .* not finite"),
    (CLEAN + "5," + "9" * 400, "line 5: .* not finite"),
    (CLEAN + "5," + "9" * 5000, "line 5: .* not finite"),
    (CLEAN + "5,10\u00b2\n", "line 5: .* not a number"),
    ("y,floor_area\n1,\n2,NA\n", "'floor_area' has no values"),
    (CLEAN + "5,1,200\n", "line 5 has 3 fields, but the header has 2"),
    ("y,floor_area\n5,1,200\n" + ROWS, "line 2 has 3 fields"),
    ("y,floor_area\n1,5,1200\n2,25,980\n", "line 2 has 3 fields"),
    ("y,floor_area,note\n1,2,\n5,1,200,\n3,4,\n5,6,\n", "line 3 has 4 fields"),
    ("y,floor_area,z\n1,2,3\n4,6\n7,8,9\n1,2,3\n", "line 3 has 2 fields"),
    ('y,floor_area,n\n1,2,"\n3,4,"\n5,6,a\n', "quotation mark on line 2"),
    (CLEAN + '5,"6', "quotation mark on line 5"),
    ("y;floor_area\n1;1.200\n2;3.500\n", "line 2: .* may mark decimals or thousands"),
    ("y\tfloor_area\n1\t1.200\n2\t980\n", "may mark decimals or thousands"),
    ("y;floor_area\n1,5;1\n2,5;2\n3.5;3\n", "line 4: .* '3.5', but the decimal mark is ','"),
    ("y,floor_area\n1,12 m2\n2,13 m2\n", "a number with the unit 'm2'"),
    ("y,floor_area\n1,12%\n2,13%\n", "a number with the unit '%'"),
    ("y,floor_area\n1,$12\n2,€13\n", "line 3: .* one currency"),
    ("y,floor_area\n1,31/01/2024\n2,01/02/2024\n", "a date or a time"),
    ("y,floor_area\n1,big\n2,big\n3,Big\n", "line 4: .* 'Big', and also 'big'"),
    ('[{"y": 1}]', "JSON"),
    (bytes(range(256)) * 4, "not text"),
    (CLEAN.encode("utf-16")[:-1], "not utf-16"),
    (SAME["gzip"][:-9], "cannot read it"),
    (SAME["excel"][:-99], "cannot be read as an Excel workbook"),
    (SAME["parquet"][:-99], "cannot be read as Parquet"),
    (workbook(data=[*SHEET, [], [5, "#DIV/0!"]]), "row 6: .* '#DIV/0!'"),
    (pd.DataFrame({"y": [1], "floor_area": [[1, 2]]}).to_parquet(), "holds lists"),
    ("y" * 3_000_000, "line 1 is over 2 MB long"),
    ("y," * 30_000, "over 20,000 columns"),
    (CLEAN + "5," + "a" * 200_000, "line 5 has a field larger"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_file_in_doubt_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("row", "cause"), [("1,two", "not a number"), ("1", "1 field"), ("1,2,3", "3 fields")]
)
def test_a_fault_far_below_the_first_rows_is_reported_by_line(read, row, cause):
    with pytest.raises(InputError, match=f"line 3002.* {cause}"):
        read(CLEAN + ROWS * 999 + row + "\n" + ROWS)


@pytest.mark.parametrize(
    "mark", ["", " ", "NA", "N/a", "NaN", "#N/A", "null", "None", ".", "-", "?"]
)
def test_the_usual_marks_are_missing_numbers(read, mark):
    frame = read(CLEAN.replace("980", mark)).frame
    np.testing.assert_array_equal(frame["floor_area"], [1200, np.nan, 3500])


@pytest.mark.parametrize("mark", ["-999", "refused"])
def test_the_users_own_mark_is_missing(read, mark):
    frame = read(CLEAN.replace("980", mark), missing=(mark,)).frame
    np.testing.assert_array_equal(frame["floor_area"], [1200, np.nan, 3500])


def test_a_row_of_missing_marks_is_a_row_and_a_blank_one_is_not(read):
    assert read("y,floor_area\nNA,NA\n,\n" + ROWS).frame.index.tolist() == [2, 4, 5, 6]


@pytest.mark.parametrize(("decimal", "values"), [(".", [1.2, 3.5]), (",", [1200, 3500])])
def test_the_user_settles_the_decimal_mark(read, decimal, values):
    frame = read("y;floor_area\n1;1.200\n2;3.500\n", decimal=decimal).frame
    assert frame["floor_area"].tolist() == values


def test_one_column_of_decimal_commas_is_not_two_columns(read):
    assert read("y\n1,5\n2,25\n", ["y"]).frame["y"].tolist() == [1.5, 2.25]


@pytest.mark.parametrize(("separator", "decimal"), [",.", ";,", "\t."])
@pytest.mark.parametrize("footer", ["", "Total"])
def test_every_float_comes_back_exactly(read, separator, decimal, footer):
    bits = np.random.default_rng(0).integers(0, 2**64, (2000, 2), dtype=np.uint64).view(float)
    frame = pd.DataFrame(bits[np.isfinite(bits).all(axis=1)], columns=list(VALUES))
    text = frame.to_csv(sep=separator, decimal=decimal, index=False)
    text += f"{footer}{separator}\n"  # A word there makes the column text to begin with.
    np.testing.assert_array_equal(read(text).frame, frame)


@pytest.mark.parametrize(
    ("written", "kind", "labels"),
    [
        (["None", " some ", "NA", "-"], Kind.ANY, ["None", "some", None, "-"]),
        (["EU", "NA", "APAC"], Kind.ANY, ["EU", "NA", "APAC"]),
        (["M", "NA", "F"], Kind.ANY, ["M", None, "F"]),
        (["Su\u0308d", "Süd"], Kind.ANY, ["Süd", "Süd"]),
        (["TRUE", "false", ""], Kind.ANY, [1.0, 0.0, None]),
        (["1st", "2nd", "3rd", "18-24"], Kind.ANY, ["1st", "2nd", "3rd", "18-24"]),
        (["1", "2", "3+"], Kind.CATEGORIES, ["1", "2", "3+"]),
        (["AA", "Aa", "aa"], Kind.CATEGORIES, ["AA", "Aa", "aa"]),
        (["1", "2.0", "", "10"], Kind.CATEGORIES, [1, 2, None, 10]),
        ([str(2**60), str(2**60 + 1)], Kind.CATEGORIES, [str(2**60), str(2**60 + 1)]),
        (["1", "2"], Kind.TEXT, ["1", "2"]),
    ],
)
def test_labels_keep_their_meaning(read, written, kind, labels):
    column = read("y,g\n" + "".join(f"1,{cell}\n" for cell in written), ["g"], kind).frame["g"]
    assert column.astype(object).where(column.notna(), None).tolist() == labels


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "größe"), ("cp1251", "цена"), ("cp932", "価格"), ("mac-roman", "année")],
)
def test_a_legacy_encoding_is_told_by_the_names_asked_for(read, encoding, name):
    table = read(f"y,{name}\n1,2\n".encode(encoding), ["y", name])
    assert table.frame[name].tolist() == [2]
    assert "not UTF-8" in table.notes[0]


def test_one_stray_byte_leaves_the_other_labels_alone(read):
    content = "y,g\n1,Süd\n".encode() + "2,Süd\n3,Nörd\n".encode("cp1252")
    assert read(content, ["g"]).frame["g"].tolist() == ["Süd", "Süd", "Nörd"]


def test_a_name_spelled_exactly_is_preferred(read):
    assert read("X,x\n1,2\n", ["x"]).frame["x"].tolist() == [2]
    with pytest.raises(InputError, match="no column 'X'"):
        read("x,y\n1,2\n", ["X", "x"])


def test_an_unlabelled_total_is_kept_and_noted(read):
    table = read("y,floor_area\n1,5\n2,6\n4,7\n3,9\n10,27\n")
    assert len(table.frame) == 5 and "line 6 holds the sums" in table.notes[0]


def test_a_choice_of_sheets_is_noted_and_can_be_made(read):
    content = workbook(first=SHEET, second=SHEET[:2])
    assert "choose with --sheet" in read(content).notes[0]
    assert len(read(content, sheet="Second").frame) == 1
    with pytest.raises(InputError, match="the sheets are 'first', 'second'"):
        read(content, sheet="third")


def test_an_old_workbook_keeps_errors_and_dates_apart_from_numbers(read):
    content = Path(__file__).with_name("legacy.xls").read_bytes()
    expected = {"y": [1.5, 2.5, 4.25], "ok": [0, 1, 1]}
    assert read(content, expected).frame.to_dict("list") == expected
    for name, cause in (("day", "row 4: .* a date"), ("ratio", "row 5: .* '#DIV/0!'")):
        with pytest.raises(InputError, match=cause):
            read(content, [name])


@pytest.mark.parametrize(
    ("way", "module", "limit", "value", "cause"),
    [
        ("gzip", reading, "MOST_UNPACKED", 20, "unpacks to over"),
        ("excel", workbooks, "MOST_UNPACKED", 20, "unpacks to over"),
        ("excel", workbooks, "_MOST_ROWS", 3, "has over 3 rows"),
        ("excel", workbooks, "_MOST_CELLS", 7, "spans over 7 cells"),
        ("parquet", binary, "memory", lambda: 50, "6 cells do not fit in memory"),
    ],
)
def test_a_file_past_a_limit_is_refused_not_cut(
    read, monkeypatch, way, module, limit, value, cause
):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match=cause):
        read(SAME[way])


def test_text_needs_no_extra_and_the_other_formats_name_theirs(read, monkeypatch):
    for module in ("openpyxl", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    assert len(read(CLEAN).frame) == 3
    for way in ("excel", "parquet"):
        with pytest.raises(ImportError, match="'files' extra"):
            read(SAME[way])


PIECES = [*',;\t |"\n\r.-#0\0é', "1", "2.5", "1,000", "y", "floor_area", "NA", "Total", "sep=;\n"]


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.integers(0, len(CLEAN)), st.lists(st.sampled_from(PIECES), max_size=12))
def test_damaged_text_gives_a_table_or_a_clear_error(read, place, pieces):
    try:
        frame = read(CLEAN[:place] + "".join(pieces) + CLEAN[place:]).frame
    except InputError as error:
        assert "table: " in str(error)
    else:
        assert len(frame) and set(frame) == set(VALUES) and frame.index.is_monotonic_increasing


def edited(change, **sheets):
    book, stream = openpyxl.load_workbook(io.BytesIO(workbook(**sheets))), io.BytesIO()
    change(book)
    book.save(stream)
    return stream.getvalue()


def merged(rows, *ranges):
    return edited(lambda book: [book["data"].merge_cells(cells) for cells in ranges], data=rows)


def test_a_merged_cell_stands_for_each_of_its_rows(read):
    rows = [["y", "g"], [1, "a"], [2], [3], [4], [5, "b"], [6]]
    table = read(merged(rows, "B2:B4", "B6:B7"), ["y", "g"])
    assert table.frame["g"].fillna("?").tolist() == list("aaa?bb")
    assert table.notes[0].endswith("merged down; such a value was used for all its rows")


def test_tall_rows_of_merged_cells_are_not_doubled(read):
    rows = [row for full in SHEET for row in (full, [])]
    ranges = [f"{j}{i}:{j}{i + 1}" for j in "AB" for i in (1, 3, 5, 7)]
    assert read(merged(rows, *ranges)).frame.to_dict("list") == VALUES


def test_a_header_may_be_merged_down_beside_a_group_title(read):
    rows = [["y", "Sizes"], [None, "floor_area", "other"], *SHEET[1:], [], ["Source: a survey"]]
    table = read(merged(rows, "A1:A2", "B1:C1", "A7:C7"))
    assert table.frame.to_dict("list") == VALUES and "merged" not in str(table.notes)


def test_a_cell_merged_across_the_data_is_pointed_out(read):
    assert (
        "row 3: column 'y' has a cell that is merged across"
        in read(merged(SHEET, "A3:B3")).notes[0]
    )


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_if_it_must_be(read, state):
    def hide(book):
        book["old"].sheet_state, book.active = state, 1

    both = edited(hide, old=SHEET[:2], data=SHEET)
    assert len(read(both).frame) == 3 and not read(both).notes
    assert len(read(both, sheet="old").frame) == 1
    assert "though it is hidden" in read(edited(hide, old=SHEET, about=[["Nothing"]])).notes[0]


def test_a_formula_that_was_never_calculated_is_not_a_gap(read):
    content = workbook(data=[*SHEET, [5, "=B4*2"]])
    with pytest.raises(InputError, match="row 5: column 'floor_area' has a formula with no saved"):
        read(content)
    assert len(read(content, ["y"]).frame) == 4
    assert len(read(workbook(data=[*SHEET, ["Total", "=SUM(B2:B4)"]])).frame) == 3


def saved(column, way):
    """A column `x` as Arrow, pandas or openpyxl stores it."""
    if way == "excel":
        return workbook(data=[["y", "x"], *enumerate(column)])
    table = pyarrow.table({"y": range(len(column)), "x": column})
    if way == "csv":
        return pd.DataFrame({"y": range(len(column)), "x": column}, dtype=object).to_csv()
    pyarrow.parquet.write_table(table, stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("way", ["parquet", "csv"])
@pytest.mark.parametrize("first", [2**60, -(2**60)])
def test_long_ids_beside_a_gap_stay_distinct(read, way, first):
    table = read(saved([None, first, first + 1, first], way), ["x"], Kind.CATEGORIES)
    assert table.frame["x"].dropna().tolist() == [str(first), str(first + 1), str(first)]


@pytest.mark.parametrize("way", ["parquet", "csv", "excel"])
@pytest.mark.parametrize("hours", [1, 24, 50, -7])
def test_a_duration_does_not_pass_for_a_factor(read, way, hours):
    with pytest.raises(InputError, match="a date or a time"):
        read(saved([timedelta(hours=hours * i) for i in (1, 2, 3)], way), ["x"])


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1252", "Orléans Besançon Nîmes Sète"),
        ("cp1252", "Tromsø Växjö Jyväskylä Århus"),
        ("cp1251", "Москва Казань Самара Пермь"),
        ("cp1253", "Αθήνα Πάτρα Βόλος Λάρισα"),
        ("cp932", "東京 大阪 さいたま 名古屋"),
        ("utf-8", "Москва 東京 Sète Αθήνα"),
    ],
)
def test_labels_show_the_encoding_where_the_names_do_not(read, encoding, labels):
    text = "y,g\n" + "".join(f"{i},{label}\n" for i, label in enumerate(labels.split()))
    assert read(text.encode(encoding), ["g"]).frame["g"].tolist() == labels.split()


def test_one_stray_byte_does_not_make_another_script_of_utf_8(read):
    content = "y,g\n1,Москва\n2,Казань\n".encode() + "3,Süd\n".encode("cp1252")
    assert read(content, ["g"]).frame["g"].tolist() == ["Москва", "Казань", "Süd"]
