"""Prices and weather for the models: from a folder if one is given, else generated stand-ins."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from benchmarks.conic import Vector

STOCKS, HOURS = 74, 8760


@dataclass(frozen=True)
class Series:
    """The folder has the files that `docs/benchmarks.md` describes."""

    rng: Generator
    folder: Path | None = None

    def returns(self, days: int) -> Vector:
        """Daily returns of 74 stocks, from a drawn day on."""
        if self.folder is None:
            loadings = self.rng.normal(0, 0.003, (6, STOCKS))
            loadings[0] += 0.01
            own = self.rng.uniform(0.005, 0.015, STOCKS) * self.rng.standard_t(5, (days, STOCKS))
            return 5e-4 + self.rng.normal(size=(days, 6)) @ loadings + own
        prices = self._table("prices", usecols=range(1, STOCKS + 1))
        first = self.rng.integers(len(prices) - days - 1)
        return (prices[1:] / prices[:-1] - 1)[first : first + days]

    def weather(self, steps: int, per_hour: int) -> Vector:
        """Rows of °C, sunshine in kW/m² and wind in m/s, from a drawn midnight on."""
        if self.folder is None:
            day, year = (-np.cos(2 * np.pi * np.arange(HOURS) / span) for span in (24, HOURS))
            warmth = 15 + 10 * year + 5 * day + 3 * self.wander(HOURS, 0.98)
            sun = np.maximum(day, 0) * np.clip(0.6 + 0.25 * self.wander(HOURS), 0.1, 1)
            hourly = np.c_[warmth, sun, abs(3 + 1.8 * self.wander(HOURS, 0.8))]
        else:
            hourly = self._table("weather") * [1, 1e-3, 1]
        hours = 24 * self.rng.integers(330) + np.arange(steps) / per_hour
        return np.array([np.interp(hours, np.arange(len(hourly)), column) for column in hourly.T])

    def wander(self, steps: int, memory: float = 0.9) -> Vector:
        """Correlated noise of unit size."""
        noise = self.rng.normal(size=steps)
        for k in range(1, steps):
            noise[k] = memory * noise[k - 1] + np.sqrt(1 - memory**2) * noise[k]
        return noise

    def drift(self, old: Vector, memory: float) -> Vector:
        """The next value of such noise, in any shape."""
        return memory * old + np.sqrt(1 - memory**2) * self.rng.normal(size=np.shape(old))

    def tariff(self, steps: int, per_hour: int) -> Vector:
        """A price for each hour, with morning and evening peaks."""
        hour = np.arange(steps // per_hour + 1)
        peaks = 0.06 * np.sin(np.pi * (hour - 5) / 6) + 0.05 * np.sin(np.pi * (hour - 12) / 12)
        hourly = np.maximum(0.2 + peaks + 0.03 * self.wander(len(hour)), 0.03)
        return np.repeat(hourly, per_hour)[:steps]

    def _table(self, name: str, usecols: range | None = None) -> Vector:
        path = Path(self.folder or "", f"{name}.csv.gz")
        return np.loadtxt(path, delimiter=",", skiprows=1, usecols=usecols)
