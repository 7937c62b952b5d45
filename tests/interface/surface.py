"""The names that programs rely on, found by using the product. Each function gives names by group."""

import inspect
import json
import re
from datetime import UTC, datetime, timedelta

import click

import models
from monitor.cli import cli
from monitor.health import Health
from monitor.web.app import create_app
from monitor.web.schemas import PAYLOADS
from tests.harness.parts import wait_until
from tests.harness.site import DAY, LOCO, MILL, PINION, START, WHEEL, steady

_BOX = "/api/v1/gearboxes/loco"
_SOON = datetime.now(UTC).date() + timedelta(days=200)


def commands():
    """Flags, the choices that they take, and arguments by their place."""
    context = click.Context(cli)
    found = {"gearwatch": cli} | {name: cli.get_command(context, name) for name in cli.list_commands(context)}
    return {name: set(_parameters(command)) for name, command in found.items()}


def _parameters(command):
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    yield from (f"argument{place}" for place in range(len(arguments)))
    for each in command.params:
        if each not in arguments:
            yield from (*each.opts, *each.secondary_opts)
            yield from (f"{each.opts[0]}={choice}" for choice in getattr(each.type, "choices", ()))


def library():
    """`models.__all__`, the arguments of each, and what the manual shows of their results."""
    found = {"__all__": set(models.__all__)}
    model = models.build_model(models.BUILT_IN_DESIGNS["vl10"])
    offered = {name: getattr(models, name) for name in models.__all__}
    offered |= {f"model.{name}": getattr(model, name) for name in ("exposure", "advance", "new_depth")}
    for name, each in offered.items():
        if isinstance(each, type) and issubclass(each, Exception):
            continue
        if not callable(each):
            found[name] = set(each)
            continue
        parameters = list(inspect.signature(each).parameters.values())
        found[name] = {one.name for one in parameters}
        found[name] |= {f"{one.name}?" for one in parameters if one.default is not one.empty}
        by_place = [one for one in parameters if one.kind is one.POSITIONAL_OR_KEYWORD]
        found[name] |= {f"{one.name}@{place}" for place, one in enumerate(by_place)}
    found["model"] = {name for name in ("gear_ids",) if hasattr(model, name)}
    forecast = models.forecast_usage([(100, 0.1), (200, 0.2)], 1.0)
    found["forecast"] = {name for name in ("p05", "p50", "p95") if hasattr(forecast, name)}
    return found


def fill(site):
    """A little of every kind of history."""
    site.configure(LOCO + "wheel_diameter_mm = 1250\n" + MILL).send("telemetry", steady(100))
    site.send("telemetry", b"nonsense")
    readings = [{"time": START + day * DAY / 2, "gear": WHEEL, "wear_mm": day * 0.26} for day in range(1, 9)]
    site.send("inspection", readings)
    site.send("maintenance", {"time": START, "gear": PINION, "action": "replace", "serial": "P1"})
    site.send("inspection", {"time": START + DAY, "gear": PINION, "wear_mm": 0.01})
    site.send("meter", {"time": START, "hour_meter": 100, "odometer_km": 5000})
    site.cli("rebuild")


def printed(site):
    """The keys of what commands print for programs."""
    load = site.folder / "load.csv"
    load.write_text("time,power_kw,speed_rpm\n2026-03-09T00:00:00Z,600,450\n2026-03-09T00:10:00Z,600,450\n")
    parts = site.folder / "parts.csv"
    parts.write_text("part,usage,wear\n" + "".join(f"{p},{n},{n * p}\n" for p in (1, 2) for n in range(1, 9)))
    kinds = sorted(each[5:] for each in commands()["history"] if each.startswith("--of="))
    lines = {
        "status": "status",
        "status --what-if": "status loco --what-if 80%",
        "status --until": f"status --until {_SOON}",
        "status --until km": "status loco --until 90000km",
        "spares": "spares",
        "part": "part",
        "part SERIAL": "part P1",
        "alerts": "alerts",
        "ack": f"ack loco:{WHEEL}:wear_limit:1",
        "plan": "plan",
        "plan --shop": f"plan --risk 10% --shop {_SOON}",
        "backtest": "backtest",
        "backtest FILE": f"backtest {parts}",
        "check": "check --offline",
        "life": "life mill",
        "life --sweep": "life mill --sweep speed",
        "import": f"import {load} --gearbox loco",
        "import --list": "import --list",
        "import --undo": "import --undo 1",
        "inspect": "inspect loco traction.pinion --wear-mm 0.1 --time 2026-03-04",
        "replace": "replace loco traction.pinion --flip --time 2026-03-05",
        "meter": "meter loco --hour-meter 200 --time 2026-03-06",
        "discard": "discard loco --since 2026-03-01 --until 2026-03-02",
        "rebuild": "rebuild",
        "backup": "backup",
    } | {f"history --of {kind}": f"history loco --of {kind}" for kind in kinds}
    found = {name: set(_keys(site.json(*line.split()))) for name, line in lines.items()}
    return found | {
        "plan --csv": set(site.cli("plan", "--csv").stdout.lstrip("\ufeff").split()[0].split(","))
    }


def printed_otherwise(site, peer):
    """Of the commands that need a broker, or another config."""
    found = {"check online": site.json("check"), "simulate": site.json("simulate", "--hours", 1)}
    sample = {"time": START, "speed_rpm": 400, "power_kw": 600}
    peer.publish("gearwatch/loco/telemetry", sample, retain=True)
    heard = wait_until(lambda: site.cli("check", "--listen", "--seconds", 0.2, "--json").stdout)
    found["check --listen"] = json.loads(heard.splitlines()[0])
    site.configure(LOCO + '[[notify]]\nurl = "nonsense://"')
    found["notify"] = json.loads(site.cli("notify", "--json", status=1).stdout)
    site.path.unlink()
    return {name: set(_keys(value)) for name, value in (found | {"init": site.json("init")}).items()}


def served(site):
    """Routes, the keys of their answers, metrics, and the fields of the MQTT payloads."""
    with site.open() as db:
        app = create_app(site.config, db, Health())
        client = app.test_client()
        found = {
            "routes": {
                f"{method}:{re.sub('<[^>]+>', '*', rule.rule)}"
                for rule in app.url_map.iter_rules()
                for method in rule.methods - {"HEAD", "OPTIONS"}
            }
        }
        for path in (
            "/api/v1/gearboxes",
            _BOX,
            f"{_BOX}/history/wear",
            f"{_BOX}?until={_SOON}",
            "/api/v1/alerts",
            "/api/v1/spares",
            "/api/v1/parts",
            "/api/v1/parts/P1",
            "/healthz",
            "/api/",
        ):
            found[path.partition("=")[0]] = set(_keys(client.get(path).json))
        reading = {"gear": WHEEL, "wear_mm": 2.1, "time": START + 4 * DAY}
        found["inspections"] = set(client.post(f"{_BOX}/inspections", json=reading).json)
        change = {"gear": PINION, "action": "flip", "time": START + 2 * DAY}
        found["maintenance"] = set(client.post(f"{_BOX}/maintenance", json=change).json)
        found["meters"] = set(
            client.post(f"{_BOX}/meters", json={"hour_meter": 124, "time": START + DAY}).json
        )
        samples = re.findall(r"^(gearwatch_\w+)(\{.*\})?", client.get("/metrics").text, re.M)
        found["metrics"] = {
            f"{name}.{label}" for name, labels in samples for label in ["", *re.findall(r"(\w+)=", labels)]
        }
        described = client.get("/api/v1/openapi.json").json
        for path, methods in described["paths"].items():
            for method, operation in methods.items():
                body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
                found[f"{method} {path}"] = {
                    f"operationId={operation['operationId']}",
                    *(each["name"] for each in operation["parameters"]),
                    *_fields(body.get("schema", {}), described["components"]["schemas"]),
                }
        for name in PAYLOADS:
            schema = client.get(f"/api/v1/schemas/{name}.json").json
            found[f"payload {name}"] = set(_fields(schema, schema["$defs"]))
    return found


def views(site, names):
    """Each column with its place, as `SELECT *` gives it."""
    columns = {name: site.sql(f"PRAGMA table_info({name})") for name in names}
    return {name: {f"{each['name']}@{each['cid']}" for each in its} for name, its in columns.items()}


def _keys(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}{key}"
            yield from _keys(inner, f"{path}{key}.")
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(inner, path)


def _fields(schema, definitions, path=""):
    """Of a JSON Schema, with the choices of each."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    yield from (f"{path[:-1]}={choice}" for choice in schema.get("enum", ()))
    for inner in (*schema.get("anyOf", ()), *filter(None, [schema.get("items")])):
        yield from _fields(inner, definitions, path)
    for name, inner in schema.get("properties", {}).items():
        yield f"{path}{name}"
        yield from _fields(inner, definitions, f"{path}{name}.")


def config_with(table, key, value):
    """A config that has that key in that table, and as little else as will get it read."""
    gear = {"teeth": 20, "material": "55F"}
    stage = {"name": "s", "module_mm": 2, "face_width_mm": 20, "pinion": dict(gear), "wheel": dict(gear)}
    design = {"rated_power_kw": 1, "rated_speed_rpm": 1000, "stage": [stage]}
    top = {"design": {"NAME": design}} if table.startswith("design") else {}
    place = top
    for part in filter(None, table.split(".")):
        place = place.setdefault(part, [{}] if part in ("source", "wear", "notify") else {})
        place = place[0] if isinstance(place, list) else place
    place[key] = value
    return "\n".join(f"{name} = {_toml(inner)}" for name, inner in top.items())


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(inner)}" for key, inner in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)
