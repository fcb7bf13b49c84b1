"""The finished runs of a study, a line of JSON each, in the order that they came in."""

from contextlib import suppress

import msgspec
import numpy as np

from sparseswarm._util.arrays import to_builtin
from sparseswarm.study.results_folder import Folder
from sparseswarm.study.run_outcome import Outcome

JOURNAL = "journal.jsonl"


class Entry(msgspec.Struct, omit_defaults=True):
    variant: int
    seed: int
    outcome: Outcome
    controller_sha256: str = ""  # Of the source of a user's controller.


class Journal:
    """`digests` has that of each variant's controller, if it is a user's. Runs of other code do not count."""

    def __init__(self, folder: Folder, digests: dict[int, str] | None = None) -> None:
        self._digests = digests or {}
        self.folder = folder
        self._path = folder.path / JOURNAL
        self._decoder = msgspec.json.Decoder(Entry, dec_hook=lambda _, numbers: np.array(numbers, float))
        self.outcomes: dict[tuple[int, int], Outcome] = {}
        self._torn = False
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            for line in file:
                self._torn = not line.endswith(b"\n")
                with suppress(msgspec.DecodeError):  # A kill cut it short, so its run is made again.
                    self._take(line)

    def add(self, variant: int, seed: int, outcome: Outcome) -> None:
        entry = Entry(variant, seed, outcome, self._digests.get(variant, ""))
        line = msgspec.json.encode(entry, enc_hook=to_builtin)
        with self._path.open("ab") as file:
            file.write(b"\n" * self._torn + line + b"\n")
        self._torn = False
        self._take(line)  # Read back, so that a resumed study sees just what an unbroken one does.

    def _take(self, line: bytes) -> None:
        entry = self._decoder.decode(line)
        self.outcomes[entry.variant, entry.seed] = entry.outcome
        if entry.controller_sha256 != self._digests.get(entry.variant, ""):
            del self.outcomes[entry.variant, entry.seed]
