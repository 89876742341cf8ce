import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailwatch.monitor.errors import TailwatchError
from tailwatch.monitor.market.files.column import read_column
from tailwatch.monitor.market.files.numbers.notation import (
    is_number,
    parse_numbers,
    vote_on_decimal,
)
from tailwatch.monitor.market.files.options import ReadOptions


def prices(source):
    return [price for _, _, price in source.ticks()]


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("$1,234.50", "point", 1234.5),
        ("-$36.98", "point", -36.98),
        ("(36.98)", "point", -36.98),
        ("36,98-", "comma", -36.98),
        ("−0.5", "point", -0.5),
        ("12,34,567.5", "point", 1234567.5),
        ("１２.５", "point", 12.5),
        ("4.25%", "point", 4.25),
        ("1.234", "comma", 1234),
        ("1\u202f234,5 zł", "comma", 1234.5),
        ("R$ 1.234,5", "comma", 1234.5),
        ("2,5E-03", "comma", 0.0025),
    ],
)
def test_numbers_are_read_in_their_local_dress(cell, mark, value):
    assert parse_numbers([cell], mark)[0] == value


@pytest.mark.parametrize(
    "cell",
    ["1,5", "1,23.4", "0,123", "1.2K", "12¹", "about 3", "inf", "1e999", "true", "0.2 Dividend"],
)
def test_what_is_not_plainly_a_number_is_not_guessed(cell):
    assert math.isnan(parse_numbers([cell], "point")[0])


@given(st.floats(-1e12, 1e12), st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", ".")]))
def test_parsing_undoes_formatting(value, marks):
    text = f"{value:,.4f}".translate(str.maketrans(",.", "".join(marks)))
    assert parse_numbers([text], "point" if marks[1] == "." else "comma")[0] == float(
        f"{value:.4f}"
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("date;close\n2024-01-30;1.234\n2024-01-31;1.24\n", [1.234, 1.24]),
        ("date;close\n2024-01-30;1.234\n2024-01-31;1.240,5\n", [1234, 1240.5]),
        ("date;close;change\n2024-01-30;1.234;0,5%\n", [1234]),
        ("date,close\n2024-01-30,1.234\n", [1.234]),
    ],
)
def test_other_cells_settle_the_decimal_mark(read, text, expected):
    assert prices(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("Datum;Kurs\n30.01.2024;1.234\n", 1.234, 1234),
        ('date,close\n2024-01-30,"1,234"\n', 1234, 1.234),
        ("date,close\n2024-01-30,1.002\n2024-01-31,998\n", 1.002, 1002),
    ],
)
def test_a_mark_that_nothing_settles_is_asked_for(read, text, point, comma):
    with pytest.raises(TailwatchError, match="--decimal point or --decimal comma"):
        read(text)
    assert prices(read(text, decimal="point"))[0] == point
    assert prices(read(text, decimal="comma"))[0] == comma


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1.5\n-2.25\n0\n", {}),
        ("loss\n1.5\n\n-2.25\nNA\n0\n", {}),
        ("Schaden\n1,5\n-2,25\n0\n", {}),
        ("1,5\n-2,25\n0\n", {"decimal": "comma"}),
        ('"","x"\n"1",1.5\n"2",-2.25\n"3",0\n', {}),
        ("year,loss\n1990,1.5\n1991,-2.25\n1992,0\n", {}),
        ("date,return\n2024-01-31,0\n2024-01-30,-2.25\n2024-01-29,1.5\n", {}),
        ("a,b\n7,1.5\n8,-2.25\n9,0\n", {"price_columns": ("b",)}),
    ],
)
def test_a_plain_column_is_read_with_or_without_dates(tmp_path, text, options):
    (path := tmp_path / "losses.csv").write_text(text)
    assert read_column(path, ReadOptions(**options)).tolist() == [1.5, -2.25, 0]


def test_a_plain_column_reports_what_it_skips(tmp_path):
    (path := tmp_path / "losses.csv").write_text("loss\n1\nunknown\n3\n")
    notes = []
    assert read_column(path, notes=notes).tolist() == [1, 3]
    assert notes == [f"{path}: skipped 1 row with no number (first at line 3: 'unknown')"]


@pytest.mark.parametrize("text", ["a,b\n7,1.5\n9,2.5\n", "date,a,b\n2024-01-30,7,1.5\n"])
def test_one_of_several_columns_must_be_picked(tmp_path, text):
    (path := tmp_path / "losses.csv").write_text(text)
    with pytest.raises(TailwatchError, match=r"'a', 'b'.*--price-column"):
        read_column(path)


CLAIMS = [7.5, *range(20, 8, -1)]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("\n".join(map(str, [*CLAIMS, sum(CLAIMS)])), "181.5, which is the total"),
        ("".join(f"C{v},{v}\n" for v in CLAIMS) + "Total,181.5\nMax,20", "2 rows summing up"),
        (str(CLAIMS), ""),
        ("id, loss\n" + "".join(f"{n}, {v}\n" for n, v in enumerate(CLAIMS)), ""),
    ],
)
def test_a_column_is_read_without_the_totals_under_it(tmp_path, text, said):
    (path := tmp_path / "losses.csv").write_text(text)
    assert read_column(path, notes=(notes := [])).tolist() == CLAIMS
    assert said in "".join(notes)


def test_a_column_that_is_mostly_unreadable_is_refused(tmp_path):
    (path := tmp_path / "losses.csv").write_text("loss\n1.5\n2k\n3k\n4k\n2.5\n5k")
    with pytest.raises(TailwatchError, match=r"mostly unreadable.*'2k'"):
        read_column(path)


def test_of_two_dated_columns_neither_is_taken_for_looking_like_a_price(tmp_path):
    rows = [f"2024-01-{day + 10},{45000 + 2 * day},{loss}" for day, loss in enumerate(CLAIMS)]
    (path := tmp_path / "losses.csv").write_text("\n".join(["date,claim,amount", *rows]))
    with pytest.raises(TailwatchError, match="'claim', 'amount'; pick one"):
        read_column(path)
    assert read_column(path, ReadOptions(price_columns=("amount",))).tolist() == CLAIMS


@pytest.mark.parametrize("whole", ["0", "-7", "123", "1234"])
@pytest.mark.parametrize("decimals", ["5", "25", "125", "0625", "1" * 17])
def test_a_bare_number_says_what_it_would_with_a_currency(whole, decimals):
    bare = f"{whole}.{decimals}"
    assert is_number(bare)
    assert vote_on_decimal([bare]) == vote_on_decimal([f"{bare} EUR"])
