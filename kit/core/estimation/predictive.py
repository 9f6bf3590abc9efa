"""From a normal distribution on the model's scale to summaries in the data's units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from kit.core.frozen import Array
from kit.core.terms.transforms import Identity, Transform
from kit.core.validation.normality import normal_density

Z_95 = float(special.ndtri(0.975))
CRPS_NODES = np.linspace(-5, 5, 201)


@dataclass(frozen=True, eq=False)
class Predictive:
    """reading = `shift` + inverse transform of Normal(`mean`, `variance`)."""

    mean: Array
    variance: Array
    transform: Transform
    shift: Array | float = 0.0

    def _at(self, score: float) -> Array:
        with np.errstate(over="ignore"):
            return self.shift + self.transform.inverse(self.mean + score * np.sqrt(self.variance))

    def summary(self, predictor: str | None) -> pd.DataFrame:
        lower, upper = self._at(-Z_95), self._at(Z_95)
        if predictor == "mean" or isinstance(self.transform, Identity):
            with np.errstate(over="ignore"):
                mean, variance = self.transform.moments(self.mean, self.variance)
            prediction, sd = self.shift + mean, np.sqrt(variance)
        else:
            prediction, sd = self._at(0.0), (upper - lower) / 4
        return pd.DataFrame({"prediction": prediction, "sd": sd, "lower": lower, "upper": upper})

    def against(self, observed: Array, predictor: str | None) -> pd.DataFrame:
        """The summary, with the standardised error and the CRPS of each reading."""
        # A reading outside the transform's domain is infinitely surprising.
        with np.errstate(divide="ignore", invalid="ignore"):
            measured = self.transform.forward(observed - self.shift)
            error = self.mean - np.where(np.isnan(measured), -np.inf, measured)
            standardised = np.where(self.variance > 0, error / np.sqrt(self.variance), np.nan)
        crps = np.where(self.variance == 0, np.abs(self._at(0.0) - observed), np.nan)
        crps = np.where(self.variance > 0, self._crps(observed, standardised), crps)
        return self.summary(predictor).assign(standardised=standardised, crps=crps)

    def _crps(self, observed: Array, score: Array) -> Array:
        if isinstance(self.transform, Identity):
            shape = score * (2 * special.ndtr(score) - 1) + 2 * normal_density(score)
            return np.sqrt(self.variance) * (shape - 1 / np.sqrt(np.pi))
        # Twice the mean pinball loss over all quantiles.
        total = np.zeros(len(observed))
        weights = normal_density(CRPS_NODES) / normal_density(CRPS_NODES).sum()
        for node, weight in zip(CRPS_NODES, weights, strict=True):
            excess = self._at(node) - observed
            total += 2 * weight * excess * ((excess > 0) - special.ndtr(node))
        return total
