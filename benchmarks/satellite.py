"""The satellite temperatures of Heaton et al. (2019): 105,569 pixels given, 42,740 withheld.

python -m benchmarks.satellite           fits CHOSEN, and scores it on the withheld pixels
python -m benchmarks.satellite --choose  compares the candidates, on the given pixels alone

KIT_OUTSIDE_DATA names the folder of satellite_temperature.csv.gz.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import kit
from benchmarks.speed.growth import peak_memory

SHAPE = (300, 500)
TRIED_PIXELS = 3000
NEIGHBOURS = (48, 200, 400)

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
CHOSEN = CANDIDATES["nested, quadratic trend"].replace(neighbours=200)


def source() -> Path | None:
    path = Path(os.environ.get("KIT_OUTSIDE_DATA", ""), "satellite_temperature.csv.gz")
    return path if path.is_file() else None


def given(pixels: pd.DataFrame) -> kit.Stations:
    return kit.Stations(pixels.dropna(subset="MaskTemp"), "MaskTemp", "Lon", "Lat")


def mirrored_clouds(pixels: pd.DataFrame) -> list[np.ndarray]:
    """Gaps like the real ones, over given pixels: the real ones, mirrored in three ways."""
    gaps = pixels["MaskTemp"].isna().to_numpy().reshape(SHAPE)
    return [(np.flip(gaps, axes) & ~gaps).ravel() for axes in (0, 1, (0, 1))]


def tried(model: kit.Model, pixels: pd.DataFrame) -> tuple[float, float]:
    """RMSE and coverage under the mirrored clouds."""
    scores = []
    for cloud in mirrored_clouds(pixels):
        hidden = pixels[cloud].sample(TRIED_PIXELS, random_state=0)
        scores.append(model.fit(given(pixels[~cloud])).validate(hidden).scores)
    table = pd.DataFrame(map(dict, scores))
    return np.sqrt(np.mean(table["rmse"] ** 2)), table["coverage"].mean()


def choose(path: Path) -> None:
    pixels = pd.read_csv(path, usecols=["Lon", "Lat", "MaskTemp"])
    for name, model in CANDIDATES.items():
        variogram = model.fit(given(pixels)).variogram
        print(f"{name}: {variogram!r}")
        for count in NEIGHBOURS:
            settled = model.replace(variogram=variogram, anisotropic=False, neighbours=count)
            rmse, coverage = tried(settled, pixels)
            print(f"  {count} neighbours: RMSE {rmse:.3f}, coverage {coverage:.1%}", flush=True)


def compete(path: Path) -> None:
    pixels = pd.read_csv(path)
    withheld = pixels[pixels["MaskTemp"].isna()].dropna(subset="TrueTemp")
    start = time.perf_counter()
    fit = CHOSEN.fit(given(pixels.drop(columns="TrueTemp")))
    fitted = time.perf_counter()
    scores = fit.validate(kit.Stations(withheld, "TrueTemp", "Lon", "Lat")).scores
    seconds = f"fit {fitted - start:.0f} s, predict {time.perf_counter() - fitted:.0f} s"
    print(
        f"RMSE {scores['rmse']:.3f}, MAE {scores['mae']:.3f}, CRPS {scores['crps']:.3f}, "
        f"coverage {scores['coverage']:.1%}; {seconds}; {peak_memory()}"
    )


if __name__ == "__main__":
    if found := source():
        choose(found) if "--choose" in sys.argv else compete(found)
    else:
        print("Skipping the satellite: KIT_OUTSIDE_DATA does not name its folder.", file=sys.stderr)
