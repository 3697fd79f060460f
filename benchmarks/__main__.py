"""Time the sparse engine against the reference engine, the first release and other programs, on one core."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from multiprocessing import get_context
from pathlib import Path

from benchmarks.results import table, write_results
from benchmarks.rows import ROWS, run_row
from benchmarks.timing import use_one_core
from jamtrain.errors import JamtrainError

DEFAULT_ROW = "absorbed"


def parse_arguments() -> argparse.Namespace:
    rows = "\n".join(f"  {name:15}{meaning}" for name, meaning in (ROWS | {"all": "every row"}).items())
    parser = argparse.ArgumentParser(
        prog="scripts/benchmark",
        description=__doc__,
        epilog=f"rows:\n{rows}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"what to measure (default: {DEFAULT_ROW})")
    parser.add_argument("--small", action="store_true", help="small sizes and few steps, to see that it runs")
    parser.add_argument("--out", type=Path, help="where results go (default: outputs/benchmark/DATE_TIME)")
    arguments = parser.parse_args()
    for row in arguments.rows:
        if row not in (*ROWS, "all"):
            parser.error(f"there is no row {row}; choose from {', '.join(ROWS)}, all")
    arguments.rows = list(ROWS if "all" in arguments.rows else dict.fromkeys(arguments.rows or [DEFAULT_ROW]))
    arguments.out = arguments.out or Path(f"outputs/benchmark/{datetime.now():%Y-%m-%d_%H-%M-%S}")
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--out {arguments.out} cannot be made: {error.strerror}")
    return arguments


def main() -> None:
    arguments, results = parse_arguments(), []
    use_one_core()
    for row in arguments.rows:
        print(f"{row}: {ROWS[row]} ...", file=sys.stderr)
        # A process for each row, so that none inherits another's memory or threads.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            results += process.submit(run_row, row, arguments.small, arguments.out).result()
        write_results(results, arguments.out, arguments.small)
    print(table(results), f"\nThe results are in {arguments.out}", sep="\n")


if __name__ == "__main__":
    try:
        main()
    except (JamtrainError, ChildProcessError) as error:
        sys.exit(f"error: {error}")
