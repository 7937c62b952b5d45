import pytest

from monitor.errors import UsageError

POWER = 'power = { field = "p", unit = "kW" }'
PLAIN = f'topic = "a"; gearbox = "loco-1"; {POWER}'
BARE = 'topic = "a"; gearbox = "loco-1"'
METRIC = 'gearbox = "loco-1"; power = { tag = "p", unit = "kW" }'


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (f'topic = "a/#/b"; gearbox = "loco-1"; {POWER}', ["topic", "last level"]),
        (f'topic = "a/b+"; gearbox = "loco-1"; {POWER}', ["topic", "whole level"]),
        (f'topic = "a/loco-{{gearbox}}"; {POWER}', ["topic", "whole level"]),
        (f'topic = "a/{{device}}"; {POWER}', ["topic", "{gearbox}"]),
        (f'topic = "{{gearbox}}/{{gearbox}}"; {POWER}', ["topic", "only once"]),
        (f'topic = ""; gearbox = "loco-1"; {POWER}', ["topic", "printable"]),
        (f'topic = "$share/g/a"; gearbox = "loco-1"; {POWER}', ["topic", "remove $share"]),
        (f'topic = "a"; {POWER}', ["exactly one way"]),
        (f'{PLAIN}; gearbox_field = "id"', ["exactly one way"]),
        (f'topic = "a"; gearbox = "loco1"; {POWER}', ["gearbox", "did you mean 'loco-1'"]),
        (f'topic = "{{gearbox}}"; rename = {{ A = "loco-9" }}; {POWER}', ["rename.A", "[gearbox.loco-9]"]),
        (BARE, ["nothing is read"]),
        (f'{BARE}; power = {{ field = "p" }}', ["source[0].power", "unit"]),
        (f'{BARE}; power = {{ field = "p", unit = "rpm" }}', ["power.unit", "known: kW"]),
        (f'{BARE}; amps = {{ field = "p", unit = "W" }}', ["amps.unit", "known: A"]),
        (f'{BARE}; power = {{ unit = "W" }}', ["source[0].power", "either field"]),
        (f'{BARE}; power = {{ field = "p", unit = "W", scale = 0 }}', ["scale must not be 0"]),
        (f'{BARE}; power = {{ field = "p", unit = "W", offset = nan }}', ["must be finite"]),
        (f'{BARE}; power = {{ field = "p", unit = "W", scal = 2 }}', ["power.scal", "did you mean 'scale'"]),
        (
            f'{BARE}; power = {{ field = "em1:0.p", unit = "W" }}',
            ["source[0].power", "field", "double quotes"],
        ),
        (f'{BARE}; power = {{ field = "total(p)", unit = "W" }}', ["field", "Unknown function"]),
        (f'{PLAIN}; items = "a["', ["items", "JMESPath"]),
        (f'{PLAIN}; time_field = ""', ["time_field", "JMESPath"]),
        (f'{PLAIN}; time_field = "t"; timezone = "Kiev"', ["timezone", "Europe/Kyiv"]),
        (f'{PLAIN}; timezone = "UTC"', ["timezone needs time_field"]),
        (f'{PLAIN}; time_field = "t"; time_format = "%H:%M:%S"', ["time_format", "whole date"]),
        (f'{PLAIN}; time_field = "t"; time_format = "%Y-%m-%d %I:%M"', ["time_format", "whole date"]),
        (f'{PLAIN}; time_field = "t"; time_format = "%Y-%m-%d %H:%m"', ["time_format", "whole date"]),
        (f'{PLAIN}; time_field = "t"; time_format = "unix_ms"', ["time_format", "remove it"]),
        (f"{PLAIN}; good = [1]", ["good needs quality_field"]),
        (f'topic = "a"; group = "north"; {POWER}', ["group", "no [gearbox.ID] has"]),
        (f'{PLAIN}; group = "north"', ["exactly one way"]),
        (f'{BARE}; power = {{ field = "p", unit = "W", signed_bits = 8 }}', ["signed_bits", "16, 32"]),
        (f'{BARE}; oil_temperature = {{ field = "t", unit = "kW" }}', ["oil_temperature.unit", "°C, °F, K"]),
        (f'{PLAIN}; torque = {{ field = "t", unit = "Nm" }}', ["power and torque", "keep one"]),
        (f'{PLAIN}; road_speed = {{ field = "v", unit = "km/h" }}', ["needs wheel_diameter_mm"]),
        (f'{PLAIN}; road_speed = {{ field = "v", unit = "km/h" }}; wheel_diameter_mm = 1.25', [">= 100"]),
        (f'{PLAIN}; wheel_diameter = {{ field = "d", unit = "mm" }}', ["without road_speed"]),
        (f'{BARE}; shaft = "output"; amps = {{ field = "i", unit = "A" }}', ["second [[source]]"]),
        (f'{BARE}; wear = [{{ gear = "wheel", field = "w", unit = "mm" }}]', ["wear", "traction.wheel"]),
        (f'topic = "a"; {METRIC}', ["power.tag needs tag_field"]),
        (f'topic = "a"; {METRIC}; tag_field = "id"', ["needs value_field"]),
        (f'topic = "a/{{tag}}"; gearbox = "loco-1"; {POWER}', ["power.field", "write tag"]),
        (f"{PLAIN}; rebirth = true", ["rebirth is for Sparkplug"]),
        (f'topic = "spBv1.0/g/NDATA/n"; {METRIC}', ["write + in place of NDATA"]),
        (f'topic = "spBv1.0/g"; {METRIC}', ["GROUP/+/NODE"]),
        (f'topic = "spBv1.0/#"; {METRIC}; time_field = "t"', ["time_field does not apply"]),
        (f'topic = "spBv1.0/#"; gearbox = "loco-1"; {POWER}', ["power.field", "write tag"]),
    ],
)
def test_a_mistake_names_the_key_and_the_remedy(bench, keys, words):
    with pytest.raises(UsageError) as caught:
        bench("[[source]]\n" + keys.replace("; ", "\n"))
    assert [word for word in ["source[0]", *words] if word not in str(caught.value)] == []
