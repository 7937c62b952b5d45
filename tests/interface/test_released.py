"""A program written against a release keeps working. released.json only ever grows, at a release."""

import json
from pathlib import Path

import pytest

from monitor.config.load import load_config
from monitor.errors import UsageError
from tests.interface import surface

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())


def gone(part, found):
    missing = {
        group: sorted(set(names.split()) - found.get(group, set())) for group, names in RELEASED[part].items()
    }
    return {group: names for group, names in missing.items() if names or group not in found}


def test_commands_and_flags_stay():
    assert gone("commands", surface.commands()) == {}


def test_the_library_and_its_arguments_stay():
    found = surface.library()
    assert gone("library", found) == {}
    for name, released in RELEASED["library"].items():
        if any(each.endswith("?") for each in released.split()):
            added = {each for each in found[name] - set(released.split()) if each.isidentifier()}
            assert {f"{each}?" for each in added} <= found[name], f"a new argument of {name} needs a default"


def test_json_keys_routes_metrics_payloads_and_view_columns_stay(site):
    surface.fill(site)
    assert gone("served", surface.served(site)) == {}
    assert gone("printed", surface.printed(site)) == {}
    assert gone("views", surface.views(site, RELEASED["views"])) == {}


def test_json_keys_of_the_other_commands_stay(site, peer):
    assert gone("printed otherwise", surface.printed_otherwise(site, peer)) == {}


def test_every_command_that_prints_json_has_its_keys_held():
    held = {name.split()[0] for part in ("printed", "printed otherwise") for name in RELEASED[part]}
    assert {name for name, flags in surface.commands().items() if "--json" in flags} <= held


@pytest.mark.parametrize("table", RELEASED["config"])
def test_config_keys_and_their_choices_stay(tmp_path, table):
    def complaint(key, value):
        (tmp_path / "gearwatch.toml").write_text(surface.config_with(table, key, value))
        try:
            load_config(tmp_path / "gearwatch.toml")
        except UsageError as error:
            return str(error)
        return ""

    assert "unknown key" in complaint("never_a_key", "x"), "the probe does not reach this table"
    for key, _, choice in (name.partition("=") for name in RELEASED["config"][table].split()):
        said = complaint(key, choice or "x")
        assert "unknown key" not in said and not (choice and "is not one of" in said), key
