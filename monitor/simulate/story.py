"""Put what the daemon publishes into words. Nothing here knows the simulator's truth."""

from collections.abc import Callable
from typing import Any

import msgspec

from models.strength.worn_tooth import HARMLESS_WEAR_PCT

State = dict[str, Any]


class Narrator:
    """Follows the `lead` gearbox reading by reading, and all of them by their alerts and new gears."""

    def __init__(self, lead: str, planetary: str, say: Callable[[str], None]) -> None:
        self._lead, self._planetary, self._say = lead, planetary, say
        self.measured: set[str] = set()
        self.states: dict[str, State] = {}
        # An alert is stamped by the wall clock, so it waits for the state that follows it and has the date.
        self._alerts: dict[str, list[State]] = {}

    def receive(self, topic: str, payload: bytes, _retained: bool) -> None:
        try:
            heard = msgspec.json.decode(payload)
            if topic.endswith("/state"):
                self._tell(heard)
            else:
                self._alerts.setdefault(heard["gearbox"], []).append(heard)
        except (msgspec.DecodeError, KeyError, TypeError):
            # Visitors are welcome to try the broker, and may publish anything.
            return

    def _tell(self, state: State) -> None:
        name = state["id"]
        before = {gear["id"]: gear for gear in self.states.get(name, {}).get("gears", ())}
        lines = []
        for gear in state["gears"]:
            old = before.get(gear["id"], {})
            if gear["fitted"] != old.get("fitted"):
                lines.append(f"{gear['id']} replaced: a new life; its mate stays worn")
            elif (name, gear["id"]) == (self._lead, state["limiting_gear"]):
                lines += _readings(gear, old)
            if gear["id"] == state["limiting_gear"] and gear["calibrated"] and name not in self.measured:
                self.measured.add(name)
                if state["assumed_hours"] > state["operating_hours"] or name == self._planetary:
                    lines.append(_first_forecast(state, gear))
        lines += map(_alert, self._alerts.pop(name, ()))
        self.states[name] = state
        for line in lines:
            self._say(f"{(state['as_of'] or '')[:10]:10}  {name:7}  {line}")


def _first_forecast(state: State, gear: State) -> str:
    why = "planetary head, first measured" if state["samples"] else "old records, no telemetry"
    return f"{why}: {gear['id']} {gear['wear_mm']:.2f} mm, ends {gear['due']['p05']} to {gear['due']['p95']}"


def _readings(gear: State, old: State) -> list[str]:
    lines = []
    if gear["last_measured"] != old.get("last_measured"):
        life = gear["remaining_hours"]
        lines.append(
            f"{gear['id']} {gear['relative_wear_pct']:4.1f} % worn, K_u {gear['k_u']:.2f}, "
            f"{life['p05']:,.0f} to {life['p95']:,.0f} h left"
        )
    if gear["relative_wear_pct"] > HARMLESS_WEAR_PCT >= old.get("relative_wear_pct", 0):
        lines.append(f"{gear['id']} has passed {HARMLESS_WEAR_PCT:g} %: K_u rises, its teeth weaken")
    return lines


def _alert(alert: State) -> str:
    if alert["state"] == "active":
        return f"ALERT {alert['severity']}, {alert['kind']}: {alert['text']}"
    return f"alert {alert['state']}: {alert['kind']} of {alert['gear']}"
