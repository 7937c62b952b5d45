"""The demo: the real daemon on a thread, and a fleet that publishes its past quickly and then its present."""

import math
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from monitor.config.load import load_config
from monitor.config.schema import Config
from monitor.daemon.service import Service
from monitor.errors import GearwatchError
from monitor.mqtt.embedded import free_port
from monitor.simulate.client import Client
from monitor.simulate.duty import DAY_S
from monitor.simulate.fleet import AXLES, DAYS, LEAD, PAPER_YEARS, PLANETARY, build_fleet, config_text
from monitor.simulate.story import Narrator, State

# The past is told in this long, or in this share of a shorter run.
_TELLING_S, _TELLING_SHARE = 15.0, 0.5
# The others publish this many days at a time.
_STRIDE_DAYS = 20
# In a run shorter than this, the others publish only their last few days.
_SHORT_RUN_S, _SHORT_RUN_DAYS = 25, 4
_LIVE_STEP_S = 5
_START_S, _ANSWER_S, _STOP_S = 40.0, 10.0, 5.0


@contextmanager
def _running(config: Config) -> Iterator[tuple[Service, "Future[None]"]]:
    service = Service(config)
    ended: Future[None] = Future()

    def run() -> None:
        try:
            service.run()
        except Exception as error:
            ended.set_exception(error)
        else:
            ended.set_result(None)

    threading.Thread(target=run, name="daemon", daemon=True).start()
    try:
        yield service, ended
    finally:
        service.stop.set()
        wait([ended], _STOP_S)


def _write_config(folder: Path) -> Config:
    broker_port, web_port = free_port(), free_port()
    while web_port == broker_port:
        web_port = free_port()
    path = folder / "gearwatch.toml"
    path.write_text(config_text(broker_port, web_port))
    return load_config(path)


@contextmanager
def open_demo(say: Callable[[str], None], stop: threading.Event, seconds: float) -> Iterator["Demo"]:
    """Inside, broker, daemon and dashboard are up, and `seconds` begin. Afterwards their files are gone."""
    with ExitStack() as stack:
        config = _write_config(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gearwatch-"))))
        service, ended = stack.enter_context(_running(config))
        deadline = time.monotonic() + _START_S
        while service.health.broker_fault:
            with suppress(TimeoutError):
                ended.result(0.02)
            if time.monotonic() > deadline:
                raise GearwatchError(f"the demo's daemon did not start: {service.health.fault()}")
        narrator = Narrator(LEAD, PLANETARY, say)
        client = stack.enter_context(closing(Client(config.mqtt, narrator.receive)))
        client.subscribe(["+/state", "+/alert/#"])
        yield Demo(config, client, narrator, stop, ended, seconds)


class Demo:
    def __init__(
        self,
        config: Config,
        client: Client,
        narrator: Narrator,
        stop: threading.Event,
        ended: "Future[None]",
        seconds: float,
    ) -> None:
        self.config = config
        self._client, self._narrator, self._stop, self._ended = client, narrator, stop, ended
        self._fleet = build_fleet(
            config.designs, time.time(), _SHORT_RUN_DAYS if seconds < _SHORT_RUN_S else DAYS
        )
        # On the monotonic clock.
        self.deadline = time.monotonic() + seconds

    @property
    def states(self) -> list[State]:
        return list(self._narrator.states.values())

    def is_over(self) -> bool:
        if self._ended.done():
            self._ended.result()
        return self._stop.is_set() or time.monotonic() >= self.deadline

    def tell_the_past(self) -> None:
        """Old records first. Then the lead drill goes from reading to reading, and the others follow."""
        for name in AXLES:
            axle = self._fleet[name]
            self._client.send(name, axle.old_records(axle.time_s + PAPER_YEARS * 365 * DAY_S))
        self._client.listen(_ANSWER_S, lambda: self.is_over() or set(AXLES) <= self._narrator.measured)
        lead, began = self._fleet[LEAD], time.monotonic()
        start_s, telling_s = lead.time_s, min(_TELLING_S, _TELLING_SHARE * (self.deadline - began))

        def spare_s() -> float:
            return began + telling_s * (lead.time_s - start_s) / (DAYS * DAY_S) - time.monotonic()

        for report in lead.run(time.time()):
            if self.is_over():
                return
            self._client.send(LEAD, report)
            if report.inspection or report.maintenance:
                self._await(LEAD)
            for name, machine in sorted(self._fleet.items(), key=lambda item: item[1].time_s):
                if lead.time_s - machine.time_s > _STRIDE_DAYS * DAY_S and spare_s() > 0:
                    self._publish(name, min(lead.time_s, time.time()))
            self._client.listen(spare_s(), self.is_over)
        for name in self._fleet:
            self._publish(name, time.time())
        for name in self._fleet:
            self._await(name)

    def go_on_live(self) -> None:
        for machine in self._fleet.values():
            machine.time_s, machine.step_s = math.floor(time.time()), _LIVE_STEP_S
        while not self.is_over():
            for name in self._fleet:
                self._publish(name, time.time())
            self._client.listen(1, self.is_over)

    def _publish(self, name: str, until_s: float) -> None:
        for report in self._fleet[name].run(until_s):
            if self.is_over():
                return
            self._client.send(name, report)

    def _await(self, name: str) -> None:
        def has_answered() -> bool:
            state = self._narrator.states.get(name, {})
            return self.is_over() or state.get("samples", 0) >= self._fleet[name].samples

        self._client.listen(_ANSWER_S, has_answered)
