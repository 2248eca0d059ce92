"""What a set is like, and how that divides among its shards."""

import bisect
import math
import numbers
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from floe._routing import hash_of
from floe.v1 import floe_pb2 as pb

Scheme = Literal["iceberg", "cuckoo"]
ValueType = Literal["count", "id", "given"]

_SCHEMES = {"iceberg": pb.SCHEME_ICEBERG, "cuckoo": pb.SCHEME_CUCKOO}
_VALUE_TYPES: dict[ValueType | None, pb.ValueType] = {
    None: pb.VALUE_TYPE_UNSPECIFIED,
    "count": pb.VALUE_TYPE_COUNT,
    "id": pb.VALUE_TYPE_ID,
    "given": pb.VALUE_TYPE_GIVEN,
}
_DEFAULT_GENERATIONS = 4
_HUGE_CAPACITY = 2**60  # Beyond what any server takes.


@dataclass(frozen=True, kw_only=True)
class SetInfo:
    """A set at one moment, summed over its shards. `Client.create` explains most fields."""

    name: str
    id: int
    """Changes whenever the set starts again from nothing."""
    size: int
    """The number of keys."""
    memory_bytes: int
    growth_blocked_by: str | None
    """If the set's last attempt to grow failed: the limit, and the setting that raises it."""
    text: bool
    key_bits: int
    capacity: int
    fixed: bool
    expire_after: timedelta | None
    generations: int | None
    scheme: Scheme
    bucket_slots: int | None
    values: ValueType | None = None
    value_bits: int | None = None


def make_spec(
    text: bool,
    key_bits: int,
    capacity: int | None,
    fixed: bool,
    expire_after: timedelta | float | None,
    generations: int | None,
    scheme: Scheme,
    bucket_slots: int | None,
    values: ValueType | None,
    value_bits: int | None,
) -> pb.SetSpec:
    """The server checks the upper limits. To it 0 means "left out", so that is checked here."""
    if scheme not in _SCHEMES:
        raise ValueError(f"scheme must be 'iceberg' or 'cuckoo', not {scheme!r}")
    seconds = 0
    if expire_after is not None:
        span = expire_after.total_seconds() if isinstance(expire_after, timedelta) else expire_after
        if not 0 < span < 2**63:
            raise ValueError(f"expire_after must be a positive time, not {expire_after!r}")
        seconds = math.ceil(span)
        generations = _DEFAULT_GENERATIONS if generations is None else generations
    elif generations is not None:
        raise ValueError("generations needs expire_after")
    if not isinstance(values, str | None) or values not in _VALUE_TYPES:
        raise ValueError(f"values must be 'count', 'id' or 'given', not {reprlib.repr(values)}")
    if value_bits is None:
        value_bits = None if values is None else 32 if values == "count" else 64
    elif values is None:
        raise ValueError("value_bits needs values")
    elif value_bits not in (8, 16, 32, 64):
        raise ValueError(f"value_bits must be 8, 16, 32 or 64, not {value_bits!r}")
    return pb.SetSpec(
        key_type=pb.KEY_TYPE_TEXT if text else pb.KEY_TYPE_INTEGER,
        key_bits=_positive("key_bits", key_bits),
        capacity=_positive("capacity", capacity),
        fixed=fixed,
        expire_after_seconds=seconds,
        generations=_positive("generations", generations),
        scheme=_SCHEMES[scheme],
        bucket_slots=_positive("bucket_slots", bucket_slots),
        value_type=_VALUE_TYPES[values],
        value_bits=_positive("value_bits", value_bits),
    )


def _positive(name: str, value: object) -> int:
    if value is None:
        return 0
    if not isinstance(value, numbers.Integral) or int(value) < 1:
        raise ValueError(f"{name} must be a positive integer, not {value!r}")
    return int(value)


def divide(whole: pb.SetSpec, count: int) -> pb.SetSpec:
    """The spec of each shard, but for its place in the whole."""
    if whole.value_type == pb.VALUE_TYPE_ID:
        raise ValueError(
            f"a set with values='id' cannot span {count} servers, since each would give out the"
            " same ids; connect to one server"
        )
    each = _copy(whole)
    each.capacity = _capacity_of_each(whole.capacity, count)
    return each


def place(spec: pb.SetSpec, shard: pb.Shard) -> pb.SetSpec:
    placed = _copy(spec)
    placed.shard.CopyFrom(shard)
    return placed


def satisfies(actual: pb.SetSpec, wanted: pb.SetSpec) -> bool:
    """Whether a shard is what `wanted` asks for, which may leave the capacity to the server.

    Its place in the whole and its labels do not count.
    """
    bare = _copy(actual)
    bare.ClearField("shard")
    bare.ClearField("labels")
    if not wanted.capacity:
        bare.ClearField("capacity")
    return bare == wanted


def describe(shards: Sequence[tuple[str, pb.SetInfo]]) -> SetInfo:
    """Describes the whole, given the address and the description of each shard, in order."""
    infos = [info for _, info in shards]
    first, spec = infos[0], infos[0].spec
    set_id, capacity, blocked_by = first.id, spec.capacity, first.growth_blocked_by or None
    if len(infos) > 1:
        set_id = 0
        for info in infos:
            set_id = hash_of(set_id ^ info.id) or 1
        capacity = _capacity_of_whole(min(info.spec.capacity for info in infos), len(infos))
        blocked = (f"{at}: {it.growth_blocked_by}" for at, it in shards if it.growth_blocked_by)
        blocked_by = next(blocked, None)
    expiry = spec.expire_after_seconds
    return SetInfo(
        name=first.name,
        id=set_id,
        size=sum(info.size for info in infos),
        memory_bytes=sum(info.memory_bytes for info in infos),
        growth_blocked_by=blocked_by,
        text=spec.key_type == pb.KEY_TYPE_TEXT,
        key_bits=spec.key_bits,
        capacity=capacity,
        fixed=spec.fixed,
        expire_after=timedelta(seconds=expiry) if expiry else None,
        generations=spec.generations or None,
        scheme="cuckoo" if spec.scheme == pb.SCHEME_CUCKOO else "iceberg",
        bucket_slots=spec.bucket_slots or None,
        values=next((name for name, it in _VALUE_TYPES.items() if it == spec.value_type), None),
        value_bits=spec.value_bits or None,
    )


def _capacity_of_each(capacity: int, count: int) -> int:
    """An even share, and seven standard deviations for the luck of the routing hash."""
    if not 0 < capacity <= _HUGE_CAPACITY:
        return capacity  # The server's default, or for the server to refuse.
    share = -(-capacity // count)
    return share + 7 * math.ceil(math.sqrt(share)) + 16


def _capacity_of_whole(each: int, count: int) -> int:
    """The largest capacity that shards of this one meet."""
    wholes = range(1, each * count + 1)
    return max(1, bisect.bisect_right(wholes, each, key=lambda it: _capacity_of_each(it, count)))


def _copy(spec: pb.SetSpec) -> pb.SetSpec:
    copy = pb.SetSpec()
    copy.CopyFrom(spec)
    return copy
