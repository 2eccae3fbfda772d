"""A run on disk: what was asked for, each chain's draws so far, and the state in which its steps were left.

It is one SQLite file, because its transactions are atomic and let every chain's process add to it.
"""

import json
import sqlite3
import uuid
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pymc as pm

from aftzoo.chains.encoding import decode, encode
from aftzoo.fingerprint import differing_keys
from aftzoo.own_model import any_description
from aftzoo.provenance import difference
from aftzoo.results.storage import description_text, parse_description

FORMAT_VERSION = 1
_TABLES = {
    "aftzoo_run": "header TEXT, owner TEXT",
    "states": "chain INTEGER PRIMARY KEY, count INTEGER, state BLOB",
    "batches": "chain INTEGER, first INTEGER, draws BLOB, PRIMARY KEY (chain, first)",
}
_SECONDS_TO_WAIT = 120  # For another chain's save.


class Checkpoint:
    """Holds no open file, so it can go to other processes."""

    def __init__(self, path: str | PathLike[str]) -> None:
        if not isinstance(path, str | PathLike):
            raise TypeError(f'checkpoint must be the path of a file, such as "fit.checkpoint", not {path!r}.')
        self.path = Path(path).expanduser().absolute()
        if self.path.is_dir():
            self.path /= "aftzoo.checkpoint"
        self.owner = uuid.uuid4().hex

    def claim(self, model: pm.Model, attributes: Mapping[str, str], settings: Mapping[str, Any], entropy: Any) -> Any:
        """Start the file, or take over one from the same call. Returns the entropy that it was started with."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with self._transaction("rwc") as database:
                tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
                if not tables:
                    _create(database, model, {"attributes": attributes, "settings": settings, "entropy": entropy})
                elif tables != set(_TABLES):
                    raise self._unreadable("it has other tables")
                entropy = self._check(database.execute("SELECT header FROM aftzoo_run").fetchone(), model, settings)
                database.execute("UPDATE aftzoo_run SET owner = ?", [self.owner])
        except sqlite3.OperationalError as error:
            raise OSError(f"The checkpoint {self.path} cannot be written ({error}). Give another path.") from None
        except sqlite3.DatabaseError as error:
            raise self._unreadable(error) from None
        return entropy

    def state(self, chain: int) -> tuple[int, Any]:
        """The number of saved draws, warm-up included, and the state after the last."""
        found = self._read("SELECT state, count FROM states WHERE chain = ?", chain)
        return (0, None) if found is None else (found[1], found[0])

    def batch(self, chain: int, first: int) -> Any:
        if (found := self._read("SELECT draws FROM batches WHERE chain = ? AND first = ?", chain, first)) is None:
            raise self._unreadable("some draws are missing")
        return found[0]

    def save(self, chain: int, first: int, count: int, draws: Any, state: Any) -> None:
        """Add the draws from `first` up to `count`, with the state after them: both, or neither."""
        draws, state = encode(draws), encode(state)
        with self._transaction() as database:
            if database.execute("SELECT owner FROM aftzoo_run").fetchone() != (self.owner,):
                raise RuntimeError(f"A later call has taken over the checkpoint {self.path}. Give each its own path.")
            database.execute("REPLACE INTO batches VALUES (?, ?, ?)", [chain, first, draws])
            database.execute("REPLACE INTO states VALUES (?, ?, ?)", [chain, count, state])

    def _check(self, row: Any, model: pm.Model, settings: Mapping[str, Any]) -> Any:
        try:
            header = json.loads(row[0])
            if header["version"] > FORMAT_VERSION:
                raise ValueError(f"The checkpoint {self.path} is from a later release of aftzoo. Upgrade aftzoo.")
            description, attributes, entropy = header["description"], dict(header["attributes"]), header["entropy"]
            changed = differing_keys(header["settings"], json.loads(json.dumps(settings)))
        except (json.JSONDecodeError, LookupError, TypeError, AttributeError) as error:
            raise self._unreadable(repr(error)) from None
        remedy = "Repeat the call that made it, or give a new path to start afresh."
        if found := difference(model, parse_description(description), attributes):
            raise ValueError(f"The checkpoint {self.path} is from a model with {found}. {remedy}")
        if changed:
            raise ValueError(f"The checkpoint {self.path} is from a call with other {', '.join(changed)}. {remedy}")
        return entropy

    def _read(self, query: str, *keys: int) -> tuple[Any, ...] | None:
        """One row, whose first column is decoded."""
        try:
            with self._transaction() as database:
                row = database.execute(query, keys).fetchone()
            return row and (decode(row[0]), *row[1:])
        except (ValueError, sqlite3.DatabaseError) as error:
            raise self._unreadable(error) from None

    @contextmanager
    def _transaction(self, mode: str = "rw") -> Iterator[sqlite3.Connection]:
        address = f"{self.path.as_uri()}?mode={mode}"
        with closing(sqlite3.connect(address, _SECONDS_TO_WAIT, isolation_level=None, uri=True)) as database:
            database.execute("PRAGMA trusted_schema = OFF")
            database.execute("BEGIN IMMEDIATE")
            yield database
            database.execute("COMMIT")  # Closing without it undoes everything.

    def _unreadable(self, cause: Any) -> ValueError:
        return ValueError(
            f"{self.path} is not a checkpoint, or is damaged, or is from other versions of aftzoo and PyMC ({cause}). "
            "Give a new path, or delete it to start afresh."
        )


def _create(database: sqlite3.Connection, model: pm.Model, call: Mapping[str, Any]) -> None:
    for name, columns in _TABLES.items():
        database.execute(f"CREATE TABLE {name} ({columns})")
    header = {"version": FORMAT_VERSION, "description": description_text(any_description(model)), **call}
    database.execute("INSERT INTO aftzoo_run VALUES (?, '')", [json.dumps(header)])
