import json
import math
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from monitor.cli import cli
from monitor.config.load import load_config
from monitor.domain.channels import OIL_TEMPERATURE
from monitor.ingest.files.options import Options
from monitor.ingest.files.run import FileReading
from monitor.services.imports import DryRun, follow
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
        self.records, self.facts = [], []

    def add_records(self, gearbox, records, counted):
        self.records += [(gearbox, *record) for record in records.tolist()]
        return super().add_records(gearbox, records, counted)

    def add_facts(self, facts):
        self.facts += [fact for _, fact in facts]
        return super().add_facts(facts)


def shown(value):
    return "absent" if math.isnan(value) else "missing" if math.isinf(value) else float(f"{value:.7g}")


@pytest.fixture(scope="session")
def two_locomotives(tmp_path_factory):
    return load_config(write_config(tmp_path_factory.mktemp("site")))


@pytest.fixture
def read(tmp_path, two_locomotives):
    """The facts that a file gives, without a database. A sample is (time, speed, load)."""

    def read(content, gearbox="loco-1", **options):
        job = FileReading(write_file(tmp_path, content), Options(gearbox=gearbox, **options), two_locomotives)
        follow(job, sink := Recorder(), lambda fraction: None)
        ordered = sorted(sink.records, key=lambda record: record[:2])
        duty = [(iso(us), shown(rpm), shown(load)) for _, us, rpm, load, _, kind, _ in ordered if kind < 2]
        samples = [each for each in duty if "missing" not in each]
        return SimpleNamespace(
            kind=job.kind,
            samples=samples,
            duty=[each[1:] for each in duty],
            oil=[shown(record[3]) for record in ordered if record[5] == OIL_TEMPERATURE.kind],
            times=[sample[0] for sample in samples],
            records=ordered,
            facts=sink.facts,
            beside=job.summary.beside,
            tally=job.summary.tally,
            said="\n".join([*job.summary.understood, *job.summary.tally.explain()]),
            warned="\n".join(job.summary.warnings),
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

    def state(gearbox="loco-1"):
        return json.loads(run("status", gearbox, "--json").stdout)["gearboxes"][0]

    def load(content, *flags, gearbox="loco-1"):
        path = write_file(tmp_path, content)
        return json.loads(
            run("import", path, *(["--gearbox", gearbox] if gearbox else []), *flags, "--json").stdout
        )

    write_config(tmp_path)
    return SimpleNamespace(
        state=state,
        load=load,
        run=run,
        json=lambda *arguments: json.loads(run(*arguments, "--json").stdout),
        file=lambda content: write_file(tmp_path, content),
        configure=lambda *gearboxes, top="": write_config(tmp_path, gearboxes, top),
        folder=tmp_path,
    )
