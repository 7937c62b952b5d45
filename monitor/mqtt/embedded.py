"""A broker inside this process, for trying things. It forgets everything when it stops."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress

from monitor.errors import GearwatchError


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


@contextmanager
def embedded_broker(port: int) -> Iterator[None]:
    from amqtt.broker import Broker

    for chatty in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    settings = {
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    started: Future[asyncio.AbstractEventLoop] = Future()
    stop = asyncio.Event()

    async def serve() -> None:
        try:
            broker = Broker(settings)
            await broker.start()
        except Exception as error:
            started.set_exception(error.__cause__ or error)
            return
        started.set_result(asyncio.get_running_loop())
        await stop.wait()
        with suppress(Exception):
            await asyncio.wait_for(broker.shutdown(), 1)

    thread = threading.Thread(target=asyncio.run, args=[serve()], name="broker", daemon=True)
    thread.start()
    try:
        loop = started.result()
    except Exception as error:
        raise GearwatchError(
            f"cannot start the embedded broker on port {port}: {error}. Choose another mqtt.port, "
            "or remove mqtt.embedded to use the broker that is there"
        ) from None
    try:
        yield
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join(1.5)
