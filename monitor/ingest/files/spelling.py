"""One number as people and their spreadsheets write it."""

import re
import unicodedata

_WITH_UNIT = re.compile(r"([-+]?[\d.,' ]*\d\.?(?:[eE][-+]?\d+)?) ?(1/\w+|[^\d\s.,].{0,12})?")
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "\0": None, "\ufeff": None, "\u200b": None})
_GROUPED = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?([eE][-+]?\d+)?"
    ).fullmatch
    for mark, other in (".,", ",.")
}


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "0,25 mm". Both are empty if it holds no number."""
    text = unicodedata.normalize("NFKC", cell[:60]).translate(_SIGNS).strip().removeprefix("'")
    text = re.sub(r'^="(.*)"$', r"\1", text)
    if per := re.fullmatch(r"(.*\d) (1/\w+)", text):
        return per[1], per[2]
    found = _WITH_UNIT.fullmatch(text) if len(cell) <= 60 else None
    return (found[1], found[2] or "") if found else ("", "")


def readings(number: str) -> dict[str, float]:
    """The value with each decimal mark that makes sense of it: two for "1,234", and one for "12,5"."""
    if not number:
        return {}
    return {
        mark: float(re.sub(f"[{other}' ]", "", number).replace(",", "."))
        for mark, other in (".,", ",.")
        if _GROUPED[mark](number)
    }
