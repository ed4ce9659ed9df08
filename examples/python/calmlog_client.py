"""A client of `calmlog watch --json`. Run it as a script for a demonstration."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from typing import Self

Row = tuple[Any, ...]
Facts = Mapping[str, Iterable[Sequence[Any]]]


class CalmlogError(Exception):
    """A request was refused and changed nothing, or the process has ended."""


@dataclass(frozen=True)
class Changes:
    """The rows that each output gained and lost."""

    inserted: dict[str, list[Row]]
    removed: dict[str, list[Row]]


class Database:
    """A live database in a process of its own. `initial` has its first outputs."""

    def __init__(self, program: str | Path, *flags: str, command: str = "calmlog") -> None:
        self._process = subprocess.Popen(
            [command, "watch", "--json", *flags, "--", str(program)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )
        self.initial = _changes(self._reply())

    def commit(self, insert: Facts | None = None, remove: Facts | None = None) -> Changes:
        """Removes and then inserts rows, in one transaction."""
        return _changes(self._ask({"insert": _lists(insert), "remove": _lists(remove)}))

    def lookup(self, relation: str, /, **bound: Any) -> list[Row]:
        """The rows of an input or output that have these values in the named columns."""
        return _rows(self._ask({"lookup": relation, "where": bound})["rows"])

    def close(self) -> None:
        self._process.communicate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self, request: Mapping[str, Any]) -> dict[str, Any]:
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return self._reply()

    def _reply(self) -> dict[str, Any]:
        line = self._process.stdout.readline() if self._process.stdout else ""
        if not line:
            raise CalmlogError(f"calmlog ended with exit code {self._process.wait()}")
        reply: dict[str, Any] = json.loads(line)
        if "error" in reply:
            raise CalmlogError(reply["error"]["message"])
        return reply


def _lists(facts: Facts | None) -> dict[str, list[Sequence[Any]]]:
    return {name: list(rows) for name, rows in (facts or {}).items()}


def _rows(rows: list[list[Any]]) -> list[Row]:
    return [tuple(row) for row in rows]


def _changes(reply: dict[str, Any]) -> Changes:
    inserted, removed = (
        {name: _rows(rows) for name, rows in reply[key].items()} for key in ("inserted", "removed")
    )
    return Changes(inserted, removed)


def main(command: str = "calmlog") -> None:
    with Database(Path(__file__).with_name("paths.dl"), command=command) as database:
        print(database.commit(insert={"edge": [("a", "b"), ("b", "c")]}).inserted)
        print(database.lookup("path", x="a"))
        print(database.commit(remove={"edge": [("a", "b")]}).removed)
        try:
            database.commit(insert={"edge": [("c", "d"), ("d",)]})
        except CalmlogError as error:
            print(error)
        print(database.lookup("path"))


if __name__ == "__main__":
    main(*sys.argv[1:])
