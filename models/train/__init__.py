"""Gears and meshes in their gearbox, and the load on each."""
