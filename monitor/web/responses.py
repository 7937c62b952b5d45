"""Answers for programs."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile

import msgspec
from flask import Response, request
from werkzeug.wsgi import wrap_file

JSON = "application/json"
_IN_MEMORY_BYTES = 128 * 1024


def json_response(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, mimetype=JSON)


def spooled_response(pieces: Iterable[bytes], content_type: str) -> Response:
    """Written out before it is sent, so that a slow reader holds no memory, worker or database."""
    with ExitStack() as on_failure:
        file = on_failure.enter_context(SpooledTemporaryFile(_IN_MEMORY_BYTES))
        for piece in pieces:
            file.write(piece)
        headers = {"Content-Length": str(file.tell())}
        file.seek(0)
        on_failure.pop_all()
    body = wrap_file(request.environ, file)
    return Response(body, headers=headers, content_type=content_type, direct_passthrough=True)


def json_list(items: Iterable[bytes]) -> Iterator[bytes]:
    """Of items that are JSON already."""
    yield b"["
    for index, item in enumerate(items):
        yield b"," + item if index else item
    yield b"]"
