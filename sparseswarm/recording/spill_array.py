"""An array that grows by rows, and moves to a temporary file once it is large."""

import math
import tempfile
import weakref
from typing import IO, Any, cast

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import InputError


class SpillArray:
    def __init__(self, max_bytes: float) -> None:
        self._max_bytes = max_bytes
        self._buffer = bytearray()
        self._file: IO[bytes] | None = None
        self.shape: tuple[int, ...] = ()  # Known once `array` is called.

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def append(self, row: Floats) -> None:
        self._buffer += row.tobytes()
        if len(self._buffer) > self._max_bytes:
            self._spill()

    def array(self, shape: tuple[int, ...]) -> Floats:
        """All the rows. Those in a file can be indexed like an array, but offer none of its methods."""
        if not self._file:
            return np.frombuffer(self._buffer).reshape(shape)
        self._spill()
        self.shape = shape
        return cast(Floats, self)

    def __getitem__(self, index: Any) -> Floats:
        """A copy. The file is mapped afresh each time, or all that was ever read would stay resident."""
        assert self._file
        return np.array(np.memmap(self._file, float, "r", shape=self.shape)[index])

    def __array__(self, dtype: object = None, copy: object = None) -> Floats:
        return self[:]

    def _spill(self) -> None:
        try:
            if not self._file:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            while self._buffer:
                del self._buffer[: self._file.write(self._buffer)]
        except OSError as error:
            raise InputError(
                f"a run this large needs a temporary file, which cannot be written ({error.strerror}). "
                "Set TMPDIR to a folder with room, and then use `report` or `export`."
            ) from None
