import pytest

from tests.harness.site import Site
from tests.monitor.reports.fleet import fill


@pytest.fixture(scope="package")
def sqlite_fleet(tmp_path_factory):
    """Shared by many tests, so none may change it."""
    return fill(Site(tmp_path_factory.mktemp("fleet")))


@pytest.fixture(scope="package")
def postgresql_fleet(tmp_path_factory, postgres):
    return fill(Site(tmp_path_factory.mktemp("fleet"), postgres.new_database()))


@pytest.fixture(params=["sqlite", "postgresql"])
def fleet(request):
    return request.getfixturevalue(f"{request.param}_fleet")
