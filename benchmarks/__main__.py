"""Time sg02cw against SLICOT's algorithm and NumPy, and print Markdown tables."""

import argparse
import os
import platform
from pathlib import Path

from matplotlib.figure import Figure
from threadpoolctl import threadpool_info

import sg02cw

from . import (
    accurate,
    equations,
    failures,
    hard,
    keyword,
    library,
    models,
    program,
    refinement,
    routine,
    solvers,
    stacks,
    sweep,
)
from .compiled import Compiled
from .timing import Clock

ORDERS = (4, 16, 64, 256)
PARTS = (
    "routine", "keyword", "equations", "program", "stacks", "accurate", "refinement",
    "solvers", "hard", "failures", "library", "sweep", "models",
)  # fmt: skip


def plot(speedups: dict[str, dict[int, float]], path: str) -> None:
    """Draw each speed-up against the order."""
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel="order N", ylabel="times as fast, one thread")
    for label, curve in speedups.items():
        axes.plot(list(curve), list(curve.values()), ".-", label=label)
    axes.axhline(1, color="grey")
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=120)


def main() -> None:
    """Run the parts that the command line asks for."""
    parser = argparse.ArgumentParser(prog="./run benchmark", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--orders", nargs="+", type=int, metavar="N")
    parser.add_argument(
        "--slicot", metavar="LIBRARY", help="a shared SLICOT, in place of ctrlsys's"
    )
    parser.add_argument("--plot", metavar="FILE", help="where to save the plot of speed")
    parser.add_argument("--digits-plot", metavar="FILE", help="and that of refinement")
    parser.add_argument("--families-plot", metavar="FILE", help="and that of the solvers")
    parser.add_argument("--quick", action="store_true", help="only see that every part runs")
    options = parser.parse_args()
    quick, only = options.quick, options.only
    clock = Clock(0, 1) if quick else Clock(patience=3, rounds=4)
    orders = options.orders or ([4, 128] if quick else None)

    compiled = Compiled(options.slicot)
    print(f"{platform.machine()}, Python {platform.python_version()}")
    print(sg02cw.blas_info())
    for pool in threadpool_info():
        owner = "/".join(Path(pool["filepath"]).parts[-3:-1])
        print(f"- {owner}: {pool['internal_api']} {pool['version']}, {pool.get('architecture')}")

    if kernels := os.environ.get("OPENBLAS_CORETYPE"):
        print(
            f"WARNING: OPENBLAS_CORETYPE makes OpenBLAS run its {kernels} kernels, whatever the "
            "processor is. That can slow SLICOT, NumPy, SciPy and the limit by a factor of three, "
            "and flatter us. Unset it and OPENBLAS_L2_SIZE before you quote these figures."
        )

    speedups = {}
    if "routine" in only:
        every = orders or (2, 4, 6, 8, 12, 16, 32, 64, 96, 128, 256, 512)
        speedups["the routine, against SLICOT"] = routine.measure(clock, every, compiled)
    if "keyword" in only:
        speedups["the keyword call, against NumPy"] = keyword.measure(clock, orders or ORDERS)
    if "equations" in only:
        speedups["the equation functions, against NumPy"] = equations.measure(
            clock, orders or ORDERS
        )
        equations.measure_stability(clock, [(4, 1), (32, 1), (256, 1), (4, 1000)])
    if "program" in only:
        program.measure(clock, orders or (4, 16, 64, 128, 256, 512))
    if "stacks" in only:
        stacks.measure(clock, options.orders or ([4] if quick else (4, 12, 32)))
    if "accurate" in only:
        accurate.measure(clock, 32 if quick else 512)
    if "refinement" in only:
        refinement.measure(clock, orders or ORDERS)
        refinement.measure_filters([4] if quick else [4, 6, 8], options.digits_plot)
    if "solvers" in only:
        solvers.measure(clock, orders or ORDERS)
        solvers.measure_stack(clock, 4, 16 if quick else 1000)
    if "hard" in only:
        hard.measure(clock if quick else Clock(patience=1, rounds=2), quick)
    if "failures" in only:
        failures.measure(clock, options.orders or ([30] if quick else (30, 200)))
    if "library" in only:
        library.measure(clock, options.orders or ([4] if quick else (2, 4, 16, 32)), compiled)
    if "sweep" in only:
        sweep.measure(1 if quick else 40, options.families_plot)
    if "models" in only:
        models.measure(options.orders or ([4] if quick else (4, 10, 30, 80)))
        if not quick:
            models.measure_outside()
    if options.plot:
        plot(speedups, options.plot)


main()
