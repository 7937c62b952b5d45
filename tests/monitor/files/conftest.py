import json
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from monitor.cli import cli
from monitor.config.load import load_config
from monitor.ingest.files.options import Options
from monitor.ingest.files.run import FileImport
from monitor.ingest.files.sink import DryRun
from monitor.times import iso


def write_config(folder, gearboxes=("loco-1", "loco-2"), top=""):
    path = folder / "gearwatch.toml"
    path.write_text(top + "\n" + "".join(f'[gearbox.{name}]\ndesign = "vl10"\n' for name in gearboxes))
    return path


def write_file(folder, content):
    path = folder / "data.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


class Recorder(DryRun):
    def __init__(self):
        super().__init__()
        self.records, self.inspections = [], []

    def add_records(self, gearbox, records):
        self.records += [(gearbox, *record) for record in records.tolist()]
        return super().add_records(gearbox, records)

    def add_inspections(self, facts):
        self.inspections += facts
        return super().add_inspections(facts)


@pytest.fixture(scope="session")
def two_locomotives(tmp_path_factory):
    return load_config(write_config(tmp_path_factory.mktemp("site")))


@pytest.fixture
def read(tmp_path, two_locomotives):
    """The facts that a file gives, without a database. A sample is (time, speed, load)."""

    def read(content, gearbox="loco-1", **options):
        job = FileImport(write_file(tmp_path, content), Options(gearbox=gearbox, **options), two_locomotives)
        sink = Recorder()
        job.run(sink, lambda fraction: None)
        ordered = sorted(sink.records, key=lambda record: record[:2])
        samples = [(iso(us), float(f"{rpm:.7g}"), float(f"{load:.7g}")) for _, us, rpm, load, *_ in ordered]
        return SimpleNamespace(
            samples=samples,
            times=[sample[0] for sample in samples],
            records=ordered,
            inspections=[inspection for _, inspection in sink.inspections],
            report=job.report,
            tally=job.report.tally,
            said="\n".join([*job.report.understood, *job.report.tally.explain()]),
            warned="\n".join(job.report.warnings),
        )

    return read


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr("monitor.ingest.files.table.CHUNK_ROWS", 100)


@pytest.fixture
def site(tmp_path):
    """The real command, with a database of its own."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(
            cli, ["-c", str(tmp_path / "gearwatch.toml"), *map(str, arguments)], catch_exceptions=False
        )
        assert result.exit_code == status, result.output
        return result

    write_config(tmp_path)
    return SimpleNamespace(
        run=run,
        json=lambda *arguments: json.loads(run(*arguments, "--json").stdout),
        file=lambda content: write_file(tmp_path, content),
        configure=lambda *gearboxes, top="": write_config(tmp_path, gearboxes, top),
        folder=tmp_path,
    )
