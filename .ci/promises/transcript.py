"""`transcript.py SERVER SERVER` is a user's program. It prints the answers that are not by chance.

It has to run on every release that has the package.
"""

import asyncio
import hashlib
import sys
import uuid
from collections.abc import Callable, Iterable
from datetime import timedelta
from typing import Any

import numpy as np

import floe

TEXTS = ["a", "\u00e9", "", b"\xff", "a", "\u00e9".encode()]
SETTINGS = (
    "name size growth_blocked_by text key_bits fixed expire_after generations scheme bucket_slots"
).split()


def show(what: str, answer: object) -> None:
    if isinstance(answer, np.ndarray):
        answer = (str(answer.dtype), answer.tolist())
    print(f"{what}: {answer!r}")


def digest(arrays: Iterable[Any]) -> str:
    keys = sorted(key for array in arrays for key in array.tolist())
    return f"{len(keys)} keys with hash {hashlib.sha256(repr(keys).encode()).hexdigest()}"


def refused(what: str, call: Callable[[], object]) -> None:
    try:
        call()
        show(what, "no error")
    except floe.InvalidKeyError as error:
        show(what, ("InvalidKeyError", error.code, error.index))
    except floe.Error as error:
        counts = [np.bincount(each).tolist() for each in (error.outcomes, error.settled.result())]
        show(what, (isinstance(error, floe.FullError), error.code, counts))
    except (TypeError, ValueError) as error:
        show(what, type(error).__name__)


def use(client: floe.Client, keys: Any, **settings: Any) -> None:
    """Takes a set through its life."""
    seen = client.create("used", **settings)
    show(f"find_or_put with {settings}", seen.find_or_put(keys))
    show("export", digest(seen.export()))
    show("the export is found", [bool(seen.find(each).all()) for each in seen.export()][:1])
    show("remove", seen.remove([keys[0], keys[0]]))
    show("find", seen.find(keys, timeout=60))
    show("put", seen.put(keys))
    info = client.open("used", id=seen.id).info()
    show("info", [getattr(info, name) for name in SETTINGS])
    show("clear", client.clear("used").find(keys))
    refused("a cleared set", lambda: seen.find(keys))
    refused("an old id", lambda: client.open("used", id=seen.id))
    client.drop("used")


def kinds_of_key(client: floe.Client) -> None:
    sha = hashlib.sha256(b"hello")
    use(client, [0, 2**64 - 1, 7, 0])
    use(client, np.array([5, 2**20 - 1, 5], np.int32), key_bits=20, scheme="cuckoo", bucket_slots=8)
    use(client, [uuid.UUID(int=2**127 + 1), 2**127 + 1, 1], key_bits=128, capacity=10, fixed=True)
    use(client, [sha.digest(), int(sha.hexdigest(), 16), 2**255], key_bits=256)
    use(client, TEXTS, text=True)
    use(client, TEXTS, text=True, key_bits=96, expire_after=timedelta(hours=1), generations=2)


def refusals(client: floe.Client) -> None:
    small = client.create("small", key_bits=20, capacity=100, fixed=True)
    for key in (-1, 2**20, 1.5, None, "7"):
        refused(f"the key {key!r}", lambda: small.put([1, key]))
    refused("a full set", lambda: small.find_or_put(np.arange(150)))
    refused("fingerprints of integers", lambda: small.fingerprints(["a"]))
    refused("other settings", lambda: client.create("small", text=True))
    refused("a bad name", lambda: client.create("no spaces"))
    client.drop("small")
    refused("a missing set", lambda: client.open("small"))


def sharded(client: floe.Client) -> None:
    """The set stays, so that a later run has to look for each key on the shard where it was put."""
    kept = client.create("kept", text=True, key_bits=128)
    texts = [f"cl\u00e9 {number}" for number in range(150_000)]
    if kept.info().size == 0:
        kept.put(texts[::2])
    show("found in the shards", digest([np.flatnonzero(kept.find(texts))]))
    show("fingerprints", kept.fingerprints(TEXTS))
    show("list", [(info.name, info.size) for info in client.list()])


async def with_asyncio(addresses: str) -> None:
    async with floe.aio.connect(addresses) as client:
        seen = await client.create("aio", text=True, key_bits=128)
        show("aio find_or_put", await seen.find_or_put(TEXTS))
        show("aio remove", await seen.remove(["a", "b"]))
        show("aio put", await seen.put(["a", "b"]))
        show("aio export", digest([keys async for keys in seen.export()]))
        show("aio size", (await (await client.open("aio", id=seen.id)).info()).size)
        show("aio clear", await (await client.clear("aio")).find(["a"]))
        await client.drop("aio")
        show("aio list", [info.name for info in await client.list()])


def main(first: str, second: str) -> None:
    with floe.connect(first) as client:
        kinds_of_key(client)
        refusals(client)
    refused("a closed client", client.list)
    with floe.connect(f"{first},{second}") as client:
        sharded(client)
    asyncio.run(with_asyncio(f"{first},{second}"))


if __name__ == "__main__":
    main(*sys.argv[1:])
