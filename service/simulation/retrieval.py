"""A linear optimal-estimation retrieval, whose prior is well off the truth."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.service.simulation.atmosphere import LEVELS, mixing_ratio


@dataclass(frozen=True)
class Retrieval:
    prior: Floats  # mixing ratios on `LEVELS`
    kernel: Floats  # for departures as fractions of the prior
    noise: Floats  # their covariance

    @classmethod
    def with_noise(cls, channel_noise: float = 0.01) -> Self:
        """Twelve broad channels, and a prior known to 30 % that is up to 40 % off."""
        height = -np.log(LEVELS)
        middles = np.linspace(height[0] + 0.5, height[12], 12)[:, np.newaxis]
        weights = np.exp(-0.5 * ((height - middles) / 0.9) ** 2)
        weights /= weights.sum(axis=1, keepdims=True)
        fisher = weights.T @ weights / channel_noise**2
        variability = 0.3**2 * np.exp(-abs(height - height[:, np.newaxis]))
        whole_error = np.linalg.inv(fisher + np.linalg.inv(variability))
        [typical] = mixing_ratio(np.zeros(1), np.array([40.0]), np.zeros(1))
        prior = typical * (1 + 0.4 * np.sin(3 * height))
        return cls(prior, whole_error @ fisher, whole_error @ fisher @ whole_error)

    @property
    def sigma(self) -> Floats:
        return self.prior * np.sqrt(np.diagonal(self.noise))

    def of(self, truth: Floats, random: np.random.Generator) -> Floats:
        noise = random.multivariate_normal(0 * self.prior, self.noise, len(truth), method="eigh")
        seen: Floats = self.prior * (1 + (truth / self.prior - 1) @ self.kernel.T + noise)
        return seen
