import io
from datetime import date

import openpyxl
import pytest

from monitor.domain.facts import Inspection
from monitor.errors import UsageError
from monitor.times import parse_time

DAY_US = parse_time("2026-03-13")


def test_every_field(read):
    sheet = "Date;Gear;Wear [µm];Sigma (mm);Flank;Pitting;Notes\n13.03.2026;Wheel;350;0,02;Drive;Yes;tiède\n"
    assert read(sheet.encode("latin-1")).inspections == [
        Inspection.of(
            time_us=DAY_US,
            gear="traction.wheel",
            wear_mm=0.35,
            sigma_mm=0.02,
            flank="drive",
            pitting=True,
            note="tiède",
        )
    ]


def test_thickness_with_the_gear_from_a_flag(read):
    sheet = "date,Tooth thickness (in)\n46094,0.6\n"
    expected = Inspection.of(time_us=DAY_US, gear="traction.wheel", thickness_mm=15.24)
    assert read(sheet, gear="traction.wheel").inspections == [expected]
    with pytest.raises(UsageError, match="--gear ID"):
        read(sheet)
    with pytest.raises(UsageError, match=r"did you mean 'traction\.wheel'"):
        read(sheet, gear="traction.whel")


def test_a_column_of_units(read):
    result = read("date,gear,wear,unit\n2026-03-13,wheel,0.02,in\n2026-03-14,wheel,0.6,mm\n")
    assert [each.value("depth") for each in result.inspections] == [0.508, 0.6]


def test_bad_rows_are_refused_alone(read):
    rows = ["wheel,0.3", "wheel,300 µm,coast", "idler,0.3", "wheel,0.3,left", "wheel,<0.1", "wheel,", ",0.3"]
    result = read("time,gear,wear_mm,flank\n" + "".join(f"2026-03-13,{row}\n" for row in rows))
    assert [each.value("depth") for each in result.inspections] == [0.3, 0.3]
    assert (result.tally.refused, result.tally.skipped) == (4, 1)


@pytest.mark.parametrize(
    ("note", "encoding"), [("износ в норме", "cp1251"), ("Größe", "cp1252"), ("a\nb, c", "utf-8")]
)
def test_notes_keep_their_letters(read, note, encoding):
    sheet = f'time,gear,wear_mm,note\n2026-03-13,wheel,0.3,"{note}"\n'
    assert read(sheet.encode(encoding)).inspections[0].note == note


def test_notes_in_an_unsure_code_page_need_the_flag(read):
    sheet = "time,gear,wear_mm,note\n2026-03-13,wheel,0.3,齿面磨损正常\n".encode("gbk")
    with pytest.raises(UsageError, match="--encoding"):
        read(sheet)
    assert read(sheet, encoding="gbk").inspections[0].note == "齿面磨损正常"


def test_a_merged_date_counts_for_each_row(read):
    book = openpyxl.Workbook()
    rows = [[], ["Date", "Gear", "Wear, mm"], [date(2026, 3, 13), "wheel", 1.375], [None, "pinion", "0,25"]]
    for row in rows:
        book.active.append([None, *row])
    book.active.merge_cells("B3:B4")
    book.save(saved := io.BytesIO())
    taken = read(saved.getvalue()).inspections
    assert [(each.time_us, each.value("depth")) for each in taken] == [(DAY_US, 1.375), (DAY_US, 0.25)]
