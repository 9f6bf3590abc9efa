"""Runs one case with one Python peer: python python_peer.py PEER CASE FOLDER.

It reads and writes the same files as gstat.R.
"""

import importlib
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd


def pykrige(library, case, stations, targets, given):
    # PyKrige's exponential range is the practical one.
    parameters = {"psill": given.psill, "range": 3 * given.range, "nugget": given.nugget}
    kriging = library.OrdinaryKriging(*stations.to_numpy().T, "exponential", parameters)
    mean, variance = kriging.execute("points", *targets.to_numpy().T)
    return mean, np.sqrt(variance)


def gstools(library, case, stations, targets, given):
    *xy, values = stations.to_numpy().T
    if case == "variogram":
        edges = np.arange(0, given.cutoff + 1, given.width)
        return library.vario_estimate(xy, values, edges, return_counts=True)[1:]
    model = library.Exponential(dim=2, var=given.psill, len_scale=given.range, nugget=given.nugget)
    kriging = library.krige.Ordinary(model, xy, values, exact=True, pseudo_inv=False)
    mean, variance = kriging(targets.to_numpy().T, chunk_size=2000)
    return mean, np.sqrt(variance)


def gstlearn(library, case, stations, targets, given):
    known, wanted = _database(library, stations), _database(library, targets)
    model = library.Model.createFromParam(
        library.ECov.EXPONENTIAL, range=given.range, sill=given.psill, flagRange=False
    )
    model.addCovFromParam(library.ECov.NUGGET, sill=given.nugget)
    model.setDriftIRF(0)
    near = library.NeighUnique.create()
    if case == "nearby":
        near = library.NeighMoving.create(nmaxi=int(given.neighbours))
        near.setBallSearch(True)
    if case == "left_out":
        library.xvalid(known, model, near, flag_xvalid_est=-1, flag_xvalid_std=-1)
        return known["*estim"], known["*stdev"]
    library.kriging(known, wanted, model, near)
    return wanted["*estim"], wanted["*stdev"]


def _database(library, table):
    database = library.Db()
    for name in table.columns:
        database[name] = table[name].to_numpy(copy=True)
    database.setLocators(["x", "y"], library.ELoc.X)
    if "z" in table.columns:
        database.setLocator("z", library.ELoc.Z)
    return database


def main(peer: str, case: str, folder: str) -> None:
    library, work = importlib.import_module(peer), globals()[peer]
    stations, targets, settings = (
        pd.read_csv(Path(folder, f"{name}.csv"), dtype=float)
        for name in ("stations", "targets", "settings")
    )
    start = time.perf_counter()
    columns = work(library, case, stations, targets, SimpleNamespace(**settings.iloc[0]))
    Path(folder, "seconds.txt").write_text(str(time.perf_counter() - start))
    np.savetxt(Path(folder, "answer.txt"), np.column_stack(columns))


if __name__ == "__main__":
    main(*sys.argv[1:])
