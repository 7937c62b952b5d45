"""The demo's fleet. Its true rates are chosen to make a story; what the daemon makes of them is not."""

from models.builtin import BUILT_IN_DESIGNS
from monitor.simulate.duty import DAY_S
from monitor.simulate.machine import Machine, Upkeep
from monitor.simulate.truth import TrueWear

DAYS = 150
LEAD = "drill-1"
_STEP_S = 900
_DESIGNS = {LEAD: "er5", "drill-2": "er5", "drill-3": "er5", "loco-1": "vl10", "loco-2": "vl10"}


def config_text(broker_port: int, web_port: int) -> str:
    gearboxes = "".join(f'[gearbox.{name}]\ndesign = "{design}"\n' for name, design in _DESIGNS.items())
    return (
        f'[mqtt]\nembedded = true\nport = {broker_port}\n[http]\nlisten = "127.0.0.1:{web_port}"\n'
        f"[daemon]\nrefresh_s = 5\n[database]\nretention_days = {2 * DAYS}\n"
        f"[alerts]\nwarning_hours = 300\ncritical_hours = 100\n{gearboxes}"
    )


def build_fleet(now_s: float) -> dict[str, Machine]:
    def machine(
        name: str, seed: int, upkeep: Upkeep, gears: dict[str, TrueWear], days: int = DAYS
    ) -> Machine:
        start_s = now_s - now_s % DAY_S - days * DAY_S
        return Machine(BUILT_IN_DESIGNS[_DESIGNS[name]], seed, start_s, _STEP_S, upkeep, first_gears=gears)

    dusty = TrueWear(rate=2.6, running_in=2, acceleration=1.5)
    fleet = {
        LEAD: machine(LEAD, 1, Upkeep(130), {"motor.pinion": dusty}),
        "drill-2": machine("drill-2", 2, Upkeep(200), {"motor.pinion": TrueWear(rate=1.6)}),
        "drill-3": machine("drill-3", 3, Upkeep(None), {}, days=30),
        "loco-1": machine("loco-1", 4, Upkeep(600), {"traction.wheel": TrueWear(rate=1.4)}),
        "loco-2": machine("loco-2", 5, Upkeep(600), {"traction.wheel": TrueWear(rate=2.5)}),
    }
    for name, gear, worn in (
        ("drill-2", "motor.pinion", 0.32),
        ("loco-1", "traction.wheel", 0.3),
        ("loco-2", "traction.wheel", 0.65),
    ):
        fleet[name].start_worn(gear, worn)
    return fleet
