"""Which format a file has, by its content and never by its name."""

import re

from monitor.errors import GearwatchError, UsageError
from monitor.ingest.files import delimited, json_records, las, parquet, witsml, workbook
from monitor.ingest.files.grid import Grid
from monitor.ingest.files.opening import FORMATS_READ, File
from monitor.ingest.files.options import Options

_NOT_READ = {
    rb"%PDF": "a PDF document",
    rb"SQLite format 3": "an SQLite database",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"MATLAB \d": "a MATLAB file",
    rb"TDSm": "a TDMS file",
    rb"MDF {5}|UnFinMF": "an MDF measurement file",
    rb"ARROW1|FEA1": "an Arrow or Feather file",
    rb"Obj\x01": "an Avro file",
    rb"[ \d]{4}V1\.00RECORD": "a DLIS well log",
    rb"..\0\0Standard (Jet|ACE)": "an Access database",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": "an archive (unpack it first)",
    rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype html|html|table))": "an HTML page",
    rb"([^\s,]+(,[^\s,=]+=[^\s,]+)* [^\s=]+=\S+ \d{10,19}\r?(\n|$))": "InfluxDB's line protocol",
}


def grids_of(file: File, options: Options) -> list[Grid]:
    """One, or one for each sheet."""
    if file.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook.sheets(file, options.sheet)
    if options.sheet is not None:
        raise UsageError("--sheet is for workbooks, and this file is none")
    if file.head.startswith(b"PAR1"):
        return [parquet.grid(file)]
    for mark, name in _NOT_READ.items():
        if re.match(mark, file.head[:2000], re.DOTALL):
            raise UsageError(f"this is {name}, which gearwatch does not read; it reads {FORMATS_READ}")
    start = file.head[:20_000].decode(file.encoding, "replace").lstrip()
    if not start:
        raise GearwatchError("the file is empty")
    if re.match(r"<(\?xml|!--|!DOCTYPE|[\w:]+\s+xmlns|(\w+:)?logs\b)", start):
        return [witsml.grid(file)]
    if re.match(r"(?i)(#[^\r\n]*[\r\n]\s*)*~V", start):
        return [las.grid(file)]
    opening = r'((//|#|```)[^\r\n]*[\r\n]\s*)*(\[\s*)*\{\s*"'
    if re.match(opening, start) or re.search(r'\n\{\s*".*\}', start[:2000]):
        return [json_records.grid(file)]
    return [delimited.grid(file, options.separator)]
