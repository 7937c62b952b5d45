import pytest

from tests.monitor.sources.bench import Bench


@pytest.fixture
def bench(tmp_path):
    return lambda sources: Bench(tmp_path, sources)
