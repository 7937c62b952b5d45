"""Public records that live beside the checkout and never in it."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("GEARWATCH_TEST_DATA", ROOT.parent / "shared" / "data"))


def shared_file(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the public record {name} is absent; point GEARWATCH_TEST_DATA at its folder")
    return path
