"""The engineering behind gearwatch. The names in `__all__` are public."""
