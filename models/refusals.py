"""How a design that cannot work is refused."""


class DesignError(ValueError):
    """A design that cannot be built or calculated. The text names the key, the cause and the remedy."""


def check_ranges(part: object, **ranges: tuple[float, float]) -> None:
    """Refuse a number outside its closed range, NaN included. Unset optional keys pass."""
    for key, (low, high) in ranges.items():
        given = getattr(part, key)
        for value in given if isinstance(given, tuple) else (given,):
            if value is not None and not low <= value <= high:
                raise DesignError(f"{key} = {value} is out of range: give a value from {low:g} to {high:g}")
