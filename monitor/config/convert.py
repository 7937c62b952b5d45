"""Turn TOML tables into typed objects, with errors that name the key and the remedy."""

import re
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from monitor.config.secrets import Secret, spellings, take_secret
from monitor.errors import UsageError, suggest

T = TypeVar("T")

_PLAIN_WORDS = {
    "`float`": "a number",
    "`int`": "a whole number",
    "`str`": "text in quotes",
    "`bool`": "true or false",
    "`object`": "a table",
    "`array`": "a list",
    " | null": "",
    "Object missing required field": "add the missing key",
}


def convert(table: object, kind: type[T], where: str, folder: Path) -> T:
    """`where` is the table's name in messages, and `folder` the base of relative paths."""

    def custom(wanted: type, value: object) -> object:
        if wanted is not Path:
            return value
        if not isinstance(value, str):
            raise TypeError("expected a path in quotes")
        return folder / Path(value).expanduser()

    _check_keys(table, inspect.type_info(kind), where, folder)
    try:
        return msgspec.convert(table, kind, dec_hook=custom)
    except msgspec.ValidationError as error:
        message, _, path = str(error).partition(" - at `$")
        message = message.replace(" | null", "")
        for jargon, words in _PLAIN_WORDS.items():
            message = message.replace(jargon, words)
        path = re.sub(r"^\.stages\[", ".stage[", path.rstrip("`"))
        raise UsageError(f"{where}{path}: {message}") from None


def check_known(table: dict[str, Any], known: list[str], where: str) -> None:
    for key in table:
        if key not in known:
            raise UsageError(f"unknown key {where + '.' if where else ''}{key}; {suggest(key, known)}")


def _options(kind: inspect.Type) -> tuple[inspect.Type, ...]:
    return kind.types if isinstance(kind, inspect.UnionType) else (kind,)


def _check_keys(value: object, kind: inspect.Type, where: str, folder: Path) -> None:
    """Walk value and type together: refuse unknown keys and choices, and wrap the secrets."""
    only_choices = all(isinstance(each, inspect.LiteralType | inspect.NoneType) for each in _options(kind))
    for option in _options(kind):
        if isinstance(value, dict) and isinstance(option, inspect.StructType | inspect.DataclassType):
            fields = {field.encode_name: field.type for field in option.fields}
            secrets = [name for name in fields if inspect.CustomType(Secret) in _options(fields[name])]
            check_known(value, [*fields, *(key for name in secrets for key in spellings(name)[1:])], where)
            for name in secrets:
                take_secret(value, name, where, folder)
            for key, item in value.items():
                _check_keys(item, fields[key], f"{where}.{'stage' if key == 'stages' else key}", folder)
        elif isinstance(value, dict) and isinstance(option, inspect.DictType):
            for key, item in value.items():
                _check_keys(item, option.value_type, f"{where}.{key}", folder)
        elif isinstance(value, list) and isinstance(option, inspect.ListType | inspect.VarTupleType):
            for index, item in enumerate(value):
                _check_keys(item, option.item_type, f"{where}[{index}]", folder)
        elif isinstance(option, inspect.LiteralType) and only_choices and value not in option.values:
            raise UsageError(f"{where}: {value!r} is not one of {', '.join(map(repr, option.values))}")
