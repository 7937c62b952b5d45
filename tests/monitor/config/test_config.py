import pytest

from monitor.config.load import find_config, load_config
from monitor.errors import UsageError
from tests.harness.site import MILL


def load(tmp_path, text):
    (path := tmp_path / "site.toml").write_text(text)
    return load_config(path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[mqt]", "unknown key mqt; did you mean 'mqtt'?"),
        ("[mqtt]\nprot = 1", "unknown key mqtt.prot; did you mean 'port'?"),
        ('[mqtt]\nport = "1883"', "mqtt.port: Expected a whole number, got text in quotes"),
        ('[mqtt]\nprefix = "a/#"', "mqtt: prefix goes into MQTT topics"),
        ("[mqtt]\nprotocol = 4", "mqtt.protocol: 4 is not one of '3.1.1', '5', 'auto'"),
        ('[mqtt]\npassword = "a"\npassword_env = "B"', "keep only one of password and password_env"),
        ('[http]\nlisten = "0.0.0.0:80"', "needs a password or a token"),
        ('[database]\nurl = "mysql://x"', "database: url must be"),
        ("[alerts]\ncritical_hours = 2000", "critical_hours is above warning_hours"),
        ('timezone = "Mars/Olympus"', "timezone: 'Mars/Olympus' is unknown"),
        ('[gearbox]\ndesign = "vl10"', "[gearbox.NAME]"),
        ("[gearbox.a]", "gearbox.a: add the missing key `design`"),
        ('[gearbox.a]\ndesign = "vl11"', "gearbox.a.design: 'vl11' is unknown; did you mean 'vl10'?"),
        ('[gearbox.a]\ndesign = "vl10"\nmax_gap_s = nan', "gearbox.a.max_gap_s"),
        ('[gearbox."a/b"]\ndesign = "vl10"', "gearbox.a/b: the id goes into MQTT topics"),
        (MILL.replace("module_mm", "modul_mm"), "design.mill.stage[0].modul_mm; did you mean 'module_mm'?"),
        (MILL.replace("teeth = 18", "teth = 18"), "design.mill.stage[0].pinion.teth; did you mean 'teeth'?"),
        (MILL.replace("teeth = 18", "teeth = 2"), "design.mill.stage[0].pinion: teeth = 2 is out of range"),
        (MILL.replace("teeth = 18", "teeth = 10"), "interference"),
        (MILL.replace('"55F"', '"55G"'), "pinion.material: '55G' is unknown; did you mean '55F'?"),
        (MILL.replace('"55F"', '"SCh21-40"').replace("module", 'law = "fatigue"\nmodule'), "wear_resistance"),
        ("[material.55F]\nhardnes_hb = 1", "material.55F.hardnes_hb; did you mean 'hardness_hb'?"),
        ("[mqtt\n", "line 1"),
    ],
)
def test_an_error_names_the_file_the_key_and_the_remedy(tmp_path, text, words):
    with pytest.raises(UsageError) as caught:
        load(tmp_path, text)
    assert words in str(caught.value) and str(tmp_path / "site.toml") in str(caught.value)


def test_an_extended_material_reaches_built_in_designs(tmp_path):
    wheel = load(tmp_path, "[material.55F]\nhardness_hb = 320").designs["vl10"].stages[0].wheel
    assert (wheel.material.hardness_hb, wheel.material.tensile_strength_mpa) == (320, 931)


def test_drop_ins_add_and_override(tmp_path):
    (tmp_path / "site.d").mkdir()
    (tmp_path / "site.d" / "more.toml").write_text('[gearbox.a]\nmax_gap_s = 5\n[gearbox.b]\ndesign = "er5"')
    gearboxes = load(tmp_path, '[gearbox.a]\ndesign = "vl10"').gearboxes
    assert (gearboxes["a"].settings.max_gap_s, gearboxes["b"].design.name) == (5, "er5")


def test_where_the_config_is_looked_for(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gearwatch.toml").touch()
    assert str(find_config(None)) == "gearwatch.toml"
    monkeypatch.setenv("GEARWATCH_CONFIG", "named.toml")
    assert str(find_config(None)) == "named.toml"
    assert find_config(tmp_path / "given.toml") == tmp_path / "given.toml"
