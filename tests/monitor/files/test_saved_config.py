"""The config is a file that people save, too."""

import pytest

from monitor.config.load import load_config
from monitor.errors import UsageError

CONFIG = '# Dépôt\n[gearbox.loco-1]\ndesign = "vl10"\nmax_gap_s = 60\n'


@pytest.mark.parametrize(
    "saved",
    [
        CONFIG.encode("utf-8-sig"),
        CONFIG.encode("utf-16"),
        CONFIG.encode("cp1252"),
        CONFIG.replace("\n", "\r\n").encode(),
        CONFIG.replace(" ", "\xa0").encode(),
    ],
)
def test_the_same_config(tmp_path, saved):
    (path := tmp_path / "gearwatch.toml").write_bytes(saved)
    assert load_config(path).gearboxes["loco-1"].settings.max_gap_s == 60


def test_a_value_in_another_code_page_is_refused(tmp_path):
    (path := tmp_path / "gearwatch.toml").write_bytes('\n[gearbox."Süd"]\ndesign = "vl10"'.encode("cp1252"))
    with pytest.raises(UsageError, match="line 2 is not UTF-8"):
        load_config(path)
