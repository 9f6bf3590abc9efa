"""The area that a network should map, as a limited number of kriging targets."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from kit.core.data.grid import Grid
from kit.core.data.sites import Sites
from kit.core.errors import KitError, require_type
from kit.core.estimation.fit import Fit
from kit.core.kriging import global_solver
from kit.core.kriging.global_solver import GlobalSolver, Targets
from kit.core.kriging.solver import solve
from kit.core.notices import Notice, counted

MOST_TARGETS = 2500


class Area(NamedTuple):
    sites: Sites
    targets: Targets
    notices: tuple[Notice, ...]


def area_of(fit: Fit, places: pd.DataFrame | Grid | None, what: str) -> Area:
    """By default the stations' surroundings."""
    sites = fit.sites_of(
        Grid.around(fit.stations, cells=MOST_TARGETS) if places is None else places
    )
    notices = []
    if len(sites) > MOST_TARGETS:
        message = f"A seeded draw of {MOST_TARGETS:,} stands in for the {len(sites):,} {what}s."
        notices.append(Notice("sampled_targets", message))
        sites = sites.take(np.sort(np.random.default_rng(0).permutation(len(sites))[:MOST_TARGETS]))
    rows = fit.observations.design.rows(sites)
    usable = np.isfinite(np.column_stack([sites.xy, rows])).all(axis=1)
    if not usable.any():
        raise KitError(f"No {what} has both coordinates and every covariate of the trend.")
    if not usable.all():
        message = f"Left out {counted(int(np.sum(~usable)), what)} without a place or a covariate."
        notices.append(Notice("blank_targets", message))
    return Area(sites.take(usable), Targets(sites.xy[usable], rows[usable]), tuple(notices))


def solver_of(fit: Fit) -> GlobalSolver:
    """From all stations, whatever the fit's neighbourhood."""
    require_type("fit", fit, Fit)
    if len(fit.stations) > global_solver.MOST_STATIONS:
        raise KitError(
            f"Network design takes at most {global_solver.MOST_STATIONS:,} stations; there are "
            f"{len(fit.stations):,}. Design one region at a time."
        )
    if not fit.variogram.sill:
        raise KitError("The variogram is zero, so no station matters. Give it a sill.")
    solver = solve(fit.observations, fit.variogram, len(fit.stations)).solver
    assert isinstance(solver, GlobalSolver)
    return solver
