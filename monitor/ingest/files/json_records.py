"""JSON Lines, or one JSON document that holds an array of records."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from monitor.errors import UsageError
from monitor.ingest.files.grid import NULL, Grid, Ragged, Rows, as_text, check_width
from monitor.ingest.files.opening import File

MAX_CHARS = 100_000_000
_REMARKS = ("//", "#", "```")
Record = dict[str, Any]


def grid(file: File) -> Grid:
    """The header is every key of the file."""
    document, keys = _document(file), dict[str, None]()

    def records() -> Iterator[Record | None]:
        with file.lines(MAX_CHARS) as lines:
            for bare in (line.strip(" \t\n\0\ufeff,") for line in (() if document else lines)):
                is_blank = bare in ("", "[", "]") or bare.startswith(_REMARKS)
                yield from [{}] if is_blank else _objects(_json(bare))
        yield from _objects(document or [])

    def rows() -> Rows:
        yield list(keys)
        for each in records():
            cells = [NULL if (value := (each or {}).get(key, "")) is None else as_text(value) for key in keys]
            yield Ragged([], fault="not a JSON object") if each is None else cells

    for record in records():
        keys.update(dict.fromkeys(record or ()))
        check_width(len(keys))
    return Grid(f"JSON, {file.encoding.removesuffix('-sig')}", rows, header_rows=1, first_line=0)


def _document(file: File) -> Any:
    """What spans lines has to be read whole."""
    with file.lines(MAX_CHARS) as lines:
        text = (line for line in lines if line.strip() and not line.lstrip().startswith(_REMARKS))
        whole = next(text, " ").strip()
        if not whole.startswith("[") and (_json(whole.rstrip(",")) or not whole.endswith(("{", "[", ","))):
            return None
        for line in text:
            whole += line
            if len(whole) > MAX_CHARS:
                raise UsageError(f"the JSON is over {MAX_CHARS:,} letters; save it as JSON Lines")
    return _json(whole)


def _json(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    with suppress(ValueError, RecursionError):
        return json.loads(re.sub(r",\s*([]}]\s*)$", r"\1", text))
    return None


def _objects(value: Any) -> Iterator[Record | None]:
    """An object, arrays of them, or an object around one such array, whose other keys go to each."""
    for outer in value if isinstance(value, list) else [value]:
        for item in outer if isinstance(outer, list) else [outer]:
            flat = _flat(item) if isinstance(item, dict) else {}
            arrays = [key for key, v in flat.items() if isinstance(v, list) and v and isinstance(v[0], dict)]
            for each in flat.pop(arrays[0]) if len(arrays) == 1 else [{} if isinstance(item, dict) else None]:
                yield flat | _flat(each) if isinstance(each, dict) else None


def _flat(record: Record, prefix: str = "", depth: int = 0) -> Record:
    flat = {}
    for key, value in record.items():
        nested = isinstance(value, dict) and depth < 8
        flat.update(_flat(value, f"{prefix}{key}.", depth + 1) if nested else {prefix + key: value})
    return flat
