"""Reasons as codes, and the one wording of each. Code decides by the code, never by the words."""

from typing import Literal

Limit = Literal["wear_limit", "thinning", "bending", "backlash", "pitted_area"]
LIMITS: dict[Limit, str] = {
    "wear_limit": "wear limit",
    "thinning": "thinning limit",
    "bending": "least bending safety",
    "backlash": "backlash limit",
    "pitted_area": "limit of pitted area",
}

VisitReason = Literal["routine", "first", "confirm", "faster", "pitting_due", "pitted", "unobserved"]
VISIT_REASONS: dict[VisitReason, str] = {
    "routine": "routine",
    "first": "first measurement",
    "confirm": "confirm the last reading",
    "faster": "follow the faster wear",
    "pitting_due": "look for pitting",
    "pitted": "follow the pitting",
    "unobserved": "it has run unobserved",
}
ORDINARY_VISITS: tuple[VisitReason, ...] = ("routine", "first")

# Where the duty for time without telemetry comes from.
Basis = Literal["meter", "habit", "hours_per_day", "sisters", "guess"]
BASES: dict[Basis, str] = {
    "meter": "its meter readings",
    "habit": "its usual running",
    "hours_per_day": "hours_per_day",
    "sisters": "its sisters' usual running",
    "guess": "a guess of 12 hours a day",
}

# `doubted` is of the last reading, until a later one tells a slip from a new meter.
MeterVerdict = Literal["mistyped", "wrapped", "replaced", "stuck", "doubted"]
METER_VERDICTS: dict[MeterVerdict, str] = {
    "mistyped": "does not fit its neighbours, and is taken as mistyped",
    "wrapped": "shows that the meter wrapped round",
    "replaced": "is taken to be of a new meter, so the running just before it is assumed",
    "stuck": "has not moved though the gearbox ran, so the running before it is assumed",
    "doubted": "does not follow from the one before, and is not used",
}
