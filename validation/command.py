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
    parser.add_argument("--turn", type=int, help="let the settings take turns, with this many replicates at a time")
    parser.add_argument("--report", action="store_true", help="fit nothing, and summarise what the folder holds so far")
    options = parser.parse_args()
    if options.report:
        if not (started := [name for name in options.only if any((options.folder / name).glob("*.json"))]):
            parser.error(f"{options.folder} holds no fits of these settings yet")
        yield from ((name, zoo.Study.read(options.folder / name)) for name in started)
        return
    turn = options.turn or options.replicates
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as executor:
        for total in [*range(turn, options.replicates, turn), options.replicates]:
            for name in options.only:
                study = cells[name](folder=options.folder / name, replicates=total, executor=executor)
                if total == options.replicates:
                    yield name, study
