"""The satellite temperatures of Heaton et al. (2019): 105,569 pixels given, 42,740 withheld.

python -m benchmarks.satellite           scores the contestants on the withheld pixels
python -m benchmarks.satellite --choose  compares the candidates, on the given pixels alone

KIT_OUTSIDE_DATA names the folder of satellite_temperature.csv.gz.
"""

import os
import sys
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import ndimage

import kit
from benchmarks.speed.growth import peak_memory

SHAPE = (300, 500)
TRIED_PIXELS = 2000
NEIGHBOURS = (48, 200)
SHIFT = 25

PLAIN = kit.Model(variogram="exponential", method="reml")
NESTED = PLAIN.replace(
    variogram=kit.VariogramSpec("matern+exponential", smoothness=[1.5, None]), anisotropic=True
)
CANDIDATES = {
    "least squares, spherical": kit.Model(),
    "exponential": PLAIN,
    "nested": NESTED,
    "nested, linear trend": NESTED.replace(trend=[kit.Polynomial(1)]),
    "nested, quadratic trend": NESTED.replace(trend=[kit.Polynomial(2)]),
}
# The simplest of those with the least CRPS.
CHOSEN = CANDIDATES["nested"].replace(neighbours=200)
CONTESTANTS = {
    "`Model()`": kit.Model().fit,
    '`Model(method="reml")`': kit.Model(method="reml").fit,
    "Nested, chosen under shifted clouds": CHOSEN.fit,
    "`automap`": kit.automap,
}


def source() -> Path | None:
    path = Path(os.environ.get("KIT_OUTSIDE_DATA", ""), "satellite_temperature.csv.gz")
    return path if path.is_file() else None


def given(pixels: pd.DataFrame) -> kit.Stations:
    return kit.Stations(pixels.dropna(subset="MaskTemp"), "MaskTemp", "Lon", "Lat")


def shifted_clouds(pixels: pd.DataFrame) -> list[np.ndarray]:
    """Gaps like the real ones and beside them: the real ones, moved in four directions."""
    gaps = pixels["MaskTemp"].isna().to_numpy().reshape(SHAPE)
    moves = [(SHIFT, 0), (-SHIFT, 0), (0, SHIFT), (0, -SHIFT)]
    return [(ndimage.shift(gaps, move, order=0) & ~gaps).ravel() for move in moves]


def tried(model: kit.Model, pixels: pd.DataFrame) -> str:
    scores = []
    for cloud in shifted_clouds(pixels):
        hidden = pixels[cloud].sample(TRIED_PIXELS, random_state=0)
        scores.append(model.fit(given(pixels[~cloud])).validate(hidden).scores)
    return summary(pd.DataFrame(map(dict, scores)).mean())


def summary(scores: Mapping[str, float]) -> str:
    return "RMSE {rmse:.3f}, CRPS {crps:.3f}, coverage {coverage:.1%}".format_map(scores)


def choose(path: Path) -> None:
    pixels = pd.read_csv(path, usecols=["Lon", "Lat", "MaskTemp"])
    for name, model in CANDIDATES.items():
        variogram = model.fit(given(pixels)).variogram
        print(f"{name}: {variogram!r}")
        for count in NEIGHBOURS:
            settled = model.replace(variogram=variogram, anisotropic=False, neighbours=count)
            print(f"  {count} neighbours: {tried(settled, pixels)}", flush=True)


def compete(path: Path) -> None:
    pixels = pd.read_csv(path)
    withheld = pixels[pixels["MaskTemp"].isna()].dropna(subset="TrueTemp")
    truth = kit.Stations(withheld, "TrueTemp", "Lon", "Lat")
    print("| Model | Scores | Fit | Predict | Peak memory so far |\n|---|---|---|---|---|")
    for name, fitter in CONTESTANTS.items():
        start = time.perf_counter()
        fit = fitter(given(pixels.drop(columns="TrueTemp")))
        fitted = time.perf_counter()
        scores = summary(fit.validate(truth).scores)
        seconds = f"{fitted - start:.0f} s | {time.perf_counter() - fitted:.0f} s"
        print(f"| {name} | {scores} | {seconds} | {peak_memory()} |", flush=True)


if __name__ == "__main__":
    if found := source():
        choose(found) if "--choose" in sys.argv else compete(found)
    else:
        print("Skipping the satellite: KIT_OUTSIDE_DATA does not name its folder.", file=sys.stderr)
