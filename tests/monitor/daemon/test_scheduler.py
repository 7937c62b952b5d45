import time

from monitor.daemon.scheduler import Scheduler
from monitor.engine import refresh
from monitor.health import Health
from tests.harness.site import LOCO


def test_a_fault_in_one_gearboxs_calculation_is_told_and_spares_the_others(site, monkeypatch):
    site.configure(LOCO + '[gearbox.odd]\ndesign = "vl10"')
    health, assess = Health(broker_fault=None), refresh.assess
    monkeypatch.setattr(
        refresh, "assess", lambda box, *rest: 1 / 0 if box.id == "odd" else assess(box, *rest)
    )
    with site.open() as db:
        scheduler = Scheduler(db, site.config, "", health)
        scheduler.soon(["loco", "odd"])
        scheduler.work(time.monotonic())
        assert [state.id for state in refresh.stored_states(db)] == ["loco"]
        assert "the state of odd" in health.fault()

        monkeypatch.undo()
        scheduler.soon(["odd"])
        scheduler.work(time.monotonic() + 601)
        assert (len(refresh.stored_states(db)), health.fault()) == (2, None)
