"""Agreement among the ranks. It goes through PETSc's vectors, so that mpi4py is not needed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from petsc4py import PETSc

from stencilcolor.core.errors import InputError


class Ranks:
    """All methods are collective."""

    def __init__(self, comm: Any) -> None:
        self.comm, self.rank, self.size = comm, int(comm.getRank()), int(comm.getSize())
        self._votes = PETSc.Vec().createMPI((1, self.size), comm=comm)
        self._flag = PETSc.Vec().createMPI((int(self.rank == 0), 1), comm=comm)
        self._own_flag = PETSc.Vec().createSeq(1, comm=PETSc.COMM_SELF)
        place = PETSc.IS().createGeneral([0], comm=PETSc.COMM_SELF)
        self._to_flag = PETSc.Scatter().create(self._flag, place, self._own_flag, None)
        self.any_in_private(False)  # the first use may set up collectively

    def any_in_private(self, flag: bool) -> bool:
        """By messages with a tag of their own. A reduction could pair with one inside a rank's residual."""
        if self.size == 1:
            return flag
        with self._flag as shared, self._own_flag as own:
            shared[:], own[:] = 0, flag
        self._to_flag.scatter(self._own_flag, self._flag, PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        self._to_flag.scatter(self._flag, self._own_flag)
        return bool(self._own_flag.getArray(readonly=True)[0])

    def largest(self, number: float) -> float:
        if self.size == 1:
            return number
        self._votes.setArray(np.array([number], dtype=PETSc.ScalarType))
        return float(self._votes.max()[1])

    def first_text(self, text: str | None) -> str | None:
        """That of the lowest rank that has one."""
        sender = self.size - int(self.largest(0 if text is None else self.size - self.rank))
        if sender == self.size or self.size == 1:
            return text
        mine = np.frombuffer((text or "").encode(errors="replace") if sender == self.rank else b"", np.uint8)
        source = PETSc.Vec().createMPI((len(mine), PETSc.DETERMINE), comm=self.comm)
        source.setArray(mine.astype(PETSc.ScalarType))
        scatter, copy = PETSc.Scatter.toAll(source)
        scatter.scatter(source, copy)
        received = bytes(copy.getArray(readonly=True).real.astype(np.uint8)).decode()
        for one in (scatter, copy, source):
            one.destroy()
        return received

    @contextmanager
    def sharing_errors(self) -> Iterator[None]:
        """If the block raises on any rank, it raises on all. The block itself must not be collective."""
        try:
            yield
        except Exception as error:
            self.raise_any(error)
        self.raise_any(None)

    def raise_any(self, error: Exception | None) -> None:
        """A rank with an error raises its own, and every other one a copy of the first."""
        own = None if error is None else f"{type(error).__name__} on rank {self.rank}: {error}"
        first = self.first_text(own)
        if error is not None:
            raise error
        if first is not None:
            raise (InputError if first.startswith("InputError") else RuntimeError)(first)
