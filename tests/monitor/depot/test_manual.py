import json
from pathlib import Path

from pytest import approx

from tests.test_docs import blocks, commands, run


def test_the_depots_page_leads_from_sheets_to_a_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = ("gearwatch.toml", "changes.csv", "readings.csv", "meters.csv")
    for name, (_, body) in zip(files, blocks("depot.md", "toml", "csv"), strict=True):
        Path(name).write_text(body)
    said = [run(arguments) for _, body in blocks("depot.md", "console") for arguments, _ in commands(body)]
    assert all(" 0 repeated, 0 refused\n" in each for each in said[:3]) and "assumed" in said[3]
    assert "loco-1" in said[4] and "loco-2" in said[4]

    first, second = json.loads(run(["status", "--json"]))["gearboxes"]
    assert (first["assumed_hours"], first["gears"][1]["serial"]) == (approx(21_600), "W-31")
    wheel = second["gears"][1]
    assert (wheel["serial"], wheel["wear_mm"]) == ("W-17", approx(1.4, abs=0.03))
    # 0.6 mm are left, at 0.25 mm a year.
    assert "2027-10" < wheel["due"]["p50"] < "2028-12"
    tasks = json.loads(run(["plan", "--json"]))["tasks"]
    assert next((each["gearbox"], each["gear"]) for each in tasks if each["task"] == "replace") == (
        "loco-2",
        "traction.wheel",
    )
