"""An array that grows by rows, and moves to a temporary file once it is large."""

import tempfile
import weakref
from typing import IO, Any, cast

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import InputError


class Shelf:
    def __init__(self, most_bytes: float) -> None:
        self._most_bytes = most_bytes
        self._waiting = bytearray()
        self._file: IO[bytes] | None = None

    def append(self, row: Floats) -> None:
        self._waiting += row.tobytes()
        if len(self._waiting) > self._most_bytes:
            self._put_away()

    def array(self, shape: tuple[int, ...]) -> Floats:
        """All the rows. Those in a file can be indexed like an array, but offer none of its methods."""
        if not self._file:
            return np.frombuffer(self._waiting).reshape(shape)
        self._put_away()
        self.shape = shape
        return cast(Floats, self)

    def __getitem__(self, index: Any) -> Floats:
        """A copy. The file is mapped afresh each time, or all that was ever read would stay resident."""
        assert self._file
        return np.array(np.memmap(self._file, float, "r", shape=self.shape)[index])

    def __array__(self, dtype: object = None, copy: object = None) -> Floats:
        return self[:]

    def _put_away(self) -> None:
        try:
            if not self._file:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            while self._waiting:
                del self._waiting[: self._file.write(self._waiting)]
        except OSError as error:
            raise InputError(
                f"a run this large needs a temporary file, which cannot be written ({error.strerror}). "
                "Set TMPDIR to a folder with room, and then use `report` or `export`."
            ) from None
