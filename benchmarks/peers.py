"""The speed of an installed R peer.

Its chains need hours to give an effective sample size, so that comes from a record, and only its sweeps are timed.
The record of a case is CASE.json, whose "peer" holds:

    name            the R package
    ess_per_sweep   a rate for each scalar, under a label such as beta[2]
    command         an R script's name and its arguments, in which {data}, {out} and {keep} stand for the data folder,
                    an output folder and the number of draws to keep

The script writes {out}/timing.csv, with the columns sweeps and seconds.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

_ENOUGH_SECONDS = 8


def measure(case: str, data: Path, records: Path, scripts: Path) -> dict[str, Any]:
    record = records / f"{case}.json"
    peer = json.loads(record.read_text(encoding="utf-8")).get("peer") if record.exists() else None
    if not peer:
        return {"note": "skipped, for want of a record"}
    if not _is_installed(peer["name"]):
        return {"note": f"skipped, as {peer['name']} is not installed"}
    short, long = (_run(peer["command"], data, scripts, keep) for keep in (20, 200))
    if long.seconds < _ENOUGH_SECONDS:
        short, long = long, _run(peer["command"], data, scripts, 2000)
    sweeps, seconds = long.sweeps - short.sweeps, long.seconds - short.seconds  # This leaves out R's start-up.
    scalars = {label: {"ess": rate * sweeps} for label, rate in peer["ess_per_sweep"].items()}
    note = f"{peer['name']}, {1000 * seconds / sweeps:.3g} ms a sweep"
    return {"cpu_s": seconds, "gigabytes": long.gigabytes, "scalars": scalars, "note": note}


def _is_installed(package: str) -> bool:
    check = ["Rscript", "-e", "loadNamespace(commandArgs(TRUE))", package]
    return bool(shutil.which("Rscript")) and subprocess.run(check, capture_output=True).returncode == 0


def _run(command: list[str], data: Path, scripts: Path, keep: int) -> pd.Series:
    with tempfile.TemporaryDirectory() as out, open(Path(out) / "log", "w+") as log:
        script, *words = (word.format(data=data.resolve(), out=out, keep=keep) for word in command)
        process = subprocess.Popen(["Rscript", scripts.resolve() / script, *words], cwd=out, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"{script} failed: {Path(log.name).read_text()[-500:]}")
        gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
        return pd.read_csv(Path(out) / "timing.csv").assign(gigabytes=gigabytes).iloc[0]
