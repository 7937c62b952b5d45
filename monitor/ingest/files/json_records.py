"""JSON Lines, or one JSON document that holds an array of records."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from monitor.errors import UsageError
from monitor.ingest.files.grid import (
    MAX_JSON_DOCUMENT_CHARS,
    NULL,
    Grid,
    Rows,
    Unreadable,
    as_text,
    check_width,
)
from monitor.ingest.files.opening import File

_REMARKS = ("//", "#", "```")
Record = dict[str, Any]


def grid(file: File) -> Grid:
    """The header is every key of the file."""
    document = _document(file)
    keys: dict[str, None] = {}
    for record in _records(file, document):
        keys.update(dict.fromkeys(record or ()))
        check_width(len(keys))
    rows = partial(_rows, file, document, list(keys))
    return Grid(f"JSON, {file.encoding.label}", rows, header_rows=1, first_line=0)


def _rows(file: File, document: Any, keys: list[str]) -> Rows:
    yield keys
    for record in _records(file, document):
        if record is None:
            yield Unreadable(["not a JSON object"])
        else:
            yield [NULL if (value := record.get(key, "")) is None else as_text(value) for key in keys]


def _document(file: File) -> Any:
    """What spans lines has to be read whole."""
    with file.lines(MAX_JSON_DOCUMENT_CHARS) as lines:
        text = (line for line in lines if line.strip() and not line.lstrip().startswith(_REMARKS))
        parts = [next(text, "").strip()]
        if not parts[0].startswith("[") and (
            _json(parts[0].rstrip(",")) or not parts[0].endswith(tuple("{[,"))
        ):
            return None
        size = 0
        for line in text:
            parts.append(line)
            if (size := size + len(line)) > MAX_JSON_DOCUMENT_CHARS:
                raise UsageError(
                    f"the JSON is over {MAX_JSON_DOCUMENT_CHARS:,} letters; save it as JSON Lines"
                )
    return _json("".join(parts))


def _records(file: File, document: Any) -> Iterator[Record | None]:
    if document is not None:
        yield from _objects(document)
        return
    with file.lines(MAX_JSON_DOCUMENT_CHARS) as lines:
        for line in lines:
            bare = line.strip(" \t\n\0\ufeff,")
            yield from [{}] if bare in ("", "[", "]") or bare.startswith(_REMARKS) else _objects(_json(bare))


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
        if isinstance(value, dict) and depth < 8:
            flat.update(_flat(value, f"{prefix}{key}.", depth + 1))
        else:
            flat[prefix + key] = value
    return flat
