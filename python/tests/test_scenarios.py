"""Runs proto/client-scenarios.txt, which explains the steps."""

import re

import numpy as np
import pytest
from cued_proxy import CuedProxy
from servers import ROOT

import floe

BATCH = 65_536
KEY_CALLS = {
    "findOrPut": ("find_or_put", "PUT", "FOUND"),
    "find": ("find", "FOUND", "ABSENT"),
    "remove": ("remove", "REMOVED", "ABSENT"),
}


def scenarios():
    found, setup, steps = {}, [], None
    for line in (ROOT / "proto/client-scenarios.txt").read_text().splitlines():
        if line == "setup":
            steps = setup = []
        elif line.startswith("scenario "):
            steps = found[line.removeprefix("scenario ")] = list(setup)
        elif line and not line.startswith("#"):
            steps.append(line.strip())
    return [pytest.param(steps, id=title) for title, steps in found.items()]


@pytest.fixture
def cued(servers, name):
    started = sorted((CuedProxy(address, name) for address in servers), key=lambda it: it.address)
    yield dict(zip("ABC", started))
    for proxy in started:
        proxy.stop()


@pytest.mark.parametrize("lines", scenarios())
def test_scenario(cued, connect, name, monkeypatch, lines):
    monkeypatch.setattr("floe._admin._PATIENCE_SECONDS", 0.001)
    scene = Scene(cued, connect, name)
    for line in lines:
        steps, _, expected = line.partition(" -> ")
        for step in steps.split("; "):
            result, message = scene.attempt(*step.split())
            assert result == expected.split(' "')[0], f"{step}: {message}"
            for words in re.findall('"(.*?)"', expected):
                assert words in message, step
    for proxy in cued.values():
        assert not any(proxy.treatments.values()) and not proxy.came_too_soon


class Scene:
    def __init__(self, proxies, connect, name):
        self._proxies = proxies
        self._connect = connect
        self._name = name
        self._client = self._set = None
        self._families = {}

    def attempt(self, verb, *args):
        """Gives what a step gave, and the message of its failure."""
        try:
            return " ".join(map(str, self._run(verb, args) or ())), ""
        except floe.Error as error:
            assert np.array_equal(error.settled.result(60), error.outcomes)
            outcomes = _by_request(error.outcomes) if verb == "fill" else error.outcomes
            message = str(error)
            for letter, proxy in self._proxies.items():
                message = message.replace(proxy.address, letter)
            return " ".join([error.code.name, *(floe.Outcome(it).name for it in outcomes)]), message

    def _run(self, verb, args):
        if verb in KEY_CALLS:
            method, yes, no = KEY_CALLS[verb]
            return [yes if it else no for it in getattr(self._set, method)(list(map(int, args)))]
        match verb:
            case "connect":
                self._client = self._connect(*map(self._address, args))
            case "create":
                options = {key: int(value) for key, value in (it.split("=") for it in args)}
                self._set = self._client.create(self._name, **{"key_bits": 32, **options})
            case "open" | "clear":
                self._set = getattr(self._client, verb)(self._name)
            case "reopen":
                self._set = self._client.open(self._name, id=self._set.id)
            case "drop":
                self._client.drop(self._name)
            case "list":
                return ["yes" if self._name in [it.name for it in self._client.list()] else "no"]
            case "size":
                return [self._set.info().size]
            case "fill":
                new = self._set.find_or_put(np.arange(int(args[0]) * BATCH))
                return ["PUT" if it else "FOUND" for it in _by_request(new)]
            case "on":
                treatments = [it.split() for it in " ".join(args[2:]).split(", ")]
                self._proxies[args[0]].treatments[args[1].rstrip(":")].extend(treatments)
            case "behind":
                self._proxies[args[0].rstrip(":")].behind(args[1])
            case "calls":
                return [self._proxies[args[0]].calls[args[1]]]
            case "writes" | "acknowledged":
                return _ids(self._proxies[args[0]].writes, verb)
            case _:
                shards = (self._proxies[letter].shard() for letter in args)
                return ["-" if it is None else self._observe(verb, it) for it in shards]

    def _address(self, server):
        proxy = self._proxies[server[0]]
        return proxy.upstream if server.endswith("'") else proxy.address

    def _observe(self, what, shard):
        spec = shard.spec
        if what == "groups":
            group = spec.shard.group_id
            family = (group ^ group >> 32) & 0xFFFF_FFFF
            ids = self._families.setdefault(family, {})
            number = ids.setdefault(group, len(ids) + 1)
            return f"{'xyz'[list(self._families).index(family)]}{number}"
        return {
            "sizes": shard.size,
            "indices": spec.shard.index,
            "bits": spec.key_bits,
            "capacities": spec.capacity,
        }[what]


def _by_request(outcomes):
    rows = outcomes.reshape(-1, BATCH)
    assert (rows == rows[:, :1]).all()
    return rows[:, 0]


def _ids(writes, which):
    ids = [(it.request_id.client, it.request_id.sequence) for it in writes]
    distinct = list(dict.fromkeys(ids))
    if which == "acknowledged":
        marks = [(it.request_id.client, it.request_id.received_below) for it in writes]
        ids = [it for it in distinct if any(it[0] == by and it[1] < below for by, below in marks)]
    return [f"w{distinct.index(it) + 1}" for it in ids]
