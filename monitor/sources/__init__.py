"""Telemetry as gateways send it: the `[[source]]` mappings."""
