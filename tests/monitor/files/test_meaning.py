"""Absent, missing and bad values; headings that are not the measurement; shafts, oil and meters."""

import pytest
from pytest import approx

from monitor.errors import UsageError

START = 1773410700
LOST = ("missing", "missing")


def table(header, *rows, step_s=1):
    return f"time,{header}\n" + "".join(f"{START + n * step_s},{row}\n" for n, row in enumerate(rows))


@pytest.mark.parametrize(
    ("row", "duty", "count"),
    [
        ("700,,", (700, "absent"), "taken"),
        (",0,", ("absent", 0), "taken"),
        ("700,-999.25,", (700, "missing"), "skipped"),
        ("unavailable,5,", ("missing", 5), "skipped"),
        (",,", LOST, "skipped"),
        (",,-999.25", LOST, "skipped"),
        (",,3.5", None, "skipped"),
        ("700,lots,", (700, "missing"), "refused"),
        ("700,9e9,", (700, "missing"), "refused"),
        ("700,5,1,2", LOST, "refused"),
    ],
)
def test_a_value_is_there_absent_or_missing(read, row, duty, count):
    result = read(table("speed_rpm,power_kw,pressure", "400,600,1", "400,600,1", row))
    assert result.duty[2:] == [duty] * bool(duty)
    assert (getattr(result.tally, count), result.tally.rows) == (3 if count == "taken" else 1, 3)


def test_a_loggers_count_of_rows_is_no_value(read):
    assert read(table("RECORD,speed_rpm,power_kw", "1,400,600", "2,,")).duty == [(400, 600), LOST]


@pytest.mark.parametrize(
    ("heading", "flags", "second"),
    [
        ("Status", ("OK", "Comm Fail"), LOST),
        ("Signal quality", ("192", "0"), LOST),
        ("Status", ("Running", "Stopped"), (0, 0)),
        ("Signal quality", ("78", "81"), (0, 0)),
        ("Status", ("Commissioning", "Stopped"), (0, 0)),
        ("GPS quality", ("2", "5"), (0, 0)),
        ("Oil quality", ("Good", "Bad"), (0, 0)),
        ("Status", ("true", "false"), (0, 0)),
        ("Q", ("3", "40"), (0, 0)),
        ("q", ("true", "false"), LOST),
        ("IsGood", ("True", "False"), LOST),
        ("Comm status", ("OK", "FAIL"), LOST),
        ("StatusCode", ("0x00000000", "0x80050000"), LOST),
        ("Status", ("0", "2150694912"), LOST),
    ],
)
def test_which_columns_are_quality(read, heading, flags, second):
    assert (
        read(table(f"speed_rpm,power_kw,{heading}", f"400,600,{flags[0]}", f"0,0,{flags[1]}")).duty[1]
        == second
    )


def test_a_quality_column_that_is_passed_over_is_named(read):
    assert "'PLC quality' is not read" in read(table("speed_rpm,power_kw,PLC quality", "400,600,1")).warned


def test_rows_of_two_hosts_are_warned_of(read):
    assert "--gearbox-column" in read(table("host,speed_rpm,power_kw", "a,400,600", "b,40,60")).warned
    assert not read(table("host,speed_rpm,power_kw", "a,400,600", "a,40,60")).warned


def test_a_gearbox_is_picked_by_its_former_id(site):
    (site.folder / "gearwatch.toml").write_text('[gearbox.loco-1]\ndesign = "vl10"\nformer_ids = ["old"]\n')
    done = site.load(table("gearbox,speed_rpm,power_kw", "old,400,600", "other,40,60"))
    assert (done["taken"], done["skipped"], done["gearboxes"][0]["peak_power_kw"]) == (1, 1, 600)


def test_a_null_in_json_is_missing_and_a_key_not_sent_is_absent(read):
    lines = [
        f'{{"time": {START}, "speed_rpm": 1}}',
        f'{{"time": {START + 1}, "speed_rpm": 2, "power_kw": null}}',
    ]
    lines.append(f'{{"time": {START + 2}, "power_kw": 3}}')
    assert read("\n".join(lines)).duty == [(1, "absent"), (2, "missing"), ("absent", 3)]


@pytest.mark.parametrize("outage", ["NaN,NaN,Good", "0,0,Bad", ",,Good", "400,oops,Good"])
def test_the_load_does_not_hold_through_an_outage(site, outage):
    rows = ["400,600,Good", *[outage] * 8, "400,600,Good", "400,600,Good"]
    site.load(table("speed_rpm,power_kw,quality", *rows, step_s=60))
    assert [site.state()[key] for key in ("energy_kwh", "unobserved_hours")] == approx([20, 8 / 60])


@pytest.mark.parametrize(
    ("good", "bad", "options"),
    [
        ("192", "0", {}),
        ("216", "68", {}),
        ("0", "2147483648", {}),
        ("TRUE", "false", {}),
        ("Good_LocalOverride", "Uncertain", {}),
        ("0", "1", {"good": ("0",)}),
        ("A", "E", {"good": ("a",)}),
    ],
)
def test_quality_flags(read, small_chunks, good, bad, options):
    rows = [f"0,0,{bad}"] * 150 + [f"400,600,{good}"]
    assert read(table("speed_rpm,power_kw,Quality", *rows), **options).duty == [LOST] * 150 + [(400, 600)]


@pytest.mark.parametrize("flags", [("0", "1"), ("A", "E"), ("Good", "Peculiar")])
def test_quality_that_is_not_understood_is_never_good(read, flags):
    content = table("speed_rpm,power_kw,Quality", *(f"400,600,{flag}" for flag in flags))
    with pytest.raises(UsageError, match="--good"):
        read(content)
    assert read(content, qualities={"": "none"}).tally.taken == 2


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Speed (rpm),Speed Quality,Power (kW),Power Quality,Pressure,Pressure Quality", {}),
        ("speed_rpm,speed_rpm.status,power_kw,power_kw.status,Pressure,Pressure.status", {}),
        ("speed_rpm,Quality,power_kw,Quality,Pressure,Quality", {}),
        ("speed_rpm,a,power_kw,b,Pressure,c", {"qualities": {"": "none", "speed": "a", "power": "b"}}),
    ],
)
def test_quality_for_each_quantity(read, header, options):
    rows = ["400,Good,600,Good,1,Bad", "400,Good,,Bad,1,Good", "0,Bad,600,Good,1,Good"]
    assert read(table(header, *rows), **options).duty == [(400, 600), (400, "missing"), ("missing", 600)]


@pytest.mark.parametrize(
    "other", ["Torque (limit) [Nm]", "Torque [Nm] (max)", "Torque (set point) [Nm]", "Torque (min) [Nm]"]
)
def test_a_limit_is_not_the_load(read, other):
    assert read(table(f"Speed [rpm],{other},P_mech [kW]", "400,20000,600")).duty == [(400, 600)]
    with pytest.raises(UsageError, match="--power or --torque"):
        read(table(f"Speed [rpm],{other}", "400,20000"))


def test_a_line_beside_the_header_that_says_maximum(read):
    assert read(",Limit,Actual,Actual\n" + table("torque_nm,speed_rpm,power_kw", "9,400,600")).duty == [
        (400, 600)
    ]
    assert read(f"time,Speed,Power,Power\nTS,rpm,kW,kW\n,Avg,Max,Avg\n{START},400,900,600\n").duty == [
        (400, 600)
    ]


@pytest.mark.parametrize(
    ("heading", "hour"),
    [
        ("Time (+01:00)", "07"),
        ("Time [-0500]", "13"),
        ("Time UTC+3", "05"),
        ("Time (Z)", "08"),
        ("time_msk", "05"),
        ("Time (Asia/Dubai)", "04"),
    ],
)
def test_a_zone_in_a_heading(read, heading, hour):
    assert read(f"{heading},speed_rpm,power_kw\n2026-07-01 08:00,1,1\n").times == [
        f"2026-07-01T{hour}:00:00Z"
    ]


@pytest.mark.parametrize(
    "heading", ["Time (CST)", "Time EST", "Time (Mountain Time)", "Time (W. Europe Standard Time)"]
)
def test_a_zone_that_may_mean_two_things_is_asked_for(read, heading):
    with pytest.raises(UsageError, match="--timezone"):
        read(f"{heading},speed_rpm,power_kw\n2026-07-01 08:00,1,1\n")


def test_each_column_on_its_own_shaft(read, two_locomotives):
    design = two_locomotives.gearboxes["loco-1"].design
    content = table("Motor speed (rpm),Torque (Nm)", "400,9000")
    at_input = approx(9000 / design.ratio / design.efficiency)
    result = read(content, shafts={"": "output"})
    assert result.duty == [(400, at_input)]
    assert "--shaft speed=output" in result.warned
    assert read(content, shafts={"torque": "output"}).duty == [(400, at_input)]
    assert read(content, shafts={"speed": "output"}).duty == [(approx(400 * design.ratio), 9000)]


def test_a_fixed_speed(site):
    path = site.file(table("power_kw", "600", "2", "NaN", "600", "600", step_s=60))
    for flags, cure in (((), "--fixed-speed"), (("--fixed-speed", 400), "--above-kw")):
        assert cure in site.run("import", path, "--gearbox", "loco-1", *flags, status=2).stderr
    site.run("import", path, "--gearbox", "loco-1", "--fixed-speed", 400, "--above-kw", 5)
    assert [site.state()[key] for key in ("operating_hours", "energy_kwh")] == approx([2 / 60, 20])


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("oil_temperature_c", "80"),
        ("Gear oil temp (°F)", "176"),
        ("OilTemp_K", "353.15"),
        ("Oil temp [°C]", "176 °F"),
    ],
)
def test_oil_temperature(read, heading, cell):
    result = read(table(f"speed_rpm,power_kw,{heading}", f"400,600,{cell}", "400,600,900"))
    assert (result.oil, result.tally.taken, result.beside["oil"].refused) == (
        [approx(80), "missing"],
        2,
        1,
    )


def test_oil_without_a_unit_is_not_guessed(read):
    content = table("speed_rpm,power_kw,Oil temp,Engine oil temp (C)", "400,600,176,95")
    assert not read(content).oil and "--unit oil_temperature" in read(content).said
    assert read(content, units={"oil_temperature": "F"}).oil == [approx(80)]


def test_meters_beside_telemetry_keep_the_ends_of_each_hour(read):
    rows = [f"400,600,{1000 + n / 6},{n}" for n in range(12)]
    result = read(table("speed_rpm,power_kw,hour_meter,Odometer (mi)", *rows, step_s=600))
    odometer = [each.value for each in result.facts if each.meter == "odometer_km"]
    assert odometer == approx([1.609344 * n for n in (0, 5, 6, 11)])
    assert (result.tally.rows, result.beside["hour_meter"].taken) == (12, 4)


def test_every_line_is_counted(read):
    good = f"{START},400,600"
    lines = [
        f"{START - 1},1,1",
        "time,speed_rpm,power_kw",
        "?,1,x",
        good,
        good,
        "",
        "# restart",
        "time,speed_rpm,power_kw",
        f"{START + 1},,",
        "Total,800,1200",
    ]
    tally = read("\n".join(lines)).tally
    assert (tally.taken, tally.repeated, tally.skipped, tally.refused) == (1, 1, 4, 3)


def test_the_mapping_is_printed_before_a_row_is_read(site, small_chunks):
    rows = "".join(f"13.03.2026 10:{n // 60:02}:{n % 60:02};400,5;600\n" for n in range(1200))
    path = site.file(f"time;speed_rpm;power_kw\n{rows}time;power_kw;speed_rpm\n")
    printed = site.run("import", path, "--gearbox", "loco-1", status=2).stdout
    assert all(words in printed for words in ("semicolons", "day first", "taken as UTC", "decimal comma"))
