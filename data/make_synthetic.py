"""Make the synthetic records of xujiahe-like and three-lakes. Neither is a real river.

Usage: python data/make_synthetic.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

SEED = 2016  # the paper's year
HERE = Path(__file__).parent


def persistent(rng: np.random.Generator, count: int, lag: float) -> np.ndarray:
    """Standard normal values with the given lag-1 correlation."""
    values = rng.standard_normal(count)
    for t in range(1, count):
        values[t] = lag * values[t - 1] + np.sqrt(1 - lag**2) * values[t]
    return values


def factor(scores: np.ndarray, spread: float) -> np.ndarray:
    """Lognormal with a mean of 1."""
    return np.exp(spread * scores - spread**2 / 2)


def save(name: str, first: str, columns: dict[str, np.ndarray]) -> None:
    table = pd.DataFrame(columns).round(3)
    table.index = pd.period_range(first, periods=len(table), freq="M", name="date")
    table.to_csv(HERE / f"{name}.csv")


def xujiahe_like(rng: np.random.Generator) -> None:
    """From the paper: 28 years, 749 km2, 1,032 mm of rain, a May to September refill season, and a
    July demand near 51 Mm3. Ours: a runoff ratio of 0.3, the monthly shares and the variability,
    and a yearly demand at which there are droughts but the paper's limits can be met.
    """
    years, mean = 28, 749 * 1.032 * 0.3
    shares = np.array([1.5, 2.5, 4, 7, 12, 16, 26, 15, 7, 4.5, 3, 1.5]) / 100
    demand = np.array([1, 1, 2, 7, 30, 24, 51, 32, 8, 2, 1, 1])
    wetness = np.repeat(persistent(rng, years, 0.2), 12)
    inflow = mean * np.tile(shares, years) * factor(wetness, 0.45)
    inflow *= factor(persistent(rng, 12 * years, 0.3), 0.55)
    # Irrigation needs more water in dry years.
    columns = {"inflow": inflow, "demand": np.tile(demand, years) * factor(-wetness, 0.15)}
    save("xujiahe-like", "1973-01", columns)


def three_lakes(rng: np.random.Generator) -> None:
    years = 40
    shares = np.array([13, 13, 14, 12, 9, 5, 3, 2, 3, 6, 9, 11]) / 100
    region = factor(np.repeat(persistent(rng, years, 0.3), 12), 0.3)
    region *= factor(persistent(rng, 12 * years, 0.5), 0.35)
    columns = {
        name: mean * np.tile(shares, years) * region * factor(rng.standard_normal(12 * years), 0.25)
        for name, mean in (("upper", 90), ("lower", 30), ("east", 60))
    }
    save("three-lakes", "1981-01", columns)


if __name__ == "__main__":
    xujiahe_like(np.random.default_rng(SEED))
    three_lakes(np.random.default_rng(SEED))
