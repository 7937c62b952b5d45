"""The gearwatch application. It has no public names; see `models` for those."""
