"""The command line that the studies share."""

import argparse
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

import aftzoo as zoo

pd.set_option("display.width", 200, "display.max_rows", None, "display.max_columns", None, "display.precision", 3)


def run(usage: str, cells: Mapping[str, Callable[..., zoo.Study]], replicates: int) -> Iterator[tuple[str, zoo.Study]]:
    """Each cell is a call of `zoo.study` that lacks its folder, its number of replicates and its executor."""
    parser = argparse.ArgumentParser(description=usage, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="keeps each fit, so that a second run goes on from there")
    parser.add_argument("--only", nargs="+", choices=list(cells), default=list(cells))
    parser.add_argument("--replicates", type=int, default=replicates)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as executor:
        for name in options.only:
            yield name, cells[name](folder=options.folder / name, replicates=options.replicates, executor=executor)
