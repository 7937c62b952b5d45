"""Made-up test campaigns, read and stopped as laboratories and depots do. None is a measurement.

A campaign draws what its parts have in common, and returns a function that makes one part's record.
"""

import numpy as np

from models.forecast import forecast_usage
from models.forecast.scoring import cut_cases, score

STEPS = 600


def _rough(rng, log_sd, memory):
    """A factor on the rate that forgets itself over `memory` steps."""
    kernel = np.exp(-np.arange(3 * memory) / memory)
    noise = np.convolve(rng.normal(size=STEPS + len(kernel) - 1), kernel, "valid")
    return np.exp(log_sd * noise / np.linalg.norm(kernel))


def _read(rng, usage, wear, every, noise, stop_wear, stop_usage=np.inf):
    """Readings at fixed intervals, up to the first past `stop_wear`."""
    at = np.arange(0, min(usage[-1], stop_usage) * 1.000001, every)
    true = np.interp(at, usage, wear)
    count = np.searchsorted(true, stop_wear) + 1
    return np.column_stack([at, true + rng.normal(0, noise, len(at))])[:count]


def tools(readings, life_sd, dips):
    """Flank wear in mm: running-in, a steady stretch, then runaway once the land is wide enough."""

    def campaign(rng):
        usual_bed, usual_knee = rng.uniform(0.04, 0.1), rng.uniform(0.15, 0.28)

        def part():
            wear = np.linspace(0, 0.8, STEPS + 1)
            bed, knee = usual_bed * rng.lognormal(0, 0.25), usual_knee * rng.lognormal(0, life_sd / 4 + 0.05)
            rate = (
                1 + 15 * np.exp(-3 * wear[1:] / bed) + np.minimum((wear[1:] / knee) ** 5, rng.uniform(4, 9))
            )
            usage = np.append(0, np.cumsum(1 / (rate * _rough(rng, 0.3 * life_sd + 0.1, 20))))
            life = rng.lognormal(0, life_sd)
            usage *= life / np.interp(0.4, wear, usage)
            count = max(readings * life**0.6, 5)
            record = _read(rng, usage, wear, life / count, 0.003, rng.uniform(0.3, 0.55))
            record[:, 1] *= np.where(rng.random(len(record)) < dips, rng.uniform(0.7, 0.95, len(record)), 1)
            return record

        return part

    return campaign


def cracks(first, by_length, zeroed=False, censored=False):
    """Paris' law, from a crack that is `first` of the critical length."""

    def campaign(rng):
        exponent, scatter = rng.uniform(2.6, 4.2), rng.uniform(0.07, 0.25)

        def part():
            length = np.linspace(first, 1.25, STEPS + 1)
            rate = length[1:] ** (rng.normal(exponent, 0.12) / 2) * _rough(rng, 0.12, 25)
            cycles = np.append(0, np.cumsum(1 / rate))
            cycles *= rng.lognormal(0, scatter) / np.interp(1, length, cycles)
            if by_length:
                at = np.linspace(first, 1, by_length)
                record = np.column_stack([np.interp(at, length, cycles), at])
            else:
                record = _read(rng, cycles, length, 1 / 12, 0.004, 1, 1 if censored else np.inf)
            return record - np.array([0, first * zeroed])

        return part

    return campaign


def drift(times, powers, level_sd, noise):
    """A power law of time, at several stresses, with every part read on the same days."""

    def campaign(rng):
        power, at = rng.uniform(*powers), np.array(times, dtype=float)

        def part():
            gains = np.diff((at / at[-1]) ** rng.normal(power, 0.06 * power), prepend=0)
            true = np.cumsum(gains * rng.lognormal(0, 0.15, len(at))) * rng.lognormal(0, level_sd)
            return np.column_stack([at, true + rng.normal(0, noise, len(at))])

        return part

    return campaign


def running_gear(readings, bed, late, season_sd, noise):
    """Tyres, pads and wheels: uneven visits, changing routes, a gauge read to 1 %, some still in service."""

    def campaign(rng):
        def part():
            age = np.linspace(0, 1, STEPS + 1)
            rate = (1 + bed * np.exp(-age[1:] / 0.1) + late * age[1:] ** 4) * _rough(rng, season_sd, 60)
            wear = np.append(0, np.cumsum(rate)) / rate.sum()
            at = np.cumsum(rng.uniform(0.5, 1.5, readings))
            at *= rng.uniform(0.6, 1) / at[-1]
            seen = np.interp(at, age, wear) + rng.normal(0, noise, readings)
            return np.column_stack([at * rng.lognormal(0, 0.25), seen.round(2)])

        return part

    return campaign


CAMPAIGNS = {
    "tools, one feed": tools(200, 0.12, 0),
    "tools, mixed feeds": tools(12, 0.7, 0.08),
    "tools, few readings": tools(6, 0.4, 0.03),
    "cracks, at fixed lengths": cracks(0.18, 60),
    "cracks, at fixed lengths, zeroed": cracks(0.2, 9, zeroed=True),
    "cracks, at fixed cycles": cracks(0.25, 0),
    "long cracks, censored": cracks(0.55, 0, censored=True),
    "long cracks, censored, zeroed": cracks(0.55, 0, zeroed=True, censored=True),
    "resistors": drift([500, 1000, 2000, 4000, 8000], (0.35, 0.7), 0.9, 0.01),
    "LEDs": drift(range(500, 10001, 500), (0.6, 1.4), 0.4, 0.02),
    "tyres": running_gear(8, 1.0, 0, 0.15, 0.015),
    "brake pads": running_gear(6, 0, 0.5, 0.35, 0.02),
    "rail wheels": running_gear(14, 2.5, 2.5, 0.25, 0.025),
}


def campaign_score(name, sisters, parts=24, seed=0, forecast=forecast_usage):
    """One score over many campaigns: four parts of each are forecast, from `sisters` others."""
    outcomes = []
    for number in range(parts // 4):
        part = CAMPAIGNS[name](np.random.default_rng([seed, number, list(CAMPAIGNS).index(name)]))
        records = [[(at, wear) for at, wear in part().tolist() if at > 0] for _ in range(max(sisters + 1, 4))]
        for case in cut_cases(records[:4]):
            others = (records[: case.part] + records[case.part + 1 :])[:sisters]
            outcomes.append((case, forecast(case.readings, case.limit, others)))
    return score(outcomes)
