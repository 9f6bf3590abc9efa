"""`automap` against inverse distance, on simulated plumes added to real routine days.

Run as `python benchmarks/plumes.py [PLUMES] [FIRST_SEED] [--background]`.

Only `dayx` is known at the 808 withheld stations. So a quarter of the cases map it from the 200
given stations, and the others from a random 200 of all 1,008. With `--background`, all map it
from the given stations, with their ten earlier days.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import kit
from kit.core.automatic.automap import automap

DAYS = [f"day{day:02}" for day in range(1, 11)]


def puff(along, across, rng):
    """An elliptical Gaussian cloud."""
    return np.exp(-(along**2 + across**2) / 2)


def downwind(along, across, rng):
    """From a point source: it starts abruptly, then widens and thins out."""
    travelled = np.maximum(along + 1, 0)
    spread = 0.4 + 0.6 * travelled**0.8
    return (travelled > 0) * 0.4 / spread * np.exp(-travelled / 3 - (across / spread) ** 2 / 2) * 2


def meander(along, across, rng):
    """A trail that bends with the wind."""
    return puff(along, across - 1.2 * np.sin(1.3 * along + rng.uniform(0, 6.3)), rng)


def patchy(along, across, rng):
    """A cloud washed out by showers."""
    centres, weights = rng.normal(0, 1.5, (40, 2)), rng.normal(0, 0.35, 40)
    showers = np.exp(-cdist(np.column_stack([along, across]), centres, "sqeuclidean")) @ weights
    return puff(along, across, rng) * np.exp(showers)


def spike(along, across, rng):
    """A sharp peak with a long tail."""
    return (1 + along**2 + across**2) ** -1.5


def plateau(along, across, rng):
    """A flat top with a steep edge."""
    return np.exp(-((along**2 + across**2) ** 3) / 20)


def twin(along, across, rng):
    """Two releases."""
    return puff(along, across, rng) + 0.6 * puff(along - rng.normal(0, 2), across - 5, rng)


SHAPES = (puff, downwind, meander, patchy, spike, plateau, twin)


def simulate(seed: int, uses_given: bool) -> tuple[str, kit.Stations, kit.Stations]:
    """Widths of 5 to 40 km, up to 8 times as long, and peaks of 200 to 5,000 nSv/h."""
    rng, shape = np.random.default_rng(seed), SHAPES[seed % len(SHAPES)]
    parts = kit.datasets.sic2004().table, kit.datasets.sic2004_truth().table
    table = pd.concat(parts, ignore_index=True)
    xy = table[["x", "y"]].to_numpy(float)
    offsets, angle = xy - xy[rng.integers(len(xy))] - rng.normal(0, 8e3, 2), rng.uniform(0, 6.283)
    width, peak = np.exp(rng.uniform(np.log([5e3, 200]), np.log([40e3, 5000])))
    along = offsets @ [np.sin(angle), np.cos(angle)] / (width * 8 ** rng.random())
    across = offsets @ [np.cos(angle), -np.sin(angle)] / width
    table["dose"] = table["dayx"] + peak * shape(along, across, rng)
    rows = np.arange(len(table)) if uses_given else rng.permutation(len(table))
    given, withheld = (kit.Stations(table.iloc[part], "dose") for part in np.split(rows, [200]))
    return shape.__name__, given, withheld


def measure(seed: int, with_background: bool) -> dict[str, object]:
    shape, given, withheld = simulate(seed, with_background or seed % 4 == 0)
    start = time.perf_counter()
    fit = automap(given, DAYS if with_background else None)
    seconds, scores = time.perf_counter() - start, fit.validate(withheld).scores
    baseline = kit.InverseDistance(neighbours=125).fit(given).validate(withheld).scores
    return {
        "shape": shape,
        "highest": given.values.max(),
        "anomaly": fit.anomaly.kind if fit.anomaly else "none",
        "rmse": scores["rmse"],
        "ratio": scores["rmse"] / baseline["rmse"],
        "coverage": scores["coverage"],
        "seconds": seconds,
    }


def summary(cases: pd.DataFrame) -> pd.Series:
    figures = {
        "cases": len(cases),
        "ratio": np.exp(np.log(cases["ratio"]).mean()),
        "worst": cases["ratio"].max(),
        "wins": (cases["ratio"] < 1).mean(),
        "coverage": cases["coverage"].mean(),
        "seconds": cases["seconds"].mean(),
    }
    return pd.Series(figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plumes", type=int, nargs="?", default=42)
    parser.add_argument("first_seed", type=int, nargs="?", default=0)
    parser.add_argument("--background", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", kit.KitWarning)
    seeds = range(options.first_seed, options.first_seed + options.plumes)
    cases = pd.DataFrame([measure(seed, options.background) for seed in seeds], seeds)
    print(cases.round(2).to_string())
    for by in ("shape", "anomaly"):
        print(cases.groupby(by).apply(summary, include_groups=False).round(2))
    print("All, with the geometric mean of the RMSE ratio:", summary(cases).round(3).to_dict())


if __name__ == "__main__":
    main()
