"""Opens, creates, clears and drops sets across servers that never talk to each other.

Any of these can be cut short, so each leaves only states that a ShardMap can tell from a usable
set. The steps are those of the Java client, since the two may work on one set at the same time.

Create goes ahead only if no server has the name. It makes the shards in the order of their
addresses, so of several creators one wins on the first server, and the others wait for it. Nobody
fills a gap that another left: a shard that was never made looks just like one that lost its keys.

Clear replaces the shards one at a time by those of a new group. ClearSet on each would be simpler,
but half done it would leave a set that looks sound.
"""

import secrets
import time
from collections import defaultdict
from collections.abc import Sequence

from floe import _specs
from floe._endpoint import Endpoint
from floe._errors import Error
from floe._retries import REFUSALS, Code, Deadline, jitter
from floe._shards import Shard, ShardMap, common_family, describe, new_group_id
from floe.v1 import floe_pb2 as pb

_PATIENCE_SECONDS = 10
"""How long a half-made set may stand still before its maker is taken to be gone."""


class Admin:
    """Serves one call."""

    def __init__(self, endpoints: Sequence[Endpoint], deadline: Deadline) -> None:
        self._endpoints = endpoints
        self.deadline = deadline

    def open(self, name: str) -> list[Shard]:
        return self._steady_map(name).whole()

    def create(self, name: str, spec: pb.SetSpec) -> list[Shard]:
        if len(self._endpoints) == 1:
            return self._create_alone(name, spec)
        each = _specs.divide(spec, len(self._endpoints))
        while not (present := self._steady_map(name)).shards:
            try:
                return self._make_shards(name, each)
            except Error as error:
                if error.code != Code.ALREADY_EXISTS:
                    raise
            _pause()
        return _as_wanted(present.whole(), each)

    def clear(self, name: str) -> list[Shard]:
        present = self._fetch(name)
        present.check_one_set()
        if len(self._endpoints) == 1:
            return self._clear_alone(present.shards[0])
        old_groups = present.group_ids
        while True:
            self._replace_shards(present)
            present = self._steady_map(name)
            present.check_one_set()
            # If another client's clear overtook this one, its result will do as well.
            if present.is_whole() and present.group_ids[0] not in old_groups:
                return present.shards

    def drop(self, name: str) -> None:
        present = self._fetch(name)
        present.check_one_set()
        for shard in present.shards:
            shard.drop(self.deadline)

    def describe_all(self) -> list[_specs.SetInfo]:
        by_name = defaultdict(list)
        for endpoint in self._endpoints:
            for info in endpoint.call("ListSets", pb.ListSetsRequest(), self.deadline).sets:
                by_name[info.name].append(Shard(endpoint, info))
        count = len(self._endpoints)
        maps = (ShardMap(name, by_name[name]) for name in sorted(by_name))
        return [
            describe(each.shards)
            for each in maps
            if count == 1 or (len(each.shards) == count and each.is_whole())
        ]

    def _fetch(self, name: str) -> ShardMap:
        return ShardMap.fetch(self._endpoints, name, self.deadline)

    def _steady_map(self, name: str) -> ShardMap:
        """The set's map, fetched again while another client seems to be at work on the set.

        The servers are asked one after another, so only a flaw that shows twice is believed.
        """
        patience = min(_PATIENCE_SECONDS, self.deadline.seconds / 2)
        present = self._fetch(name)
        still = Deadline(patience)
        while len(self._endpoints) > 1 and present.shards and not present.is_whole():
            if still.remaining() == 0:
                break
            _pause()
            before, present = present, self._fetch(name)
            if [it.info.id for it in present.shards] != [it.info.id for it in before.shards]:
                still = Deadline(patience)
            elif not present.may_be_changing():
                break
        return present

    def _create_alone(self, name: str, spec: pb.SetSpec) -> list[Shard]:
        present = self._fetch(name)
        if present.shards:
            present.check_one_set()
        try:
            # The server is the better judge of a set that exists: it knows its default capacity.
            return [Shard.create(self._endpoints[0], name, spec, self.deadline)]
        except Error as error:
            if error.code != Code.PERMISSION_DENIED or not present.shards:
                raise
        return _as_wanted(present.shards, spec)

    def _make_shards(self, name: str, each: pb.SetSpec) -> list[Shard]:
        group_id = new_group_id(family=secrets.randbits(32))
        made: list[Shard] = []
        for index, endpoint in sorted(enumerate(self._endpoints), key=lambda it: it[1].address):
            place = pb.Shard(index=index, count=len(self._endpoints), group_id=group_id)
            try:
                made.append(Shard.create(endpoint, name, _specs.place(each, place), self.deadline))
            except Error as error:
                # After a refusal the set cannot be whole, so nobody has used what is undone here.
                if made and error.code in REFUSALS:
                    self._undo(made, endpoint, error)
                raise
        return ShardMap(name, made).whole()

    def _undo(self, made: list[Shard], refuser: Endpoint, why: Error) -> None:
        there = None
        if why.code == Code.ALREADY_EXISTS:
            there = Shard.find(refuser, made[0].info.name, self.deadline)
        for shard in made:
            shard.drop(self.deadline)
        for shard in made:
            if there is not None and there.info.id == shard.info.id:
                raise Error(
                    f"{shard.endpoint.address} and {refuser.address} are the same server;"
                    " list each server once",
                    Code.INVALID_ARGUMENT,
                ) from None

    def _clear_alone(self, old: Shard) -> list[Shard]:
        # Pinned, so that a resend cannot wipe what was put after the first attempt.
        request = pb.ClearSetRequest(set=old.pinned)
        try:
            return [Shard(old.endpoint, old.endpoint.call("ClearSet", request, self.deadline).set)]
        except Error as error:
            if error.code != Code.FAILED_PRECONDITION:
                raise
        return self.open(old.info.name)  # A new id: it has been emptied since we looked.

    def _replace_shards(self, old: ShardMap) -> None:
        """One attempt, which ends when every shard is new or another client has taken over.

        The new shards get a group id that no other attempt has, and each is made once. So the set
        opens only when the last old shard is gone, and no empty shard can join a group that has
        been in use. Of attempts that run at once, the one whose shard 0 stands goes on.
        """
        servers = old.servers_by_index()
        family = common_family(old.group_ids)
        assert family is not None

        def replace(index: int, present: Shard | None, group_id: int) -> Shard | None:
            """Gives None if another client has changed that server meanwhile."""
            spec = (old.on(servers[index]) or old.shards[0]).info.spec
            spec = _specs.place(spec, pb.Shard(index=index, count=len(servers), group_id=group_id))
            try:
                if present is not None:
                    present.drop(self.deadline)
                return Shard.create(servers[index], old.name, spec, self.deadline)
            except Error as error:
                if error.code not in (Code.FAILED_PRECONDITION, Code.ALREADY_EXISTS):
                    raise
                return None

        group_id = new_group_id(family, old.group_ids)
        if len(old.shards) == 1 and old.on(servers[0]):
            # Shard 0 is about to go, and a cut right then must not lose the only copy of the spec.
            replace(1, None, new_group_id(family, [group_id]))
        first = replace(0, old.on(servers[0]), group_id)
        index = 1
        while first is not None and index < len(servers):
            # Looked at in this order, the shard that gets dropped cannot be a later attempt's.
            present = Shard.find(servers[index], old.name, self.deadline)
            standing = Shard.find(servers[0], old.name, self.deadline)
            if standing is None or standing.info.id != first.info.id:
                return
            if replace(index, present, group_id):
                index += 1


def _as_wanted(shards: list[Shard], each: pb.SetSpec) -> list[Shard]:
    if not all(_specs.satisfies(shard.info.spec, each) for shard in shards):
        raise Error(
            f"set {shards[0].info.name!r} exists with another spec, as {describe(shards)};"
            " open it as it is, or use another name",
            Code.ALREADY_EXISTS,
        )
    return shards


def _pause() -> None:
    time.sleep(jitter.uniform(0.02, 0.1))
