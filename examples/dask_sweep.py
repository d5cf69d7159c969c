"""Check a stack of designs chunk by chunk, on a Dask cluster. It needs dask[distributed]."""

import dask.array as da
import numpy as np
from dask.distributed import Client, LocalCluster
from numpy.typing import NDArray

from sg02cw import care_residual

DESIGNS, CHUNK = 100_000, 10_000
A, B, Q = [[0, 1], [0, 0]], [0, 1], np.eye(2)  # a double integrator


def solve(r: NDArray[np.float64]) -> NDArray[np.float64]:
    """The solution for each weight, which this plant has in closed form."""
    cross = np.sqrt(r)
    first = np.sqrt(1 + 2 * cross)
    return np.block([[first, cross], [cross, first * cross]])


def is_trusted(r: NDArray[np.float64], x: NDArray[np.float64]) -> NDArray[np.bool_]:
    """One chunk is one call. A failed solve makes only its own item NaN."""
    check = care_residual(A, B, Q, r, x, check_finite=False)
    return (check.relative < 1e-14) & check.stable


if __name__ == "__main__":
    r = 10 ** da.linspace(-3, 3, DESIGNS, chunks=CHUNK)[:, None, None]
    x = r.map_blocks(solve, chunks=(CHUNK, 2, 2), dtype=float)
    x[12_345] = np.nan  # two answers go wrong
    x[67_890] *= 1.001

    # On a real cluster, give Client the scheduler's address.
    with LocalCluster(n_workers=2, dashboard_address=None) as cluster, Client(cluster):
        trusted = da.map_blocks(is_trusted, r, x, drop_axis=(1, 2), dtype=bool).compute()
    print(f"Checked {len(trusted)} designs.")
    print(f"Not to be trusted: {np.flatnonzero(~trusted)}")
