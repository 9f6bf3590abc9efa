"""How often the 95% interval of a total holds the truth, on simulated fields.

Run as `python benchmarks/inventory_coverage.py [FIELDS]`.
"""

import sys

import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist

import kit

REGION = shapely.box(0, 0, 1000, 1000)
TRUE_VARIOGRAM = kit.Variogram("exponential", psill=1, range=150, nugget=0.1)
BACK = {None: lambda y: y, "sqrt": np.square, "log": np.exp}
STATIONS, SIDE, LAYOUTS = 60, 60, 10


def simulate(count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Places of stations, and a row for each field: its readings, and its values on a lattice."""
    axis = (np.arange(SIDE) + 0.5) * 1000 / SIDE
    xy = rng.uniform(0, 1000, (STATIONS, 2))
    points = np.vstack([xy, np.array(np.meshgrid(axis, axis)).reshape(2, -1).T])
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / 150) + 0.1 * np.eye(len(points)))
    fields = 6 + rng.standard_normal((count, len(points))) @ root.T
    return xy, fields[:, :STATIONS], fields[:, STATIONS:]


def trials(count: int, rng: np.random.Generator) -> list[tuple]:
    xy, readings, truths = simulate(count, rng)
    rows = []
    for transform, back in BACK.items():
        model = kit.Model(transform=transform, variogram=TRUE_VARIOGRAM)
        estimated = model.replace(variogram="exponential", method="reml")
        tables = (pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": back(z)}) for z in readings)
        fits = [model.fit(kit.Stations(table, "z")) for table in tables]
        halved = fits[0].inventory(REGION, cells=10_000).total / fits[0].inventory(REGION).total
        for fit, truth in zip(fits, back(truths).mean(axis=1) * REGION.area, strict=True):
            found = fit.inventory(REGION, cells=625)
            covered, error = found.lower < truth < found.upper, found.total / truth - 1
            fitted = estimated.fit(fit.stations).inventory(REGION, cells=625)
            also = fitted.lower < truth < fitted.upper
            rows.append((transform or "none", covered, also, error, abs(halved - 1)))
    return rows


def main(fields: int) -> None:
    rng = np.random.default_rng(0)
    rows = [row for _ in range(LAYOUTS) for row in trials(fields // LAYOUTS, rng)]
    table = pd.DataFrame(rows, columns=["transform", "coverage", "by REML", "error", "halving"])
    summary = {"coverage": "mean", "by REML": "mean", "error": "mean", "halving": "max"}
    print(f"{len(table) // len(BACK)} fields; in per cent")
    print((100 * table.groupby("transform").agg(summary)).round(3))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
