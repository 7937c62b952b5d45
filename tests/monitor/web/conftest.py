from contextlib import ExitStack

import pytest

from monitor.web.app import create_app


@pytest.fixture
def web(site):
    """Makes a client of the site as it is configured then: served alone, or with a daemon's health."""
    with ExitStack() as opened:
        yield lambda health=None: create_app(
            site.config, opened.enter_context(site.open()), health
        ).test_client()
