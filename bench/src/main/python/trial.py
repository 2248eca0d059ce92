"""One timed trial of PythonSuite. It prints the keys that were new, and the nanoseconds.

    trial.py array ADDRESS SET FILE  The little-endian 64-bit keys of a file, as one NumPy array.
    trial.py list ADDRESS SET COUNT  A list of different URLs, in one call.
    trial.py each ADDRESS SET COUNT  The same, in a call each.

The trials redis-list and redis-each send those URLs to Redis, with one SADD for each.
"""

import sys
import time
from collections.abc import Callable, Iterable

import numpy as np
import redis

import floe

COMMANDS_IN_FLIGHT = 10_000


def make_urls(count: int) -> list[str]:
    return [f"https://host{n % 997}.example/articles/{n * 7919}?page={n % 7}" for n in range(count)]


def report(count_new: Callable[[], int]) -> None:
    start = time.perf_counter_ns()
    new = count_new()
    print(new, time.perf_counter_ns() - start)


def sadd(server: "redis.Redis[bytes]", name: str, urls: list[str]) -> int:
    answers: list[int] = []
    for start in range(0, len(urls), COMMANDS_IN_FLIGHT):
        pipeline = server.pipeline(transaction=False)
        for url in urls[start:start + COMMANDS_IN_FLIGHT]:
            pipeline.sadd(name, url)
        answers += pipeline.execute()
    return sum(answers)


def main(trial: str, address: str, name: str, source: str) -> None:
    if trial.startswith("redis-"):
        host, port = address.split(":")
        server = redis.Redis(host, int(port))
        server.delete(name)
        urls = make_urls(int(source))
        if trial == "redis-each":
            report(lambda: sum(server.sadd(name, url) for url in urls))
        else:
            report(lambda: sadd(server, name, urls))
        return
    keys: Iterable[int | str]
    if trial == "array":
        keys = np.fromfile(source, "<u8")
    else:
        keys = make_urls(int(source))
    with floe.connect(address) as client:
        seen = client.open(name)
        if trial == "each":
            report(lambda: sum(seen.add(key) for key in keys))
        else:
            report(lambda: int(np.count_nonzero(seen.find_or_put(keys))))


if __name__ == "__main__":
    main(*sys.argv[1:])
