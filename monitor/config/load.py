"""Find the config file, read it with its drop-ins, and resolve names into designs and gearboxes."""

import codecs
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from msgspec.structs import asdict, fields, replace

from models.design import Design
from monitor.config.convert import check_known, convert
from monitor.config.designs import read_designs
from monitor.config.schema import Config, Gearbox, GearboxSettings, Settings, check_topic_part
from monitor.config.sources import Source, check_timezone
from monitor.errors import UsageError, suggest

_USUAL_PATHS = (Path("gearwatch.toml"), Path("/etc/gearwatch/gearwatch.toml"))


def find_config(given: Path | None) -> Path | None:
    if given:
        return given
    if named := os.environ.get("GEARWATCH_CONFIG"):
        return Path(named)
    return next((path for path in _USUAL_PATHS if os.access(path, os.F_OK)), None)


def load_config(path: Path | None) -> Config:
    if path is None:
        raise UsageError(
            f"no config at {' or '.join(map(str, _USUAL_PATHS))}; write one with `gearwatch init`, or pass -c"
        )
    drop_ins = sorted(path.with_name(f"{path.stem}.d").glob("*.toml")) if path.name else []
    tables = _read_toml(path)
    for drop_in in drop_ins:
        _merge(tables, _read_toml(drop_in))
    try:
        return _build(tables, path.absolute())
    except UsageError as error:
        also = f" (with {', '.join(map(str, drop_ins))})" if drop_ins else ""
        raise UsageError(f"{path}{also}: {error}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16") if utf16 else raw.decode("utf-8-sig", "surrogateescape")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        # Text copied from a web page has no-break spaces. Those after a quote may be part of a value.
        tables = tomllib.loads(re.sub(r"(?m)^[^\"'\n]+", lambda bare: bare[0].replace("\xa0", " "), text))
        # Another code page does no harm in a comment, but in a value it would be misread.
        if re.search(r"\\udc[89a-f]", ascii(tables)):
            raw.decode()
        return tables
    except FileNotFoundError:
        raise UsageError(f"{path}: no such config; write one with `gearwatch -c {path} init`") from None
    except OSError as error:
        raise UsageError(f"{path}: cannot read the config: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path}: not valid TOML: {error}; mend that line") from None


def _merge(base: dict[str, Any], extra: dict[str, Any]) -> None:
    for key, value in extra.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            _merge(base[key], value)
        elif key in ("source", "notify") and isinstance(value, list) and isinstance(base.get(key), list):
            base[key] += value
        else:
            base[key] = value


def _named_tables(tables: dict[str, Any], key: str) -> dict[str, dict[str, Any]]:
    named = tables.get(key, {})
    if not isinstance(named, dict) or not all(isinstance(table, dict) for table in named.values()):
        raise UsageError(f"{key}: give each one a name, as in [{key}.NAME]")
    return named


@contextmanager
def _faults_of(where: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise UsageError(f"{where}: {error}" if where else str(error)) from None


def _build(tables: dict[str, Any], path: Path) -> Config:
    folder = path.parent
    check_known(tables, [*Settings.__struct_fields__, "gearbox", "design", "material", "source"], "")
    plain = _settings(tables, folder)
    own_designs = _named_tables(tables, "design")
    designs, written = read_designs(_named_tables(tables, "material"), own_designs, folder)
    gearboxes = {
        name: _gearbox(name, convert(table, GearboxSettings, f"gearbox.{name}", folder), designs, plain)
        for name, table in _named_tables(tables, "gearbox").items()
    }
    for names in (gearboxes, *(gearbox.design.gear_ids for gearbox in gearboxes.values())):
        _check_distinct("with mqtt.plain_topics,", names, plain.mqtt.spell)
    sources = convert(tables.get("source", []), tuple[Source, ...], "source", folder)
    for index, source in enumerate(sources):
        with _faults_of(f"source[{index}]"):
            source.check_against(gearboxes)
    return Config(
        path=path,
        designs=designs,
        written_keys=written,
        gearboxes=gearboxes,
        sources=sources,
        **asdict(plain),
    )


def _settings(tables: dict[str, Any], folder: Path) -> Settings:
    kinds = {field.name: field.type for field in fields(Settings) if field.name in tables}
    read = Settings(**{key: convert(tables[key], kind, key, folder) for key, kind in kinds.items()})
    notify = tuple(replace(each, name=each.name or str(at)) for at, each in enumerate(read.notify, 1))
    _check_distinct("notify: the names", [each.name for each in notify], str)
    timezone = "UTC" if read.timezone.strip().upper() == "UTC" else read.timezone.strip()
    with _faults_of(""):
        check_timezone(timezone)
    return replace(read, notify=notify, timezone=timezone)


def _gearbox(name: str, settings: GearboxSettings, designs: dict[str, Design], plain: Settings) -> Gearbox:
    with _faults_of(f"gearbox.{name}"):
        check_topic_part(name, "the id")
    if name == "_daemon":
        raise UsageError("gearbox._daemon: that id is kept for the daemon's status; choose another")
    if settings.design not in designs:
        raise UsageError(
            f"gearbox.{name}.design: {settings.design!r} is unknown; {suggest(settings.design, designs)}"
        )
    return Gearbox(
        id=name,
        design=designs[settings.design],
        settings=settings,
        alerts=plain.alerts,
        has_webhook=plain.webhook is not None,
        receivers=tuple(each.name for each in plain.notify if each.covers(settings.group)),
    )


def _check_distinct(what: str, names: Iterable[str], spell: Callable[[str], str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if spell(name) in seen:
            raise UsageError(f"{what} {seen[spell(name)]!r} and {name!r} are the same; rename one")
        seen[spell(name)] = name
