import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("GEARWATCH_CONFIG", None)
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.harness")

from tests.harness.broker import DAEMON_TOPICS, Mosquitto, Peer  # noqa: E402
from tests.harness.postgres import Postgres  # noqa: E402
from tests.harness.site import Site  # noqa: E402


@pytest.fixture
def site(tmp_path):
    """On SQLite, with one `vl10` named loco."""
    made = Site(tmp_path / "site")
    yield made
    made.close()


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    yield server.start()
    server.remove()


@pytest.fixture(params=["sqlite", "postgresql"])
def any_site(request, site):
    """The same site on each kind of database."""
    if request.param == "postgresql":
        site.database_url = request.getfixturevalue("postgres").new_database()
    return site.configure()


@pytest.fixture
def broker(tmp_path, site):
    """A running Mosquitto, which `site` is configured to use."""
    made = Mosquitto(tmp_path / "broker")
    site.port = made.port
    site.configure()
    yield made.start()
    made.stop()


@pytest.fixture
def peer(broker):
    """A second client, which hears all that the daemon publishes."""
    made = Peer(broker.port, DAEMON_TOPICS)
    yield made
    made.close()
