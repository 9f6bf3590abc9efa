"""How often 95% intervals hold the truth on small simulated networks, under REML and Bayes.

python benchmarks/small_network_coverage.py [--networks 300] [--stations 15] [--seed 0]
"""

import argparse

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import kit

TARGETS = 50
# The range and nugget of exponential fields of partial sill 1, on a square of side 1000.
FIELDS = {"short range": (80, 0.1), "medium range": (250, 0.1), "long and noisy": (500, 0.5)}


def simulate(count: int, truth: kit.Variogram, rng: np.random.Generator) -> pd.DataFrame:
    xy = rng.uniform(0, 1000, (count, 2))
    covariance = np.exp(-cdist(xy, xy) / truth.range) + truth.nugget * np.eye(count)
    drift = rng.normal(size=count)
    values = 10 + 2 * drift + np.linalg.cholesky(covariance) @ rng.normal(size=count)
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "drift": drift, "z": values})


def score_network(count: int, truth: kit.Variogram, rng: np.random.Generator) -> list[dict]:
    table = simulate(count + TARGETS, truth, rng)
    stations = kit.Stations(table[:count], "z")
    fitted = kit.Model(trend="drift", variogram="exponential")
    models = {
        "true variogram": fitted.replace(variogram=truth),
        "reml": fitted.replace(method="reml"),
        "bayes": fitted.replace(method="bayes"),
    }
    return [
        {"method": name, **model.fit(stations).validate(table[count:]).scores}
        for name, model in models.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=300)
    parser.add_argument("--stations", type=int, default=15)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng, rows = np.random.default_rng(arguments.seed), []
    for field, (reach, nugget) in FIELDS.items():
        truth = kit.Variogram("exponential", 1, reach, nugget)
        for _ in range(arguments.networks):
            rows += [
                {"field": field, **row} for row in score_network(arguments.stations, truth, rng)
            ]
    summary = (
        pd.DataFrame(rows)
        .groupby(["field", "method"], sort=False)
        .agg(
            coverage=("coverage", "mean"),
            standard_error=("coverage", "sem"),
            rmse=("rmse", "mean"),
            crps=("crps", "mean"),
        )
    )
    print(summary.round(3).to_string())


if __name__ == "__main__":
    main()
