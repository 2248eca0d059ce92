"""The blocking API."""

from __future__ import annotations

import builtins
from collections.abc import Generator, Sequence
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from floe._access import Access, File
from floe._admin import Admin
from floe._call import Call, Operation
from floe._columns import Key, Keys, Numbers
from floe._errors import Error, Unsigned
from floe._open_set import OpenSet, Plan
from floe._retries import Code
from floe._sender_pool import SenderPool
from floe._session import Session
from floe._shards import Shard
from floe._specs import Scheme, SetInfo, ValueType, make_spec


def connect(
    addresses: str | None = None,
    *,
    token: str | None = None,
    tls: bool | File | None = None,
    client_certificate: tuple[File, File] | None = None,
    timeout: float = 120,
    connect_timeout: float = 5,
) -> Client:
    """Makes a client, which connects at its first call.

    Without `addresses`, it follows the variables of the `floe` command: FLOE_SERVER, or else
    127.0.0.1:50051, and for what is left out here FLOE_TOKEN_FILE, FLOE_TOKEN, FLOE_TLS,
    FLOE_TLS_CA, FLOE_CLIENT_CERT and FLOE_CLIENT_KEY. With `addresses`, it reads none of them.

    Args:
        addresses: HOST:PORT, or with commas between them all the servers that a set spans.
        token: Sent as a bearer token with each call. Without TLS it travels in the clear.
        tls: True to trust gRPC's usual authorities, or a PEM file of the only ones to trust.
        client_certificate: For mutual TLS, the PEM files of a chain and of its unencrypted key.
        timeout: The seconds that each call may take, waits and retries included.
        connect_timeout: The seconds to keep trying a server that has never answered this client.
    """
    access = Access.of(addresses, token, tls, client_certificate)
    return Client(Session(access, timeout, connect_timeout))


class Client:
    """Manages the sets of one server, or those that span several. Made by `connect`.

    Thread-safe: one is enough for a process.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._senders = SenderPool(session)

    def create(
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
        """Opens a set, making it first if it is missing. Fails if it was made differently.

        Only making it needs an admin's token.

        Args:
            name: Up to 64 letters, digits, "_", "." and "-".
            text: Whether the keys are texts, of which the set stores fingerprints.
            key_bits: Up to 256, or 128 for texts. Give texts 96 or more if a collision matters.
            capacity: The keys that fit without growing, in all shards together.
            fixed: Never grow, and raise `FullError` instead.
            expire_after: Forget a key no sooner than this after it was put. A number is seconds.
            generations: A key is forgotten at most `expire_after / generations` late. 4 if unset.
            scheme: The kind of table.
            bucket_slots: 8, 16 or 32. The server chooses if unset.
            values: What to keep beside each key, for `Set.values`: a "count" of its puts, an "id"
                from 0 up in the order of arrival, or the number that was "given" with it.
            value_bits: 8, 16, 32 or 64. If unset, 32 for counts and 64 otherwise.
        """
        spec = make_spec(
            text,
            key_bits,
            capacity,
            fixed,
            expire_after,
            generations,
            scheme,
            bucket_slots,
            values,
            value_bits,
        )
        admin = self._admin()
        return self._set_of(admin.create(name, spec), admin)

    def open(self, name: str, *, id: int | None = None) -> Set:
        """Opens a set. Given an earlier `Set.id`, fails unless the set still has it."""
        admin = self._admin()
        opened = self._set_of(admin.open(name), admin)
        if id is not None and opened.id != id:
            raise Error(
                f"set {name!r} has the id {opened.id}, not {id!r}: it was cleared, made anew or"
                " lost, and no longer holds the keys it had",
                Code.FAILED_PRECONDITION,
            )
        return opened

    def clear(self, name: str) -> Set:
        """Empties a set, and opens it under its new id. Those opened before fail from now on.

        This also makes a set whole again, and empty, that is half made or has lost a shard.
        """
        admin = self._admin()
        return self._set_of(admin.clear(name), admin)

    def drop(self, name: str) -> None:
        """Deletes a set, or what is left of one."""
        self._admin().drop(name)

    def list(self) -> builtins.list[SetInfo]:
        """Describes the sets by name: with several servers, those that span exactly these."""
        return self._admin().describe_all()

    def close(self) -> None:
        """Waits up to five seconds for calls on keys, fails the rest, and hangs up."""
        self._session.close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _admin(self) -> Admin:
        return Admin(self._session.endpoints, self._session.begin())

    def _set_of(self, shards: Sequence[Shard], admin: Admin) -> Set:
        return Set(OpenSet(self._session, self._senders, shards, admin.deadline))


class SetBase:
    """What a set does without asking a server."""

    def __init__(self, opened: OpenSet) -> None:
        self._opened = opened

    @property
    def name(self) -> str:
        return self._opened.as_opened.name

    @property
    def id(self) -> int:
        """The pinned id. Once the set is cleared, dropped or lost, calls on this object fail."""
        return self._opened.as_opened.id

    def fingerprints(self, texts: Keys) -> NDArray[np.uint64]:
        """The keys that a text set stores for these texts, in the form that `export` gives."""
        if not self._opened.as_opened.text:
            raise TypeError(f"set {self.name!r} holds integers, which need no fingerprints")
        return self._opened.format.for_caller(self._opened.format.read(texts))

    def __repr__(self) -> str:
        return f"<Floe set {self.name!r}>"


class Set(SetBase):
    """A set of keys, from a `Client`. Thread-safe: small calls that overlap share requests.

    `keys` is an array, a column, or a sequence of int, str, bytes or UUID, of any length. In a text
    set, a tuple among them, or each row of a table, is a key of several parts. `timeout` overrides
    the client's. A call that fails raises `Error`, which says what became of each key.
    """

    @property
    def values(self) -> SetValues:
        """The calls that take and give values, for a set that was made with `values`."""
        return SetValues(self._opened)

    def add(self, key: Key, *, timeout: float | None = None) -> bool:
        """Stores one key, and says whether it was new."""
        return bool(self.find_or_put([key], timeout=timeout)[0])

    def __contains__(self, key: Key) -> bool:
        return bool(self.find([key])[0])

    def __len__(self) -> int:
        return self.info().size

    def __bool__(self) -> bool:
        """An open set is true, like an open file, even if it is empty. This asks no server."""
        return True

    def find_or_put(self, keys: Keys, *, timeout: float | None = None) -> NDArray[np.bool_]:
        """Stores the keys, and gives True for each that was new: of equal keys, the first."""
        return self._call(Operation.FIND_OR_PUT, keys, timeout)

    def put(self, keys: Keys, *, timeout: float | None = None) -> int:
        """Stores the keys, and gives the number that were new."""
        return int(np.count_nonzero(self.find_or_put(keys, timeout=timeout)))

    def find(self, keys: Keys, *, timeout: float | None = None) -> NDArray[np.bool_]:
        """Gives True for each key that is in the set."""
        return self._call(Operation.FIND, keys, timeout)

    def remove(self, keys: Keys, *, timeout: float | None = None) -> NDArray[np.bool_]:
        """Takes the keys out, and gives True for each that was there: of equal keys, the first."""
        return self._call(Operation.REMOVE, keys, timeout)

    def export(self, *, timeout: float | None = None) -> Generator[NDArray[np.uint64], None, None]:
        """Yields arrays with every key that is in the set throughout, once and in no set order.

        A key of over 64 bits is a row of words, the lowest first. A text set gives fingerprints.
        The timeout bounds each wait for a server, not the whole.
        """
        return self._opened.export(timeout)

    def info(self) -> SetInfo:
        """Asks for the set's present size and memory."""
        return self._opened.info()

    def _call(self, operation: Operation, keys: Keys, timeout: float | None) -> NDArray[np.bool_]:
        return _run(self._opened, self._opened.prepare(operation, keys), timeout).result()


class SetValues:
    """A set's keys with their values, from `Set.values`. Keys, timeouts and errors are as in `Set`.

    `values` is an array, a column or a sequence with an integer for each key. A given set needs
    them, a count set adds them in place of 1, and an id set takes none. Values come back as an
    array of unsigned integers of the set's `value_bits`.
    """

    def __init__(self, opened: OpenSet) -> None:
        self._opened = opened

    def find_or_put(
        self, keys: Keys, values: Numbers | None = None, *, timeout: float | None = None
    ) -> tuple[NDArray[np.bool_], Unsigned]:
        """Stores the keys, and gives which were new, and each key's value after its turn."""
        return self._call(Operation.FIND_OR_PUT, keys, values, timeout).result_with_values()

    def put(
        self,
        keys: Keys,
        values: Numbers | None = None,
        *,
        replace: bool = False,
        timeout: float | None = None,
    ) -> int:
        """Stores the keys, and gives the number that were new.

        With `replace`, the values overwrite those that are stored: of equal keys, the last stays.
        """
        operation = Operation.REPLACE if replace else Operation.FIND_OR_PUT
        return self._call(operation, keys, values, timeout).result_as_count()

    def find(
        self, keys: Keys, *, timeout: float | None = None
    ) -> tuple[NDArray[np.bool_], Unsigned]:
        """Gives True for each key that is in the set, and each one's value, or 0 if it is not."""
        return self._call(Operation.FIND, keys, None, timeout).result_with_values()

    def export(
        self, *, timeout: float | None = None
    ) -> Generator[tuple[NDArray[np.uint64], Unsigned], None, None]:
        """As `Set.export`, but yields pairs of an array of keys and one of their values."""
        return self._opened.export_with_values(timeout)

    def _call(
        self, operation: Operation, keys: Keys, values: Numbers | None, timeout: float | None
    ) -> Call:
        prepared = self._opened.prepare_with_values(operation, keys, values)
        return _run(self._opened, prepared, timeout)


def _run(opened: OpenSet, prepared: tuple[Call, Plan], timeout: float | None) -> Call:
    call, plan = prepared
    with opened.running(call, plan, timeout) as seconds:
        call.wait(seconds)
    return call
