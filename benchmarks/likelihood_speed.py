"""Processor seconds to fit by REML and Bayes, and to map 12,000 cells, on simulated stations.

python benchmarks/likelihood_speed.py [STATIONS ...]
"""

import sys
import time

import numpy as np
import pandas as pd

import kit

GRID = kit.Grid(np.linspace(0, 1000, 120), np.linspace(0, 1000, 100))
REML = kit.Model(variogram="exponential", method="reml")
MODELS = {
    "reml": REML,
    "bayes": REML.replace(method="bayes"),
    "bayes, an error variance each": REML.replace(method="bayes", error_variance="error"),
}


def simulate(count: int) -> kit.Stations:
    """A sum of waves whose covariance is exponential with range 150, plus noise."""
    rng = np.random.default_rng(0)
    xy, errors = rng.uniform(0, 1000, (count, 2)), rng.uniform(0, 0.1, count)
    frequencies = rng.normal(size=(2, 1000)) / np.abs(rng.normal(size=1000)) / 150
    field = np.cos(xy @ frequencies + rng.uniform(0, 2 * np.pi, 1000)).sum(axis=1) / np.sqrt(500)
    values = field + rng.normal(0, np.sqrt(0.1 + errors))
    table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": values, "error": errors})
    return kit.Stations(table, "z")


def main() -> None:
    for count in [int(each) for each in sys.argv[1:]] or [200, 1000, 3500]:
        stations = simulate(count)
        for name, model in MODELS.items():
            start = time.process_time()
            fit = model.fit(stations)
            fitted = time.process_time()
            fit.surface(GRID)
            seconds = f"fit {fitted - start:.1f} s, map {time.process_time() - fitted:.1f} s"
            print(f"{count} stations, {name}: {seconds}; {fit.variogram!r}", flush=True)


if __name__ == "__main__":
    main()
