"""MQTT payloads: our own, and gateways' as a `[[source]]` maps them."""
