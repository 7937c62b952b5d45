import pytest

from tests.monitor.depot.records import LOCO, TODAY


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Our own clock, in seconds."""
    now = [TODAY]
    for module in ("domain.clock_trust", "engine.alerts.life", "store.registry", "services.commands"):
        monkeypatch.setattr(f"monitor.{module}.now_us", lambda: round(now[0] * 1e6))
    return now


@pytest.fixture
def site(site):
    return site.configure(LOCO)
