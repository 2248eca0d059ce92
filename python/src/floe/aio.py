"""The calls of `floe`, for asyncio.

    async with floe.aio.connect("localhost:50051") as client:
        seen = await client.create("urls", text=True, key_bits=128)
        new = await seen.find_or_put(urls)

The client's own threads do the sending, so a client is bound to no event loop.
"""

from __future__ import annotations

import asyncio
import builtins
import contextlib
import functools
from collections.abc import AsyncGenerator, Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from floe import _client
from floe._access import Access, File
from floe._call import Call, Operation
from floe._columns import Key, Keys, Numbers, gather
from floe._errors import Unsigned
from floe._open_set import OpenSet, Plan
from floe._session import Session
from floe._specs import Scheme, SetInfo, ValueType

__all__ = ["Client", "Set", "SetValues", "connect"]

_T = TypeVar("_T")

_MOST_KEYS_ON_THE_LOOP = 2048
"""More are checked and hashed in a thread, so that other tasks can run."""


def connect(
    addresses: str | None = None,
    *,
    token: str | None = None,
    tls: bool | File | None = None,
    client_certificate: tuple[File, File] | None = None,
    timeout: float = 120,
    connect_timeout: float = 5,
) -> Client:
    """As `floe.connect`. It waits for nothing, so it is not awaited."""
    access = Access.of(addresses, token, tls, client_certificate)
    return Client(Session(access, timeout, connect_timeout))


class Client:
    """As `floe.Client`. A create, clear or drop that has begun goes on if its task is cancelled."""

    def __init__(self, session: Session) -> None:
        self._blocking = _client.Client(session)

    async def create(
        self,
        name: str,
        *,
        text: bool = False,
        key_bits: int = 64,
        capacity: int | None = None,
        fixed: bool = False,
        expire_after: timedelta | float | None = None,
        generations: int | None = None,
        scheme: Scheme = "iceberg",
        bucket_slots: int | None = None,
        values: ValueType | None = None,
        value_bits: int | None = None,
    ) -> Set:
        """Opens a set, making it first if it is missing. Fails if it was made differently."""
        made = await asyncio.to_thread(
            self._blocking.create,
            name,
            text=text,
            key_bits=key_bits,
            capacity=capacity,
            fixed=fixed,
            expire_after=expire_after,
            generations=generations,
            scheme=scheme,
            bucket_slots=bucket_slots,
            values=values,
            value_bits=value_bits,
        )
        return Set(made._opened)

    async def open(self, name: str, *, id: int | None = None) -> Set:
        """Opens a set. Given an earlier `Set.id`, fails unless the set still has it."""
        return Set((await asyncio.to_thread(self._blocking.open, name, id=id))._opened)

    async def clear(self, name: str) -> Set:
        """Empties a set, and opens it under its new id. Those opened before fail from now on."""
        return Set((await asyncio.to_thread(self._blocking.clear, name))._opened)

    async def drop(self, name: str) -> None:
        """Deletes a set, or what is left of one."""
        await asyncio.to_thread(self._blocking.drop, name)

    async def list(self) -> builtins.list[SetInfo]:
        """Describes the sets by name: with several servers, those that span exactly these."""
        return await asyncio.to_thread(self._blocking.list)

    async def close(self) -> None:
        """Waits up to five seconds for calls on keys, fails the rest, and hangs up."""
        # The loop's threads may all be taken by the very calls that closing is to end.
        closer = ThreadPoolExecutor(1)
        closed = closer.submit(self._blocking.close)
        closer.shutdown(wait=False)
        await asyncio.shield(asyncio.wrap_future(closed))

    async def __aenter__(self) -> Client:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()


class Set(_client.SetBase):
    """As `floe.Set`. The small calls of many tasks share requests.

    A cancelled call sends no more keys, but those that it has sent may be stored. The
    CancelledError's `__cause__` is a `floe.Error` that says which.

    `in` and `len` cannot be awaited, so use `find` and `info` instead.
    """

    @property
    def values(self) -> SetValues:
        """The calls that take and give values, for a set that was made with `values`."""
        return SetValues(self._opened)

    async def add(self, key: Key, *, timeout: float | None = None) -> bool:
        """Stores one key, and says whether it was new."""
        return bool((await self.find_or_put([key], timeout=timeout))[0])

    async def find_or_put(self, keys: Keys, *, timeout: float | None = None) -> NDArray[np.bool_]:
        """Stores the keys, and gives True for each that was new: of equal keys, the first."""
        return await self._call(Operation.FIND_OR_PUT, keys, timeout)

    async def put(self, keys: Keys, *, timeout: float | None = None) -> int:
        """Stores the keys, and gives the number that were new."""
        return int(np.count_nonzero(await self.find_or_put(keys, timeout=timeout)))

    async def find(self, keys: Keys, *, timeout: float | None = None) -> NDArray[np.bool_]:
        """Gives True for each key that is in the set."""
        return await self._call(Operation.FIND, keys, timeout)

    async def remove(self, keys: Keys, *, timeout: float | None = None) -> NDArray[np.bool_]:
        """Takes the keys out, and gives True for each that was there: of equal keys, the first."""
        return await self._call(Operation.REMOVE, keys, timeout)

    async def export(
        self, *, timeout: float | None = None
    ) -> AsyncGenerator[NDArray[np.uint64], None]:
        """As `floe.Set.export`, for `async for`."""
        with _closing(self._opened.export(timeout)) as arrays:
            while (keys := await _next(arrays)) is not None:
                yield keys

    async def info(self) -> SetInfo:
        """Asks for the set's present size and memory."""
        return await asyncio.to_thread(self._opened.info)

    async def _call(
        self, operation: Operation, keys: Keys, timeout: float | None
    ) -> NDArray[np.bool_]:
        prepare = functools.partial(self._opened.prepare, operation)
        return (await _run(self._opened, prepare, keys, timeout)).result()


class SetValues:
    """As `floe.SetValues`."""

    def __init__(self, opened: OpenSet) -> None:
        self._opened = opened

    async def find_or_put(
        self, keys: Keys, values: Numbers | None = None, *, timeout: float | None = None
    ) -> tuple[NDArray[np.bool_], Unsigned]:
        """Stores the keys, and gives which were new, and each key's value after its turn."""
        return (await self._call(Operation.FIND_OR_PUT, keys, values, timeout)).result_with_values()

    async def put(
        self,
        keys: Keys,
        values: Numbers | None = None,
        *,
        replace: bool = False,
        timeout: float | None = None,
    ) -> int:
        """Stores the keys, and gives the number that were new. See `floe.SetValues.put`."""
        operation = Operation.REPLACE if replace else Operation.FIND_OR_PUT
        return (await self._call(operation, keys, values, timeout)).result_as_count()

    async def find(
        self, keys: Keys, *, timeout: float | None = None
    ) -> tuple[NDArray[np.bool_], Unsigned]:
        """Gives True for each key that is in the set, and each one's value, or 0 if it is not."""
        return (await self._call(Operation.FIND, keys, None, timeout)).result_with_values()

    async def export(
        self, *, timeout: float | None = None
    ) -> AsyncGenerator[tuple[NDArray[np.uint64], Unsigned], None]:
        """As `floe.SetValues.export`, for `async for`."""
        with _closing(self._opened.export_with_values(timeout)) as pairs:
            while (pair := await _next(pairs)) is not None:
                yield pair

    async def _call(
        self, operation: Operation, keys: Keys, values: Numbers | None, timeout: float | None
    ) -> Call:
        # Here, since a caller's iterator need not work in another thread.
        numbers = None if values is None else gather(values, "value")
        prepare = functools.partial(self._opened.prepare_with_values, operation, values=numbers)
        return await _run(self._opened, prepare, keys, timeout)


async def _run(
    opened: OpenSet, prepare: Callable[[Keys], tuple[Call, Plan]], keys: Keys, timeout: float | None
) -> Call:
    items = gather(keys)
    if len(items) <= _MOST_KEYS_ON_THE_LOOP:
        call, plan = prepare(items)
    else:
        call, plan = await asyncio.to_thread(prepare, items)
    with opened.running(call, plan, timeout) as seconds:
        settled = asyncio.wrap_future(call.settled)
        try:
            await asyncio.wait([settled], timeout=seconds)
        finally:
            settled.cancel()  # A late answer must not call on a loop that has closed.
    return call


async def _next(export: Iterator[_T]) -> _T | None:
    return await asyncio.to_thread(lambda: next(export, None))


@contextlib.contextmanager
def _closing(export: Generator[_T, None, None]) -> Iterator[Iterator[_T]]:
    try:
        yield export
    finally:
        # If a thread is still inside the generator, that thread frees it, and so closes it.
        with contextlib.suppress(ValueError):
            export.close()
