"""The manual's commands, configs and links, taken from the pages themselves."""

import json
import re
import shlex
import textwrap
from pathlib import Path

import click
import msgspec
import pytest
from click.testing import CliRunner

from monitor.cli import cli
from monitor.config import schema
from monitor.config.load import load_config
from monitor.domain import state
from tests.harness.site import WHEEL, steady
from tests.shared_data import ROOT

PAGES = {
    path.name: path for path in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *(ROOT / "docs").glob("*.md")]
}
LOCO_1 = '[gearbox.loco-1]\ndesign = "vl10"\n'


def text(page):
    return PAGES[page].read_text("utf-8")


def blocks(page, *languages):
    found = re.findall(r"^ *```(\w+)\n(.*?)^ *```", text(page), re.S | re.M)
    return [(language, textwrap.dedent(body)) for language, body in found if language in languages]


def commands(body):
    """The arguments of each line that calls gearwatch, with the lines of output shown under it."""
    for line, output in re.findall(r"^(?:\$ )?gearwatch (.*)\n((?:(?!\$ |gearwatch ).+\n)*)", body, re.M):
        yield shlex.split(re.split(r" [>|&]", line)[0], comments=True), output


def run(arguments):
    result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert result.exit_code == 0, (arguments, result.output)
    return result.stdout


def test_the_first_alert_as_told(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = {}
    for language, body in blocks("first-alert.md", "console", "toml", "csv"):
        if language == "toml":
            with Path("gearwatch.toml").open("a") as config:
                config.write(body)
        elif language == "csv":
            Path("load.csv").write_text(body)
        else:
            said |= {arguments[0]: run(arguments) for arguments, _ in commands(body)}
    assert "3 samples" in said["status"] and "mill-3:main.pinion:remaining_life:1" in said["alerts"]
    assert json.loads(run(["alerts", "--json"])) == {"alerts": []}


@pytest.mark.parametrize("page", ["commands.md", "planning.md", "life.md"])
def test_a_pages_commands_run_and_print_what_it_shows(site, monkeypatch, page):
    monkeypatch.chdir(site.folder)
    site.configure(LOCO_1).send("telemetry", steady(24), "loco-1")
    for _, body in blocks(page, "csv"):
        Path("wear.csv").write_text(body)
    ran = 0
    for _, body in blocks(page, "console"):
        for arguments, shown in commands(body):
            if "belts.xlsx" not in arguments:
                printed = run([Path(each).name if each.startswith("/") else each for each in arguments])
                assert all(line in printed for line in shown.splitlines() if line != "...")
                ran += 1
    assert ran


def test_every_command_line_in_the_manual_has_real_flags():
    checked = 0
    for page in PAGES:
        lines = [arguments for _, body in blocks(page, "console", "sh") for arguments, _ in commands(body)]
        lines += [shlex.split(span) for span in re.findall(r"`gearwatch ([a-z][^`]*)`", text(page))]
        for name, *arguments in (line[2:] if line[0] == "-c" else line for line in lines):
            command = cli.get_command(click.Context(cli), name)
            assert command, (page, name)
            known = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
            assert {each.strip("[]") for each in arguments if each.lstrip("[").startswith("--")} <= known | {
                "--help"
            }, page
            checked += 1
    assert checked > 50


@pytest.mark.parametrize(
    "page", sorted(page for page in PAGES if blocks(page, "toml") and page != "sources.md")
)
def test_a_pages_configs_load(tmp_path, page):
    """Those of sources.md are run with their messages, in tests/monitor/sources."""
    for _, body in blocks(page, "toml"):
        (tmp_path / "gearwatch.toml").write_text(body)
        assert load_config(tmp_path / "gearwatch.toml")


def test_the_messages_of_the_mqtt_page_are_taken(site):
    ((_, body),) = blocks("mqtt.md", "text")
    site.configure(LOCO_1).send_all(
        [(topic, payload.encode()) for topic, payload in (line.split(" ", 1) for line in body.splitlines())]
    )
    state = site.state("loco-1")
    assert (state["samples"], site.sql("SELECT * FROM rejected_messages")) == (2, [])
    assert site.sql("SELECT count(*) AS n FROM gear_lives WHERE gear = :g", g=WHEEL) == [{"n": 2}]


def test_every_config_key_state_field_and_alert_kind_is_documented():
    tables = {
        name: getattr(schema, name.title().replace("_", ""))
        for name in ("daemon", "mqtt", "database", "http", "alerts", "webhook", "home_assistant")
    }
    tables |= {"gearbox.ID": schema.GearboxSettings, "notify": schema.Notify}
    keys = {f"{name}.{key}" for name, table in tables.items() for key in table.__struct_fields__}
    assert keys == set(re.findall(r"`((?:gearbox\.ID|[a-z_]+)\.[a-z_]+)`", text("config.md"))) - {
        "design.NAME"
    }
    fields = {*state.GearboxState.__struct_fields__, *state.GearState.__struct_fields__}
    assert fields <= set(re.findall(r"`(\w+)`", text("mqtt.md")))
    kinds = msgspec.inspect.type_info(state.AlertKind).values
    assert set(kinds) == set(re.findall(r"^\| `(\w+)`", text("alerts.md"), re.M))


def test_every_link_leads_somewhere_and_every_page_is_listed():
    for page, path in PAGES.items():
        for target, _, anchor in (
            link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", text(page))
        ):
            file = path.parent / target if target else path
            assert file.exists(), (page, target)
            if anchor:
                titles = re.findall(r"^#+ (.+)", file.read_text("utf-8"), re.M)
                assert anchor in {
                    re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
                }, (page, anchor)
        assert page == "README.md" or f"{page})" in text("README.md")
