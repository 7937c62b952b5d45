"""One table, saved in many ways, gives one result."""

import gzip
import io
import json
from datetime import datetime

import openpyxl
import pytest

from monitor.errors import GearwatchError, UsageError

HEADER = "time,speed_rpm,power_kw\n"
ROWS = ["2026-03-13T10:00:00Z,700.5,1200.25\n", "2026-03-13T10:01:00Z,1010,-80.5\n"]
BODY = "".join(ROWS)
CLEAN = HEADER + BODY
SAMPLES = [("2026-03-13T10:00:00Z", 700.5, 1200.25), ("2026-03-13T10:01:00Z", 1010, -80.5)]
OBJECTS = [dict(zip(("time", "speed_rpm", "power_kw"), sample, strict=True)) for sample in SAMPLES]
LINES = "".join(json.dumps(each) + "\n" for each in OBJECTS)
EUROPEAN = BODY.replace(",", ";").replace(".", ",")
RUSSIAN = "Время;Скорость, об/мин;Мощность, кВт\n" + EUROPEAN
CELLS = [[datetime.fromisoformat(time[:-1]), *values] for time, *values in SAMPLES]
SHEET = [HEADER.strip().split(","), *CELLS]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Latin-1": ("Prüfstand Süd\nZeit;Drehzahl [U/min];Leistung [kW]\n" + EUROPEAN).encode("latin-1"),
    "Windows-1251": RUSSIAN.encode("cp1251"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "case and spaces": " TIME , Speed_RPM ,POWER_KW \n" + BODY.replace(",", " , "),
    "units in brackets": "Timestamp (UTC),Motor speed [1/min],Active Power (kW)\n" + BODY,
    "a heading of two lines": 'Time,"Speed\n(rpm)","Power\n(kW)"\n' + BODY,
    "title": 'Export, line 3\nDate,2026-03-14\nSerial,12345\n"Rate",1\n\n' + CLEAN,
    "comments": "# time, speed_rpm, power_kw\n" + HEADER + ROWS[0] + "# restart\n" + ROWS[1],
    "commented header": "# Turbine 1\n#\n# Date and time,Generator RPM (RPM),Power (kW)\n" + BODY,
    "line of units": "time,speed,power\n,[rpm],[kW]\n" + BODY,
    "logger": '"TOA5","x","CR1000"\n"TIMESTAMP","Speed","Power"\n"TS","rpm","kW"\n"","Avg","Avg"\n' + BODY,
    "blank rows": HEADER + "\n" + ROWS[0] + ",,\n   \n" + ROWS[1] + "\n\n\x1a",
    "repeated header": ("Log\ntime,speed,power\n,rpm,kW\n{}" * 2).format(*ROWS),
    "unsorted": HEADER + ROWS[1] + ROWS[0],
    "trailing separators": HEADER + BODY.replace("\n", ",\n"),
    "no heading above the times": CLEAN.removeprefix("time"),
    "thousands commas": CLEAN.replace("1200.25", '"1,200.25"').replace("1010", '"1,010"'),
    "thousands points": "time;speed_rpm;power_kw\n"
    + EUROPEAN.replace("1200", "1.200").replace("1010", "1.010"),
    "thousands spaces": "time;speed_rpm;power_kw\n" + EUROPEAN.replace("1200", "1\xa0200"),
    "units in cells": "time,speed,power\n"
    + BODY.replace("700.5", "700.5 rpm").replace("1200.25", "1200.25kW"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "a mark before a spaced header": "~A " + CLEAN.replace(",", " "),
    "single spaces": CLEAN.replace(",", " "),
    "a table in Markdown": "|time|speed_rpm|power_kw|\n|-|-|-|\n|"
    + BODY.replace(",", "|").replace("\n2", "\n|2"),
    "tabs, and spaces within cells": "time\tGear temperature\tspeed_rpm\tpower_kw\tmode\n"
    + BODY.replace("Z,", "Z,55,").replace(",", "\t").replace("\n", "\tAuto run\n"),
    "a space after each comma": "time, speed_rpm, power_kw, Gear oil temp\n"
    + BODY.replace("T", " ").replace(",", ", ").replace("\n", ", 55\n"),
    "spaces and decimal commas": HEADER.replace(",", " ") + EUROPEAN.replace(";", " "),
    "other separators in a note": "time,speed_rpm,power_kw,note\n" + BODY.replace("\n", ",1;2;3;4|5|6 7 8\n"),
    "a spreadsheet's hint": "sep=;\n" + HEADER.replace(",", ";") + EUROPEAN,
    "JSON Lines": LINES,
    "a last comma in JSON": LINES.replace("}", ",}"),
    "JSON array": json.dumps(OBJECTS),
    "indented JSON": json.dumps({"data": OBJECTS}, indent=2),
    "workbook": workbook(Notes=[["Read me"]], Log=[[], [None, "Title"], *([None, *row] for row in SHEET)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_samples(read, form):
    result = read(FORMS[form])
    assert result.samples == SAMPLES
    assert (result.tally.taken, result.tally.rows - result.tally.skipped, result.warned) == (2, 2, "")


def test_columns_by_number_need_no_header(read):
    assert read(BODY, time_columns=("1",), columns={"speed": "2", "power": "3"}).samples == SAMPLES
    with pytest.raises(UsageError, match="no header"):
        read(BODY)


def test_text_and_true_numbers_in_one_column(read):
    cells = ["1.045", "700,5", 1.045]
    book = workbook(Log=[SHEET[0], *([1773410700 + n, 700, cell] for n, cell in enumerate(cells))])
    assert [load for _, _, load in read(book).samples] == [1045, 700.5, 1.045]


def test_two_sheets_need_a_choice(read):
    book = workbook(March=SHEET, April=SHEET[:2])
    with pytest.raises(UsageError, match="'March', 'April'; pick with --sheet"):
        read(book)
    assert read(book, sheet="april").samples == SAMPLES[:1]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2026-03-13T10:02:00Z,700,5,1200,25", "5 cells, and the header 3"),
        ("2026-03-13T10:02:00Z,70", "cut short"),
        ("2026-03-13T10:02:00Z,about 700,1", "speed 'about 700' is not a number"),
        ("2026-03-13T10:02:00Z,700,inf", "power 'inf' is not a number"),
        ("2026-02-30T10:02:00Z,700,1", "not a time"),
        ("1970-01-01T00:00:05Z,700,1", "check the clock"),
        ("Total,1710.5,1119.75", "not a time"),
        (",700,1", "no time"),
    ],
)
def test_a_bad_row_is_refused_alone(read, row, reason):
    result = read(CLEAN + row)
    assert (result.samples, result.tally.refused) == (SAMPLES, 1)
    assert reason in result.said
    assert "(line 4)" in result.said


def test_a_bad_line_of_json_is_refused_alone(read):
    result = read('{"time": 17\n' + LINES + '{"time": "2026')
    assert result.samples == SAMPLES
    assert "2 refused: not a JSON object (first at line 1)" in result.said


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        (bytes(range(256)) * 9, "not a table"),
        (b"PK\x03\x04 nothing", "cannot read it as a workbook"),
        (HEADER + ROWS[0].replace(",1200", ',"1200') + ROWS[1], "line 2 has a quote"),
        (CLEAN + "time,power_kw,speed_rpm\n" + BODY, "line 4 begins a table with other columns"),
        (CLEAN + "time,speed_rpm,power_w\n" + BODY, "line 4 begins a table with other columns"),
        (f"time,speed,power\n,rpm,kW\n{BODY}time,speed,power\n,rpm,W\n{BODY}", "line 6 begins"),
    ],
)
def test_a_broken_file_names_its_fault(read, content, cause):
    with pytest.raises(GearwatchError, match=cause):
        read(content)
