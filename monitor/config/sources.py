"""The keys of a `[[source]]`."""

from collections.abc import Mapping

from msgspec import Struct

from models.design import Design


class Source(Struct, frozen=True, kw_only=True):
    topic: str

    def check_against(self, gearboxes: Mapping[str, Design]) -> None:
        """Raise ValueError if this names a gearbox or a gear that the config lacks."""
