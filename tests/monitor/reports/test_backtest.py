import json
import math

import pytest
from click.testing import CliRunner
from openpyxl import Workbook
from pytest import approx

from monitor.cli import cli
from monitor.reports import backtest
from tests.harness.site import gear
from tests.monitor.reports.fleet import MILL, MILL_PINION, at, gearboxes, mill_readings, reading, running
from tests.shared_data import shared_file


def run(*arguments, status=0):
    """Without any config."""
    result = CliRunner().invoke(cli, ["backtest", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def scored(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


@pytest.mark.parametrize(
    ("name", "flags", "cases", "ruler"),
    [
        ("giorgio_cylinder_liner", "--part ID --usage Timepoints --wear Measurements", 31, 0.557),
        ("meeker_gaaslaser", "--part unit --usage hours --wear increase", 45, 0.135),
        ("meeker_metalwear", "--part unit --usage cycles --wear microns", 36, 3.355),
        ("leadbetter_conveyor_belt", "--part belt --part 2 --usage tonnes --ends-above 5", 136, 0.613),
    ],
)
def test_public_records_give_their_known_cases_and_ruler(name, flags, cases, ruler):
    found = scored(shared_file(f"wear/{name}.csv"), *flags.split())
    assert (found["cases"], round(found["ruler_error"], 3), found["enough"]) == (cases, ruler, True)


# Wear goes with the root of usage. Cut at 1000 and 4000, the ruler says 2000 and 2000 for 8000 and 5000.
ROWS = [(part, 1000 * n * n, size * n) for part, size in (("A", 0.25), ("B", 0.5)) for n in (3, 1, 2)]
RULER_ERROR = (math.log(4) + math.log(2.5)) / 2


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def plain(tmp_path):
    path = tmp_path / "wear.csv"
    path.write_text(lines([("part", "usage", "wear"), *ROWS]))
    return path


def test_a_file_is_read_as_people_save_it(plain, tmp_path):
    expected = scored(plain)
    assert (expected["cases"], expected["parts"], expected["ruler_error"]) == (4, 2, approx(RULER_ERROR))

    german = tmp_path / "german.csv"
    table = lines([("Teil", "Stunden", "Verschleiß (µm)"), *ROWS], ";").replace(".", ",")
    german.write_text("Prüfstand 4\n\n" + table, "cp1252", newline="\r\n")
    assert scored(german, "--part", "teil", "--usage", "Stunden", "--wear", "Verschleiß") == expected

    book = Workbook()
    for row in [("Part no", "usage_hours", "Wear [in]"), *ROWS]:
        book.active.append(row)
    book.save(tmp_path / "wear.xlsx")
    assert scored(tmp_path / "wear.xlsx") == expected
    assert scored(plain, "--no-sisters")["error"] > expected["error"]


def test_the_late_cut_stands_beside_the_usual_figures(plain):
    plain.write_text(lines([("part", "usage", "wear"), *(("A", n, n) for n in range(1, 21))]))
    found = scored(plain)
    late = found["with_late_cut"]
    assert (found["cases"], late["cases"], found["kinds"]["all"]["with_late_cut"]) == (3, 4, late)
    usual_table, late_table = run(plain).stdout.split("With a late cut")
    assert f"{found['loss']:.3f}" in usual_table and f"{late['loss']:.3f}" in late_table


def test_a_record_with_little_growth_counts_only_with_the_late_cut(plain):
    plain.write_text("part,usage,wear\nA,100,1\nA,110,1.05\n")
    found = scored(plain)
    assert (found["cases"], found["loss"], found["with_late_cut"]["cases"]) == (0, None, 1)
    assert "Too few cases" in run(plain).stdout


def test_rows_that_cannot_be_used_are_counted(plain):
    plain.write_text(plain.read_text() + "A,5000,worn\nA,-1,0.1\n,10,0.1\nA,5000,\n\nA,5000,0,6\nA,inf,1\n")
    found = scored(plain)
    assert found["ruler_error"] == approx(RULER_ERROR)
    assert found["notes"] == [
        "1 refused: wear 'worn' is not a number (line 8)",
        "1 refused: usage is negative (line 9)",
        "1 refused: no part (line 10)",
        "1 refused: the row has 4 cells, and the header 3 (line 13)",
        "1 refused: usage 'inf' is not a number (line 14)",
        "1 skipped: no usage or no wear (line 11)",
    ]


def test_too_few_cases_are_said_plainly(plain, site):
    assert "Too few cases" in run(plain).stdout and not scored(plain)["enough"]
    assert "Nothing to score" in site.cli("backtest").stdout
    assert (site.json("backtest")["cases"], site.json("backtest")["error"]) == (0, None)


@pytest.mark.parametrize(
    ("text", "flags", "status", "words"),
    [
        ("", [], 1, "the file is empty"),
        ("part,usage,wear\n", [], 1, "no usable row"),
        ("unit,usage,wear\n1,2,3\n", [], 2, "with --part. The columns are 'unit'"),
        ("part,hours,wear\n1,2,3\n", ["--usage", "huors"], 2, "did you mean 'hours'"),
        ("part,usage,wear\n1,2,3\n", ["--usage", "wear"], 2, "two things"),
    ],
)
def test_a_bad_file_names_its_fault(plain, text, flags, status, words):
    plain.write_text(text)
    assert words in run(plain, *flags, status=status).stderr


def live(site, gearbox, first_day, readings, hours=96):
    site.send_all(
        [
            (
                f"gearwatch/{gearbox}/maintenance",
                {"time": at(first_day), "gear": MILL_PINION, "action": "replace"},
            ),
            (f"gearwatch/{gearbox}/telemetry", running(first_day, hours, 1.4, 1400)),
            (f"gearwatch/{gearbox}/inspection", readings),
        ]
    )


def forecasts(site, sisters=True):
    site.state("a")
    with site.open() as db:
        return [outcome.forecast for outcome in backtest.of_database(db, sisters=sisters)]


def test_it_scores_what_the_daemon_said(site):
    readings = mill_readings(-20, 2.5)
    site.configure(MILL.replace("0.08", str(readings[-1]["wear_mm"])) + gearboxes("mill", "a", "b"))
    live(site, "b", -30, mill_readings(-30, 1.8))
    live(site, "a", -20, readings[:2], hours=48)
    said = gear(site.state("a"), MILL_PINION)
    live(site, "a", -20, readings)
    site.state("a")
    with site.open() as db:
        _, case, forecast = backtest.of_database(db, sisters=True)[1]
    assert (len(case.readings), said["sisters"]) == (2, 1)
    assert forecast.p50 / case.actual == approx(said["remaining_hours"]["p50"] / 48, rel=0.01)


def test_only_the_past_teaches_and_a_withdrawn_reading_does_not_count(any_site):
    site = any_site.configure(MILL + gearboxes("mill", "a", "b"))
    live(site, "a", -30, mill_readings(-30, 3))
    alone = forecasts(site)
    # A second life of the same gearbox, and then a sister.
    live(site, "a", -20, mill_readings(-20, 3))
    live(site, "b", -10, [*mill_readings(-10, 3), reading(-5, 0.2)])
    [wrong] = site.sql("SELECT id FROM inspection_history WHERE wear_mm = 0.2")
    site.cli("inspect", "b", "--withdraw", wrong["id"])

    taught, untaught = forecasts(site), forecasts(site, sisters=False)
    assert taught[:3] == alone == untaught[:3] == untaught[6:]
    # One reading says little against the model, but those before it wore three times as fast too.
    assert taught[3].p50 < 0.85 * untaught[3].p50 and taught[6].p50 < 0.85 * untaught[6].p50
    found = site.json("backtest")
    assert (found["cases"], found["parts"], found["coverage"]) == (9, 3, 1)
    assert found["ruler_error"] < 0.05 and list(found["kinds"]) == [f"mill {MILL_PINION}"]
    assert site.json("backtest", "--ends-above", 1)["cases"] == 0
    assert "is for a file" in site.cli("backtest", "--wear", "x", status=2).stderr
