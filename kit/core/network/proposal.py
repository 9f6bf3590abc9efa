"""The places where a new station lowers the kriging variance most."""

import numpy as np
import pandas as pd

from kit.core.chunks import checkpoint
from kit.core.data.grid import Grid
from kit.core.errors import KitError, require_count, require_number
from kit.core.estimation.fit import Fit
from kit.core.estimation.interpolator import announce
from kit.core.frozen import Array
from kit.core.kriging.conditioning import LEAST_EIGENVALUE
from kit.core.network.area import area_of, solver_of


def propose_stations(
    fit: Fit,
    count: int = 1,
    *,
    targets: pd.DataFrame | Grid | None = None,
    candidates: pd.DataFrame | Grid | None = None,
    error_variance: float | None = None,
) -> pd.DataFrame:
    """Places for new, unbiased stations, each the best once those before it are built.

    `gain` is the fall of the mean kriging variance over `targets`, on the transformed scale, and
    `variance` is that mean afterwards. `candidates` are the targets unless given. The new
    stations' `error_variance` is the median of the present ones unless given.
    """
    solver, area = solver_of(fit), area_of(fit, targets, "target")
    offered = area if candidates is None else area_of(fit, candidates, "candidate")
    if require_count("count", count) > len(offered.sites):
        raise KitError(f"{count} stations need as many candidates; there are {len(offered.sites)}.")
    if error_variance is None:
        error_variance = float(np.median(fit.observations.error_variance))
    noise = fit.variogram.nugget + require_number("error_variance", error_variance, least=0)
    among = solver.error_covariance(offered.targets, offered.targets)
    across = (
        among.copy() if offered is area else solver.error_covariance(area.targets, offered.targets)
    )
    chosen, gains = _choose(across, among, max(noise, LEAST_EIGENVALUE * fit.variogram.sill), count)
    sites = offered.sites.take(np.array(chosen))
    table = pd.DataFrame(
        {name: sites.column(name).to_numpy() for name in (sites.x, sites.y)},
        index=pd.RangeIndex(1, count + 1, name="rank"),
    )
    table["gain"] = gains
    table["variance"] = solver.variance_between_stations(area.targets).mean() - np.cumsum(gains)
    return announce(table, tuple(dict.fromkeys(area.notices + offered.notices)))


def _choose(across: Array, among: Array, noise: float, count: int) -> tuple[list[int], list[float]]:
    """From the error covariances of targets with candidates, and among the candidates."""
    chosen: list[int] = []
    gains = []
    for _ in range(count):
        checkpoint()
        variances = np.maximum(np.diag(among), 0) + noise
        offers = np.einsum("ij,ij->j", across, across) / len(across) / variances
        offers[chosen] = -np.inf
        best = int(np.argmax(offers))
        chosen.append(best)
        gains.append(float(offers[best]))
        told = among[best] / variances[best]
        across -= np.outer(across[:, best], told)
        among -= np.outer(among[:, best], told)
    return chosen, gains
