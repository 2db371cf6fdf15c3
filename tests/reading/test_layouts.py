"""Encodings, delimiters, clutter around the table, numbers and the choice of a column."""

import numpy as np
import pytest

from vpp_env.errors import InputError
from vpp_env.reading import read_table

RIGHT = {"2024-01-15T00:00": 1.5, "2024-01-15T01:00": -2.0, "2024-01-15T02:00": 1234.25}
A, B, C = (f"2024-01-15 0{hour}:00" for hour in range(3))
ROWS = f"{A},1.5\n{B},-2\n{C},1234.25\n"
CLEAN = "time,price\n" + ROWS

LAYOUTS = {
    "clean": CLEAN,
    "semicolons": f"time;price\n{A};1,5\n{B};-2\n{C};1.234,25\n",
    "tabs": f"time\tprice\n{A}\t1,5\n{B}\t-2\n{C}\t1 234,25\n",
    "bars": CLEAN.replace(",", " | "),
    "spaces": "time  price\n" + ROWS.replace(" ", "T").replace(",", "   "),
    "quoted thousands": f'time,price\n{A},1.5\n{B},−2\n{C},"1,234.25"\n',
    "quoted decimal commas": f'time,price\n{A},"1,5"\n{B},-2\n{C},"1234,25"\n',
    "special characters": f"time;price\n{A};１,５\n2024-01-15\xa001：00;-2\n{C};1\u202f234,25\n",
    "stray byte": "# Größe für Öl\n".encode() + b"# \xe9\n" + CLEAN.encode(),
    "padded with NULs": CLEAN + "\0" * 100,
    "DOS end mark": CLEAN + "\x1a",
    "accounting": f"time;price\n{A};€ 1.50\n{B};(2.00)\n{C};1'234.25\n",
    "exponents": f"time,price\n{A},15e-1\n{B},-2E+00\n{C},+1234.25\n",
    "capitals and padding": " TIME , PRICE \n" + ROWS,
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "delimiter hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Prices, day-ahead\nCreated,2024-02-01\nLatitude,45.0\n\n" + CLEAN,
    "stamped title": "2024-02-01 10:00,4711\nwhen,price\n" + ROWS,
    "site details": "Meter,From,Total\n12,2024-01-01,55.5\n" + CLEAN,
    "logger's header": "time,price\nTS,EUR/MWh\n,Avg\n" + ROWS,
    "dated title": "2024-02-01\n" + CLEAN,
    "comments": f'# a, "b\n# 2023-01-01 00:00,9\ntime,price\n# checked, twice\n{ROWS}# end\n',
    "commented header": "# made by a logger\n# time,price\n" + ROWS,
    "row of units": "time,price\n,EUR/MWh\n" + ROWS,
    "empty rows": "\n" + CLEAN.replace("\n", "\n,\n\n"),
    "footer": CLEAN + "Total,1233.75\n\nSource: an exchange, 2001-2024\n3 rows\n",
    "subtotal": f"time,price\n{A},1.5\nSumme,1.5\nLater hours\n{B},-2\n{C},1234.25\n",
    "files end to end": f"\ufefftime,price\n{A},1.5\n{B},-2\n\ufefftime,price\n{B},-2\n{C},1234.25\n",
    "unsorted": f"time,price\n{B},-2\n{C},1234.25\n{A},1.5\n",
    "time last": f"price,time\n1.5,{A}\n-2,{B}\n1234.25,{C}\n",
    "unnamed index": ",price\n" + ROWS,
    "header on two lines": 'time,"price\n(EUR/MWh)"\n' + ROWS,
    "time of publication": "issued,time,price\n"
    + "".join(f"2024-01-14 12:00,{r}\n" for r in ROWS.splitlines()),
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_reads_like_a_clean_file(read, by_start, text):
    assert by_start(read(text, "price")) == by_start(read(text)) == RIGHT


def test_no_header(read, by_start):
    assert by_start(read(ROWS)) == RIGHT


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *[
            (name, "Größe €")
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ],
        ("cp1252", "Dänemark"),
        ("cp1252", "Température °C"),
        ("gbk", "电价"),
        ("gbk", "价"),
        ("gbk", "日前出清电价（元/兆瓦时）"),
    ],
)
def test_encodings(read, by_start, encoding, header):
    assert by_start(read(CLEAN.replace("price", header).encode(encoding), header)) == RIGHT


def test_a_detected_encoding_is_reported_and_can_be_set(read):
    data = CLEAN.replace("price", "Цена").encode("cp1251")
    assert any("set encoding" in note for note in read(data).notes)
    assert "Цена" in read(data, encoding="cp1251").name
    with pytest.raises(InputError, match="unknown encoding"):
        read(data, encoding="klingon")


def test_plain_text_gets_no_note_on_its_encoding(read):
    assert not any("encoding" in note for note in read(f"time,a\n{A},1\n{B},2").notes)


def test_a_code_page_is_noticed_far_into_a_file(read):
    text = "time,area,price\n" + f"{A},North,1\n" * 10_000 + f"{A},华北电网,2\n{B},华北电网,3\n"
    assert read(text.encode("gbk"), where={"area": "华北电网"}).values.tolist() == [2, 3]


@pytest.mark.parametrize("marker", ["", "-", "n/a", "NaN", "#N/A", "n/e"])
def test_missing_values(read, marker):
    np.testing.assert_equal(read(CLEAN.replace("-2\n", f"{marker}\n")).values, [1.5, np.nan, 1234.25])


def test_a_mark_that_could_be_either(read):
    text = f"time;a\n{A};1.234\n{B};2.500\n"
    with pytest.raises(InputError, match=r"row 2, column 'a': '1.234' .*set decimal"):
        read(text)
    assert read(text, decimal=",").values.tolist() == [1234, 2500]
    assert read(text, decimal=".").values.tolist() == [1.234, 2.5]
    assert read(text.replace(";", ",")).values.tolist() == [1.234, 2.5]
    assert read(f"time;a;b\n{A};1.234;0,5\n{B};2.500;1\n", "a").values.tolist() == [1234, 2500]


BAD = {
    "word": (
        "Title\n\n" + CLEAN.replace("-2\n", "oops\n"),
        r"data.csv, row 5, column 'price': 'oops' is not a number",
    ),
    "footnote": (CLEAN.replace("1.5", "1.5¹"), "row 2, column 'price'"),
    "endless row": (CLEAN + "," * 1_000_000, "limit of 1,000,000 characters"),
    "infinity": (CLEAN.replace("-2\n", "1e999\n"), "row 3, column 'price'"),
    "other mark": (f"time;price\n{A};1,5\n{B};2.5\n{C};3,5\n", "row 3, column 'price': '2.5'.*decimal mark"),
    "bare decimal comma": (CLEAN.replace("1.5", "1,5"), "row 2: '5' stands beyond"),
    "first stamp": (CLEAN.replace(A, "soon"), "row 2, column 'time': 'soon'"),
    "middle stamp": (CLEAN.replace(B, "2024-01-15 25:00"), "row 3, column 'time'"),
    "last stamp": (CLEAN.replace(C, "2024-02-30 02:00"), "row 4, column 'time'"),
    "no stamp": (CLEAN.replace(B, ""), "row 3, column 'time': the stamp is missing"),
    "open quote": (f'time,price,remark\n{A},1,\n{B},2,"so\n{C},3,\n', "row 3: a quotation mark"),
    "mixed units": (f"time,price\n{A},1 kW\n{B},1 MW\n", "mixes the units"),
    "empty": ("", "is empty"),
    "header only": ("time,price\n", "no row with a date and a number"),
    "no dates": ("a,price\n1,2\n3,4\n", "no column of dates"),
    "web page": ("<!DOCTYPE html><html>", "HTML"),
    "binary": (bytes(range(256)) * 4, "not a CSV"),
    "compressed": (b"\x1f\x8b\x08", "unpack it"),
    "broken workbook": (b"PK\x03\x04 cut short", "damaged"),
    "broken parquet": (b"PAR1 cut short", "damaged"),
}


@pytest.mark.parametrize(("content", "message"), BAD.values(), ids=BAD)
def test_refusals_name_the_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "price")


def test_missing_file_and_folder(read, tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="not a file"):
        read(tmp_path)


def test_what_was_left_out_is_reported(read):
    assert any("3 rows without a stamp" in note and "row 5" in note for note in read(LAYOUTS["footer"]).notes)
    assert any("fewer fields" in note for note in read(f"time,a,b\n{A},1,2\n{B},1\n{C},1,2\n", "a").notes)


COLUMNS = "time;Sun and wind [MWh] raw;Sun [MWh] raw;Wind north;Wind south;Near DE/LU\n"
COLUMNS += f"{A};1;2;3;4;5\n{B};1;2;3;4;5\n"


@pytest.mark.parametrize(("name", "value"), [("sun", 2), ("Sun [MWh]", 2), ("Sun and", 1), ("wind_south", 4)])
def test_choice_of_column(read, name, value):
    assert read(COLUMNS, name).values[0] == value


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Wind", "matches the columns 'Wind north', 'Wind south'"),
        ("DE/LU", "no column"),
        (None, "choose one"),
    ],
)
def test_a_column_is_never_guessed(read, name, message):
    with pytest.raises(InputError, match=message):
        read(COLUMNS, name)


def test_a_row_of_unknown_units(write):
    table = read_table(write(f"time,a,b\n,-,h\n{A},1,2\n{B},1,2\n"))
    assert (table.find("a"), table.find("b")) == ("a", "b [h]")


def test_repeated_headers(read):
    text = f"time,price,price\n{A},1,2\n{B},1,2\n"
    with pytest.raises(InputError, match="'price #1', 'price #2'"):
        read(text, "price")
    assert read(text, "price #2").values[0] == 2
    assert read(",North,South\n" + text, "South price").values[0] == 2


def test_values_that_look_like_serial_dates_stay_values(read):
    text = f"time,Day-ahead load,Export to France\n{A},45000,45001\n{B},46000,45002\n"
    assert read(text, "Day-ahead load").values.tolist() == [45000, 46000]
    assert read(text, "Export to France").values.tolist() == [45001, 45002]


AREAS = f"time,area,price\n{A},N,1\n{A},S,2\n{B},N,3\n{B},S,4\n"


def test_row_filter(read):
    assert read(AREAS, where={"AREA": "s"}).values.tolist() == [2, 4]
    with pytest.raises(InputError, match="holds 'N', 'S', so choose one"):
        read(AREAS)
    with pytest.raises(InputError, match="no row has 'W' in column 'area'; it holds 'N', 'S'"):
        read(AREAS, where={"area": "W"})


@pytest.mark.parametrize(("rule", "value"), [("first", 1.5), ("last", 2.5), ("mean", 2)])
def test_duplicates_that_disagree(read, rule, value):
    text = CLEAN + f"{A},2.5\n{B},\n"
    with pytest.raises(InputError, match=r"row 5, column 'price': '2.5' .* '1.5' in row 2.*duplicates"):
        read(text)
    assert read(text, duplicates=rule).values.tolist() == [value, -2, 1234.25]


@pytest.mark.parametrize("word", ["ND", "n.d.", "N/D", "n.v.", "Missing", "no data", "#N/D", "缺失"])
def test_words_for_no_value(read, word):
    text = f"time,ND,area\n{A},{word},N\n{B},{word},N\n{C},3,N\n"
    np.testing.assert_equal(read(text).values, [np.nan, np.nan, 3])


def test_codes_for_no_value_can_be_named(read):
    text = f"time;a;area\n{A};-999,0;N\n{B};Err;N\n{C};3,5;N\n"
    np.testing.assert_equal(read(text, missing_values=[-999, "err"]).values, [np.nan, np.nan, 3.5])


@pytest.mark.parametrize("header", ["", "Unnamed: 0", "Lfd. Nr."])
def test_a_row_index_is_no_series(read, header):
    text = f"{header},time,price\n0,{A},{{}}\n1,{B},-\n2,{C},-\n"
    assert np.isnan(read(text.format("-")).values).all()
    assert read(text.format(7)).values[0] == 7


@pytest.mark.parametrize("header", ["", "idx"])
def test_a_row_index_after_the_stamps(read, header):
    assert np.isnan(read(f"time,{header},price\n{A},0,-\n{B},1,-\n").values).all()


def test_a_column_that_only_looks_like_an_identifier(read):
    assert read(f"load,time\n0,{A}\n1,{B}\n").values.tolist() == [0, 1]
    readings = "".join(f"2024-01-15 0{hour}:00,{kw},1.5\n" for hour, kw in enumerate([5, 5, 5, 7]))
    with pytest.raises(InputError, match="'meter', 'temperature'; choose one"):
        read("time,meter,temperature\n" + readings)


def test_a_value_without_a_stamp_concerns_only_its_column(read):
    text = f"time,a,b\n{A},1,2\n,,7\n{B},1,2\n"
    assert read(text, "a").values.tolist() == [1, 1]
    with pytest.raises(InputError, match=r"row 3.*the stamp is missing"):
        read(text, "b")


def test_each_table_has_its_own_title(read):
    text = f"Unit: kW\ntime,a\n{ROWS}2024-01-15 03:00,1\nUnit: MW\ntime,b\n{ROWS}"
    assert (read(text, "a").unit, read(text, "b").unit) == ("kW", "MW")


def test_tables_below_each_other_keep_their_own_headers(read):
    text = f"time,a,b\n{A},1,2\n{B},1,2\n\nLater\ntime,b,a\n{C},2,1\n2024-01-15 03:00,2,1\n"
    text = text.replace(f"{A},1,2\n", f"2024-01-14 22:00,1,2\n2024-01-14 23:00,1,2\n{A},1,2\n")
    text += "\ndate,c\n2024-01-15,5\n2024-01-16,6\n"
    assert read(text, "a").values.tolist() == [1] * 6
    assert read(text, "c").values.tolist() == [5, 6]


def test_a_short_table_is_not_lost_to_the_next(read):
    text = f"time,a,b\n{A},1,2\n{B},1,2\ntime,b,a\n{C},2,1\n2024-01-15 03:00,2,1\n"
    assert read(text, "a").values.tolist() == [1] * 4


@pytest.mark.parametrize("taken", ["value", "period"])
def test_a_wide_table_may_have_the_names_that_unfolding_gives(read, taken):
    hours = ",".join(map(str, range(1, 25)))
    text = f"date,{taken},{hours}\n2024-01-15,999.5," + ",".join(f"{hour}.5" for hour in range(24))
    assert read(text).values.tolist() == [hour + 0.5 for hour in range(24)]


@pytest.mark.parametrize(
    "text",
    [
        '"time,""a"",b"\r\n"2024-01-15 00:00,""1,5"",9"\r\n"2024-01-15 01:00,2,9"\r\n',
        'time;a;b\n"15.01.2024 00:00;1,5;9"\n15.01.2024 01:00;2;9\n',
        '"time,a,b";;\n"2024-01-15 00:00,1.5,9";;\n"2024-01-15 01:00,2,9";;\n',
        "date;time;a\n2024 01 15;00:00;1,5\n2024 01 15;01:00;2\n",
        ",X,X\n,a,b\n,7,7\n,Analog,Counter\nhh:mm,[W],[Wh]\n2024-01-15 00:00,1.5,9\n2024-01-15 01:00,2,9\n",
    ],
    ids=["quotes within", "some lines quoted", "empty cells beside", "spaced date", "deep header"],
)
def test_quoted_lines_spaced_dates_and_deep_headers(read, by_start, text):
    assert by_start(read(text, "a")) == {"2024-01-15T00:00": 1.5, "2024-01-15T01:00": 2}
