"""Totals, simulation and the feasibility study of Ulanovsky et al., on real surveys.

Run as `KIT_OUTSIDE_DATA=FOLDER python benchmarks/surveys.py`. Without the folder, only Walker
Lake runs.
"""

import os
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

import kit


def timed(label: str, work: Callable):
    start = time.process_time()
    found = work()
    print(f"{label}: {time.process_time() - start:.1f} s")
    return found


def means(fit: kit.Fit, region: shapely.Polygon) -> pd.DataFrame:
    table, finer = kit.compare_inventories(fit, region), fit.inventory(region, cells=16_000)
    print(f"With 16,000 cells the total moves by {finer.total / table['total'][0] - 1:.3%}")
    return (table.set_index("method") / table.attrs["area"]).round(2)


def walker_lake() -> None:
    stations, region = kit.datasets.walker(), shapely.box(0.5, 0.5, 260.5, 300.5)
    print(f"Walker Lake, true mean {kit.datasets.walker_exhaustive().values.mean():.2f}")
    model, grid = kit.Model(transform="sqrt", method="reml"), kit.Grid.around(stations)
    fit, bayes = model.fit(stations), model.replace(method="bayes").fit(stations)
    print(means(fit, region))
    for label, found in {
        "Krejčíř on 5 × 5 cells": fit.inventory(region, method="krejcir", cells=3120),
        "Krejčíř with compartments": fit.inventory(region, method="krejcir", compartments="auto"),
        "Square root, least squares": model.replace(method="wls").fit(stations).inventory(region),
        "Default model": kit.Model().fit(stations).inventory(region),
        "Bayes": bayes.inventory(region),
    }.items():
        print(f"{label}: {found.mean:.1f} ± {found.sd / found.area:.1f}")
    timed(f"50 realisations on {grid}", lambda: fit.simulate(grid, 50))
    timed("The same under Bayes", lambda: bayes.simulate(grid, 50))


def chernobyl(folder: Path) -> None:
    """A quarter of the places, drawn with odds in proportion to their deposition."""
    table = pd.read_csv(folder / "chernobyl_zone.csv")
    places = table.groupby(["Longitude", "Latitude"], as_index=False)["137Cs"].mean()
    everywhere = kit.Stations(places, "137Cs", "Longitude", "Latitude", 4326, unit="kBq/m²")
    keys = np.log(everywhere.values) + np.random.default_rng(0).gumbel(size=len(everywhere))
    is_drawn = keys > np.quantile(keys, 0.75)
    sample, targets = everywhere.subset(is_drawn), everywhere.subset(~is_drawn)
    fit = kit.Model(transform="log", trend=kit.Loess(0.35), predictor="mean").fit(sample)
    print(f"\nChernobyl: {len(sample)} drawn, {len(targets)} withheld;", fit.variogram)
    print([notice.code for notice in fit.notices])
    for label, validation in (
        ("Leave-one-out", fit.cross_validate()),
        ("External", fit.validate(targets)),
    ):
        found = kit.by_distance(fit, validation, limits=[1e3, 2e3, 5e3, 10e3, 30e3])
        print(label, validation, found.ratios.round(2).to_string(), sep="\n")
        print(found.distributions.iloc[[25, 50, 75]].round(2))


def rongelap(folder: Path) -> None:
    table = pd.read_csv(folder / "rongelap.csv").eval("rate = counts / seconds")
    coast = shapely.Polygon(pd.read_csv(folder / "rongelap_coast.csv").to_numpy())
    model = kit.Model(transform="sqrt", variogram="exponential", method="reml")
    print(f"\nRongelap, counts per second on {coast.area / 1e6:.2f} km²")
    print(means(model.fit(kit.Stations(table, "rate")), coast))


def airborne(folder: Path) -> None:
    table = pd.read_csv(folder / "airborne_gamma.csv")
    stations = kit.Stations(table, "DosG_nGyph", "XCo_m", "YCo_m", 32752, unit="nGy/h")
    region, model = shapely.multipoints(stations.xy).convex_hull, kit.Model(transform="sqrt")
    print(f"\nAirborne survey, {len(stations)} readings; CPU times include the fit")
    for label, each, method in [
        ("No transform", kit.Model(), None),
        ("Square root", model, None),
        ("Krejčíř", model, "krejcir"),
        ("Box-Cox 0.4", model.replace(transform=kit.BoxCox(0.4)), None),
        ("Square root and Loess", model.replace(trend=kit.Loess()), None),
    ]:
        print(timed(label, lambda m=each, k=method: m.fit(stations).inventory(region, method=k)))


if __name__ == "__main__":
    walker_lake()
    if outside := os.environ.get("KIT_OUTSIDE_DATA"):
        for survey in (chernobyl, rongelap, airborne):
            survey(Path(outside))
