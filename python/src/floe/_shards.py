"""What the servers hold under one name, and whether that adds up to a set."""

import secrets
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from floe import _specs
from floe._endpoint import Endpoint
from floe._errors import Error
from floe._retries import Code, Deadline
from floe._routing import hash_of
from floe.v1 import floe_pb2 as pb


@dataclass(frozen=True)
class Shard:
    """What one server holds of a set. A set on a single server counts as its own only shard."""

    endpoint: Endpoint
    info: pb.SetInfo

    @staticmethod
    def get(endpoint: Endpoint, ref: pb.SetRef, deadline: Deadline) -> "Shard":
        request = pb.GetSetRequest(set=ref, shard_labels=True)
        return Shard(endpoint, endpoint.call("GetSet", request, deadline).set)

    @staticmethod
    def find(endpoint: Endpoint, name: str, deadline: Deadline) -> "Shard | None":
        try:
            return Shard.get(endpoint, pb.SetRef(name=name), deadline)
        except Error as error:
            if error.code != Code.NOT_FOUND:
                raise
            return None

    @staticmethod
    def create(endpoint: Endpoint, name: str, spec: pb.SetSpec, deadline: Deadline) -> "Shard":
        request = pb.CreateSetRequest(name=name, spec=spec)
        made: pb.SetInfo = endpoint.call("CreateSet", request, deadline).set
        if made.spec.expire_after_seconds != spec.expire_after_seconds:
            lack = f"let keys expire, so its set {name!r} keeps them for ever"
        elif made.spec.value_type != spec.value_type:
            lack = f"keep values, so its set {name!r} has none"
        else:
            return Shard(endpoint, made)
        raise Error(
            f"{endpoint.address} is too old to {lack}; upgrade the server, drop that set and"
            " create it again",
            Code.UNIMPLEMENTED,
        )

    @property
    def pinned(self) -> pb.SetRef:
        return pb.SetRef(name=self.info.name, id=self.info.id)

    @property
    def place(self) -> pb.Shard:
        """All 0 in a set that is not sharded."""
        return self.info.spec.shard

    def drop(self, deadline: Deadline) -> None:
        """Fails with FAILED_PRECONDITION if another set has taken this one's name."""
        try:
            self.endpoint.call("DropSet", pb.DropSetRequest(set=self.pinned), deadline)
        except Error as error:
            if error.code != Code.NOT_FOUND:  # Which is what a resend gets.
                raise


def describe(shards: Sequence[Shard]) -> _specs.SetInfo:
    return _specs.describe([(shard.endpoint.address, shard.info) for shard in shards])


class ShardMap:
    """The `shards` that the servers hold, by index, and the servers that are `vacant`."""

    def __init__(self, name: str, shards: Iterable[Shard], vacant: Sequence[Endpoint] = ()) -> None:
        self.name = name
        self.shards = sorted(shards, key=lambda shard: shard.place.index)
        self.vacant = vacant
        self.group_ids = list(dict.fromkeys(shard.place.group_id for shard in self.shards))
        self._count = len(self.shards) + len(vacant)

    @staticmethod
    def fetch(endpoints: Sequence[Endpoint], name: str, deadline: Deadline) -> "ShardMap":
        if not name:  # The server would take it for "default".
            raise ValueError(f"a set needs a name, not {name!r}")
        found = {endpoint: Shard.find(endpoint, name, deadline) for endpoint in endpoints}
        vacant = [endpoint for endpoint, shard in found.items() if shard is None]
        return ShardMap(name, filter(None, found.values()), vacant)

    def on(self, endpoint: Endpoint) -> Shard | None:
        return next((shard for shard in self.shards if shard.endpoint is endpoint), None)

    def servers_by_index(self) -> list[Endpoint]:
        """The servers in the order of the shards that a clear gives them.

        A server keeps its index, unless a shard of another group has it too. The other servers take
        the free ones by address.
        """
        placed: dict[int, Endpoint] = {}
        unplaced = list(self.vacant)
        for shard in self.shards:
            if placed.setdefault(shard.place.index, shard.endpoint) is not shard.endpoint:
                unplaced.append(shard.endpoint)
        unplaced.sort(key=lambda endpoint: endpoint.address)
        return [placed.get(index) or unplaced.pop(0) for index in range(self._count)]

    def is_whole(self) -> bool:
        """Whether keys may be routed to the shards."""
        return not self.vacant and len(self.group_ids) == 1 and not self._mismatch()

    def may_be_changing(self) -> bool:
        """Whether a set that is not whole may be in the middle of being cleared or created."""
        return (len(self.group_ids) > 1 and not self._mismatch()) or all(
            shard.place.count == self._count and shard.info.size == 0 for shard in self.shards
        )

    def check_one_set(self) -> None:
        """Raises unless there are shards and all belong to one set, which may be incomplete."""
        if not self.shards:
            raise Error(
                f"there is no set {self.name!r} on {_addresses(self.vacant)}; create it first",
                Code.NOT_FOUND,
            )
        if mismatch := self._mismatch():
            raise self._refusal(mismatch)

    def whole(self) -> list[Shard]:
        """The shards of a set that is safe to use."""
        self.check_one_set()
        if len(self.group_ids) > 1:
            raise self._refusal(
                "is half cleared, or has a shard restored from before a clear or without the"
                " others; restore them all, or clear it again or drop it"
            )
        if self.vacant:
            raise self._refusal(
                f"has no shard on {_addresses(self.vacant)}, while its other shards hold"
                f" {sum(shard.info.size for shard in self.shards)} keys: the address is wrong, that"
                " server lost its data, or a create, clear or drop was cut short; mend the address"
                " or restore the data, or else clear or drop the set"
            )
        return self.shards

    def _mismatch(self) -> str | None:
        seen: dict[tuple[int, int], Shard] = {}
        for shard in self.shards:
            address, place = shard.endpoint.address, shard.place
            if place.count == 0 and self._count > 1:
                return (
                    f"on {address} is a whole set, not a shard; give that address alone, or create"
                    f" a set of another name across the {self._count} servers"
                )
            if place.count not in (0, self._count):
                return (
                    f"on {address} is one of {place.count} shards, but the client was given"
                    f" {self._count} {'address' if self._count == 1 else 'addresses'};"
                    " list exactly its servers"
                )
            twin = seen.setdefault((place.group_id, place.index), shard)
            if twin is not shard:
                return (
                    f"on {twin.endpoint.address} and {address} is the same shard twice;"
                    " list each server once"
                )
        specs = (shard.info.spec for shard in self.shards)
        formats = {(it.key_bits, it.key_type, it.value_type, it.value_bits) for it in specs}
        if len(formats) > 1 or (self.shards and common_family(self.group_ids) is None):
            servers = _addresses(shard.endpoint for shard in self.shards)
            return f"on {servers} are shards of different sets; check the addresses"
        return None

    def _refusal(self, reason: str) -> Error:
        return Error(f"set {self.name!r} {reason}", Code.FAILED_PRECONDITION)


def _addresses(endpoints: Iterable[Endpoint]) -> str:
    return ", ".join(endpoint.address for endpoint in endpoints)


def new_group_id(family: int, taken: Collection[int] = ()) -> int:
    """Shards open as a set only if they have the same group id, and every clear picks a new one.

    The ids of one set share a family, the xor of their halves. That is how clear and drop tell its
    half-cleared shards from those of another set.
    """
    while True:
        high = secrets.randbits(32)
        group_id = high << 32 | high ^ family
        if group_id != 0 and group_id not in taken:
            return group_id


def common_family(group_ids: Sequence[int]) -> int | None:
    """None if the ids are those of several sets."""
    # The Java client of release 0.1.0 clears a group into the hash of its id, which counts as kin.
    kin = [(_family(group_id), _family(hash_of(group_id))) for group_id in group_ids]
    return next((family for family, _ in kin if all(family in each for each in kin)), None)


def _family(group_id: int) -> int:
    return (group_id ^ group_id >> 32) & 0xFFFF_FFFF
