"""A server's side of proto/client-scenarios.txt, which explains the words."""

import time
from collections import Counter, defaultdict, deque

from servers import Code, Proxy, refuse

from floe._routing import hash_of
from floe.v1 import floe_pb2 as pb


class EndedWell(Exception):
    pass


class CuedProxy(Proxy):
    def __init__(self, upstream, name):
        super().__init__(upstream)
        self.hook = self._treat
        self.upstream = upstream
        self.treatments = defaultdict(deque)
        self.calls = Counter()
        self.came_too_soon = False
        self._set = pb.SetRef(name=name)
        self._applied = Counter()  # By stream.
        self._quiet_until = 0
        self._saved = None

    def Pipeline(self, requests, context):
        self._treat("Pipeline", None, lambda: None, context)
        self._applied[context] = 0
        try:
            yield from super().Pipeline(requests, context)
        except EndedWell:
            pass

    def shard(self):
        sets = self._stub.ListSets(pb.ListSetsRequest()).sets
        return next((info for info in sets if info.name == self._set.name), None)

    def behind(self, word):
        spec = self.shard().spec
        if word == "put":
            self._stub.Put(pb.PutRequest(set=self._set, keys=pb.Keys(values=[1])))
        elif word == "clear":
            self._stub.ClearSet(pb.ClearSetRequest(set=self._set))
        elif word == "drop":
            self._stub.DropSet(pb.DropSetRequest(set=self._set))
        elif word == "save":
            self._saved = spec
        else:
            self.behind("drop")
            request = pb.CreateSetRequest(name=self._set.name, spec=self._replacement(word, spec))
            self._stub.CreateSet(request)

    def _replacement(self, word, spec):
        if word == "restore":
            return self._saved
        if word == "wider":
            spec.key_bits += 1
        else:
            group = spec.shard.group_id
            spec.shard.group_id = {"stranger": group ^ 1, "old-clear": hash_of(group)}[word]
        return spec

    def _treat(self, method, request, forward, context):
        self.calls[method] += 1
        self.came_too_soon |= time.monotonic() < self._quiet_until

        def apply():
            # If the server itself refuses, its count goes along.
            context.set_trailing_metadata([("floe-applied-requests", str(self._applied[context]))])
            answer = forward()
            context.set_trailing_metadata([])
            self._applied[context] += 1
            return answer

        trailers = {}
        for word in self.treatments[method].popleft() if self.treatments[method] else ["pass"]:
            word, _, value = word.partition("=")
            if word in ("pass", "window", "outcomes"):
                return _altered(apply(), word, value)
            elif word == "apply":
                apply()
            elif word == "late":
                time.sleep(1)
            elif word == "counted":
                trailers["floe_applied_requests"] = self._applied[context]
            elif word == "pushback":
                trailers["grpc_retry_pushback_ms"] = value
                self._quiet_until = time.monotonic() + int(value) / 1000
            elif word == "OK":
                raise EndedWell
            elif word.isupper():
                refuse(context, Code[word], **trailers)
            else:
                self.behind(word)


def _altered(answer, word, value):
    if word == "window":
        answer.retry_window_seconds = int(value)
    elif word == "outcomes":
        answer.outcomes.packed = bytes(pb.Outcome.Value("OUTCOME_" + it) for it in value.split("/"))
    return answer
