"""A study on disk: one JSON file for each replicate under each prior."""

import hashlib
import json
import os
from dataclasses import asdict
from pathlib import Path

from aftzoo.studies.replicate import Key, Record

FORMAT_VERSION = 1


def write_record(folder: Path, key: Key, record: Record) -> None:
    """The file takes its name only when it is whole."""
    label = hashlib.sha256(key.prior.encode()).hexdigest()[:12]  # A label may be no valid file name.
    path = folder / f"replicate-{key.replicate:05}-{label}.json"
    draft = path.with_suffix(f".{os.getpid()}.part")
    with draft.open("w", encoding="utf-8") as file:
        json.dump({"version": FORMAT_VERSION, **key._asdict(), **asdict(record)}, file)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def read_records(folder: Path) -> dict[Key, Record]:
    records = {}
    for path in sorted(folder.glob("replicate-*.json")):
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            if stored.pop("version") > FORMAT_VERSION:
                raise ValueError(f"{path} is from a later release of aftzoo. Upgrade aftzoo.")
            key = Key(stored.pop("prior"), stored.pop("replicate"))
            records[key] = Record(**stored)
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError, AttributeError):
            raise ValueError(f"{path} is damaged. Delete it, and the study will run that replicate again.") from None
    return records
