"""A column of direction beside a speed without a sign."""

import pytest
from pytest import approx

from monitor.errors import UsageError
from tests.monitor.files.test_meaning import START, table

POWER, TORQUE = "speed_rpm,power_kw,", "speed_rpm,torque_nm,"


def speeds(found):
    return [speed for speed, _ in found.duty]


def assert_left_out(read, text, words):
    found, without = read(text), read(text, direction="none")
    assert found.duty == without.duty and words in found.warned and words not in without.warned


@pytest.mark.parametrize("load", ["power_kw,600", "torque_nm,14000"])
def test_each_flank_wears_as_with_signed_values(site, load):
    name, value = load.split(",")
    ways = [1] * 30 + [-1] * 11
    site.load(table(f"speed_rpm,{name},Direction", *(f"400,{value},{'_FR'[w]}" for w in ways), step_s=600))
    signed = (f"{400 * way},{int(value) * (way if 'torque' in name else 1)}" for way in ways)
    site.load(table(f"speed_rpm,{name}", *signed, step_s=600), gearbox="loco-2")
    ours, theirs = (site.state(id)["gears"][1]["flanks"] for id in ("loco-1", "loco-2"))
    assert ours == theirs
    assert ours["drive"]["model_wear_mm"] == approx(3 * ours["coast"]["model_wear_mm"], rel=0.05)


@pytest.mark.parametrize(
    ("heading", "forward", "reverse", "options"),
    [
        ("Direction", "F", "R", {}),
        ("dir", "Forward", " REVERSE", {}),
        ("Direction of rotation", "CW", "CCW", {}),
        ("Direction", "1", "-1.0", {}),
        ("Direction", "+", "-", {}),
        ("Fwd/Rev", "FWD", "REV", {}),
        ("Drehrichtung", "vor", "rück", {}),
        ("Reverse", "false", "true", {}),
        ("Forward", "1", "0", {}),
        ("Direction", "0", "1", {"reverse": ("1",)}),
        ("K3", "East", "West", {"direction": "k3", "reverse": ("west",)}),
    ],
)
def test_spellings(read, heading, forward, reverse, options):
    found = read(table(POWER + heading, f"400,600,{forward}", f"400,600,{reverse}"), **options)
    assert found.duty == [(400, 600), (-400, 600)]
    assert f"direction: {heading!r}" in found.said and not found.warned


@pytest.mark.parametrize("values", [("0", "1"), ("1", "2"), ("L", "R"), ("Up", "Down"), ("F", "R", "X")])
def test_values_that_do_not_tell_are_asked_about(read, values):
    text = table(POWER + "Direction", *(f"400,600,{each}" for each in values))
    assert_left_out(read, text, "--reverse VALUE")
    with pytest.raises(UsageError, match="--reverse VALUE"):
        read(text, direction="Direction")


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        (POWER + "Direction", ["4,9,0", "-4,9,1"], "which is reverse"),
        (POWER + "Direction", ["4,9,N", "4,9,NE", "4,9,SW"], "which is reverse"),
        (POWER + "Direction,Reverser", ["4,9,F,F", "4,9,R,R"], "--direction COL"),
        (POWER + "Forward,Reverse", ["4,9,1,0", "4,9,0,1"], "--direction COL"),
    ],
)
def test_no_file_is_refused_for_a_column_that_was_not_asked_for(read, header, rows, words):
    assert_left_out(read, table(header, *rows), words)


def test_a_torque_that_is_turned_unasked_gets_a_warning(read):
    text = table(TORQUE + "Direction", "400,9000,CW", "400,9000,CCW")
    assert "hoist" in read(text).warned and not read(text, direction="Direction").warned


@pytest.mark.parametrize("order", [1, -1])
def test_a_blank_or_neutral_holds_and_an_unknown_is_unobserved(read, small_chunks, order):
    rows = [
        "0,0,",
        "400,600,",
        "400,600,R",
        *["400,600,"] * 250,
        "400,0,N",
        "400,600,n/a",
        "400,600,",
        "9,9,F",
    ]
    header, *lines = table(POWER + "Direction", *rows).splitlines()
    found = read("\n".join([header, *lines[::order]]))
    assert speeds(found) == [0, "missing", *[-400] * 252, "missing", "missing", 9]
    assert (found.tally.rows, found.tally.skipped) == (len(rows), 3) and "unobserved" in found.warned


def test_blanks_beside_only_reverse_are_asked_about(read):
    text = table(POWER + "Direction", "4,9,R", "4,9,")
    assert_left_out(read, text, "if a blank is forward")
    assert speeds(read(text, reverse=("R",))) == [-4, 4]
    assert speeds(read(text, direction="Direction")) == [-4, -4]


def test_each_gearbox_holds_its_own(read):
    rows = "400,600,R,loco-1", "400,600,F,loco-2", "400,600,,loco-1", "400,600,,loco-2"
    assert speeds(read(table(POWER + "Direction,gearbox", *rows), gearbox=None)) == [-400, -400, 400, 400]


def test_a_tag_in_a_file_that_is_sorted_by_tag(read):
    rows = [(at, "speed_rpm", 400, "Good") for at in (0, 10, 20)] + [(0, "power_kw", 600, "Good")]
    rows += [(0, "Direction", "F", "Good"), (5, "Direction", "R", "Good"), (15, "Direction", "F", "Bad")]
    text = "time,tag,value,quality\n" + "".join(f"{START + at},{t},{v},{q}\n" for at, t, v, q in rows)
    assert [each for each in speeds(read(text)) if each != "absent"] == [400, -400, "missing"]


def test_a_tag_that_several_hosts_send_is_left_out(read):
    rows = "speed_rpm,400,a", "power_kw,600,a", "Direction,F,a", "Direction,R,b"
    text = "time,tag,value,host\n" + "".join(f"{START},{row}\n" for row in rows)
    assert_left_out(read, text, "several values of 'host'")
    with pytest.raises(UsageError, match="several values"):
        read(text, direction="Direction")


def test_a_fixed_speed(read):
    found = read(table("power_kw,Direction", "600,F", "600,R", "0,R"), fixed_speed=400, above_kw=5)
    assert speeds(found) == [400, -400, 0]


@pytest.mark.parametrize(
    ("header", "rows", "duty", "words"),
    [
        (TORQUE, ["4,900,F", "4,900,R", "4,-100,R"], [(4, 900), (-4, -900), (-4, 100)], "torque change sign"),
        (TORQUE, ["4,900,F", "4,-900,R"], [(4, 900), (-4, -900)], "torque has its own sign"),
        (POWER, ["4,9,F", "-4,9,R"], [(4, 9), (-4, 9)], "speed has its own sign"),
        (POWER, ["-4,9,F", "4,9,R"], [(-4, 9), (4, 9)], "speed has its own sign"),
        (TORQUE, ["4,900,F", "-4,900,R"], [(4, 900), (-4, 900)], "wears one flank"),
        (POWER, ["4,9,F", "4,-9,R"], [(4, 9), (-4, -9)], "taken as braking"),
    ],
)
def test_no_sign_is_given_twice(read, header, rows, duty, words):
    found = read(table(header + "Direction", *rows))
    assert found.duty == duty and words in found.said + found.warned


def test_a_sensor_that_is_turned_round_is_still_unsigned(read):
    assert speeds(read(table(POWER + "Direction", "4,9,F", "4,9,R"), scales={"speed": -1})) == [-4, 4]


def test_a_torque_of_both_signs_is_asked_about(read):
    text = table(TORQUE + "Direction", "4,900,F", "4,900,R", "4,-900,R")
    assert_left_out(read, text, "--direction none")
    assert read(text, direction="Direction").duty == [(4, 900), (-4, -900), (-4, 900)]


@pytest.mark.parametrize(
    ("heading", "values", "warning"),
    [
        ("Gear", "F N R", "'Gear' is not read as the direction"),
        ("Mode", "Reverse", "'Mode' is not read as the direction"),
        ("PLC7 direction bit", "0 1", "is not read as the direction"),
        ("Direction", "0", "is not used"),
        ("Direction", " ".join(map(str, range(360))), "is not used"),
        ("Wind direction", "10 200", ""),
        ("Temperature unit", "F", ""),
    ],
)
def test_what_only_looks_like_one_is_named_and_changes_nothing(read, heading, values, warning):
    found = read(table(POWER + heading, *(f"400,600,{each}" for each in values.split())))
    assert set(speeds(found)) == {400} and warning in found.warned and bool(warning) == bool(found.warned)


def test_flags_that_find_nothing_are_not_passed_over(site):
    path = site.file(table(POWER + "K3", "400,600,a", "400,600,c"))
    assert (
        "--direction COL"
        in site.run("import", path, "--gearbox", "loco-1", "--reverse", "a", status=2).stderr
    )
    assert "never holds" in site.load(path.read_text(), "--direction", "K3", "--reverse", "x")["warnings"][0]
