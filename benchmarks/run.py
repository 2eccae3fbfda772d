"""Time, peak memory and effective draws of every reference case, by each sampler and beside its R peer.

    OPENBLAS_NUM_THREADS=1 python benchmarks/run.py DATA_FOLDER [CASE ...] [--peers RECORDS SCRIPTS]

"auto" makes a default fit. "gibbs" and nutpie would need hours, so they get --limit seconds. Each fit has a process of
its own, and they run one after another. The last figure of a row says how many times as fast "auto" is.
"""

import argparse
import json
import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import peers

METHODS = ["auto", "gibbs", "nutpie"]
HEADER = ["case", "sampler", "CPU s", "wall s", "GB", "ESS", "R-hat", "ESS/s", "auto is", ""]


def _case_names() -> list[str]:
    from cases import CASES

    return list(CASES)


def _fit(case: str, method: str, options: argparse.Namespace) -> dict[str, Any]:
    import fit

    multiprocessing.set_start_method(None, force=True)  # Chains start as they would in a user's script.
    return fit.measure(case, method, options)


def _apart(function: Callable[..., Any], *args: Any) -> Any:
    """A child inherits its parent's peak memory, so this process never imports PyMC."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def _measure(case: str, sampler: str, options: argparse.Namespace) -> dict[str, Any]:
    if sampler == "peer":
        return peers.measure(case, options.folder, *options.peers)
    return _apart(_fit, case, sampler, options)


def _summarise(found: dict[str, Any], only: str) -> dict[str, Any]:
    scalars = [figures for label, figures in found.get("scalars", {}).items() if only in label]
    if not scalars:
        return found
    fewest, r_hats = min(one["ess"] for one in scalars), [one["r_hat"] for one in scalars if "r_hat" in one]
    return found | {"ess": fewest, "r_hat": max(r_hats, default=None), "ess_per_s": fewest / found["cpu_s"]}


def _print_row(cells: list[str]) -> None:
    print(f"{cells[0]:20}{cells[1]:8}" + "".join(f"{cell:>9}" for cell in cells[2:-1]), cells[-1], flush=True)


def _cells(found: dict[str, Any]) -> list[str]:
    formats = {"cpu_s": ".1f", "wall_s": ".1f", "gigabytes": ".2f", "ess": ".0f", "r_hat": ".3f"}
    formats |= {"ess_per_s": ".4g", "auto_is": ".4g"}
    figures = ["" if found.get(name) is None else format(found[name], form) for name, form in formats.items()]
    return [found["case"], found["sampler"], *figures, found.get("note", "")]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", help="by default all of those in cases.py")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--peers", nargs=2, type=Path, metavar=("RECORDS", "SCRIPTS"), help="folders; see peers.py")
    parser.add_argument("--limit", type=float, default=60, help='seconds for "gibbs" and for nutpie')
    parser.add_argument("--only", default="", help="judge only the variables whose name contains this")
    parser.add_argument("--draws", type=int, help='of "auto"')
    parser.add_argument("--tune", type=int, help='of "auto"')
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--save", type=Path, help="a netCDF file for the last fit")
    parser.add_argument("--out", type=Path, help="a file to which each fit adds a line of JSON, with every variable")
    return parser


def main() -> None:
    parser = _parser()
    options, known = parser.parse_args(), _apart(_case_names)
    if unknown := set(options.cases) - set(known):
        parser.error(f"there is no case {min(unknown)!r}. Choose from {', '.join(known)}.")
    _print_row(HEADER)
    for case in options.cases or known:
        rates = {}
        for sampler in options.methods + (["peer"] if options.peers else []):
            try:
                found = _summarise(_measure(case, sampler, options), options.only)
            except Exception as error:  # One sampler's failure is a finding, and must not cost the rest of the run.
                found = {"note": f"failed: {error!r:.300}"}
            rates[sampler] = found.get("ess_per_s")
            if sampler != "auto" and rates.get("auto") and rates[sampler]:
                found["auto_is"] = rates["auto"] / rates[sampler]
            found = {"case": case, "sampler": sampler, **found}
            _print_row(_cells(found))
            if options.out:
                with options.out.open("a", encoding="utf-8") as out:
                    print(json.dumps(found), file=out)


if __name__ == "__main__":
    main()
