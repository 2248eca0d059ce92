#!/usr/bin/env python3
"""Counts the canonical k-mers of FASTA files, exactly, on a Floe server.

It prints how many are distinct, unless an option asks for more.
"""

import argparse
import gzip
import os
import signal
import sys
import uuid
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

import floe

BASES_PER_CALL = 250_000
CALLS_UNDER_WAY = 3
BASES_PER_WORD = 32
MAX_K = 63
LAST_BIN = 10_001  # As in `jellyfish histo`, it takes all higher counts too.
LARGEST_COUNT = 2**32 - 1
LETTERS = b"ACGT"
NOT_A_BASE = 4
CODES = bytes(LETTERS.find(bytes([byte]).upper()) % (NOT_A_BASE + 1) for byte in range(256))
BYTE_ORDER_MARK = b"\xef\xbb\xbf"


def read_codes(path: str, k: int) -> Iterator[NDArray[np.uint8]]:
    """Yields a file's bases in stretches that overlap by k - 1, with no base between records."""
    with open(path, "rb") as file:
        text = gzip.open(file) if file.peek(2).startswith(b"\x1f\x8b") else file
        codes = bytearray()
        in_record = False
        while block := text.read(BASES_PER_CALL) + text.readline():
            lines = [line.removeprefix(BYTE_ORDER_MARK).strip() for line in block.splitlines()]
            if not in_record and (first := next(filter(None, lines), b"")):
                if not first.startswith(b">"):
                    raise ValueError(f"{path} is not FASTA: it does not start with '>'")
                in_record = True
            bases = b"".join([b"N" if line[:1] == b">" else line for line in lines])
            codes += bases.translate(CODES)
            while len(codes) >= BASES_PER_CALL:
                yield np.frombuffer(codes[:BASES_PER_CALL], dtype=np.uint8)
                del codes[: BASES_PER_CALL - (k - 1)]
        yield np.frombuffer(codes, dtype=np.uint8)


def packed_kmers(codes: NDArray[np.uint8], k: int) -> list[NDArray[np.uint64]]:
    """The k-mer at each place, at two bits a base, as its 64-bit words with the lowest first."""
    # Each round joins two runs of bases to one of twice the length, in the narrowest type for it.
    runs: NDArray[np.unsignedinteger] = np.pad(codes, (0, BASES_PER_WORD - 1))
    for length in (1, 2, 4, 8, 16):
        joined = runs[:-length].astype(f"u{max(length // 2, 1)}")
        joined <<= 2 * length
        joined |= runs[length:]
        runs = joined
    count = len(codes) - k + 1
    words = []
    for end in range(k, 0, -BASES_PER_WORD):
        start = max(end - BASES_PER_WORD, 0)
        words.append(runs[start : start + count] >> np.uint64(64 - 2 * (end - start)))
    return words


def canonical_kmers(codes: NDArray[np.uint8], k: int) -> NDArray[np.uint64]:
    """Each k-mer or its reverse complement, whichever is less, as a row of words."""
    forward = packed_kmers(codes & 3, k)
    reverse = [word[::-1] for word in packed_kmers(~codes[::-1] & 3, k)]
    if k <= BASES_PER_WORD:
        kmers = np.minimum(forward[0], reverse[0])[:, np.newaxis]
    else:
        less = np.where(forward[1] == reverse[1], forward[0] < reverse[0], forward[1] < reverse[1])
        kmers = np.stack([np.where(less, *words) for words in zip(forward, reverse)], axis=1)
    if codes.max() < NOT_A_BASE:
        return kmers
    gaps_before = np.pad(np.cumsum(codes == NOT_A_BASE, dtype=np.int32), (1, 0))
    return kmers.compress(gaps_before[k:] == gaps_before[:-k], axis=0)


def put_kmers(kmers: floe.Set, paths: Iterable[str], k: int) -> int:
    """Returns how many were new. The server works on some while the next are made."""
    new = 0
    with ThreadPoolExecutor(CALLS_UNDER_WAY) as senders:
        calls: deque[Future[int]] = deque()
        for codes in (codes for path in paths for codes in read_codes(path, k) if len(codes) >= k):
            calls.append(senders.submit(kmers.put, canonical_kmers(codes, k)))
            if len(calls) == CALLS_UNDER_WAY:
                new += calls.popleft().result()
        return new + sum(call.result() for call in calls)


def print_histogram(kmers: floe.Set) -> None:
    bins: Counter[int] = Counter()
    for _, counts in kmers.values.export():
        sizes = np.bincount(np.minimum(counts, LAST_BIN))
        bins.update({int(count): int(sizes[count]) for count in sizes.nonzero()[0]})
    for count, size in sorted(bins.items()):
        print(count, size)


def print_frequent(kmers: floe.Set, k: int, least: int) -> None:
    """In no order. A count that has stopped at its largest value gets a "+"."""
    word, base = np.divmod(np.arange(k)[::-1], BASES_PER_WORD)
    for keys, counts in kmers.values.export():
        frequent = counts >= least
        words = keys.reshape(len(counts), -1)[frequent]
        codes = (words[:, word] >> (2 * base).astype(np.uint64)).astype(np.uint8) & 3
        texts = np.frombuffer(LETTERS, dtype=np.uint8)[codes].tobytes().decode()
        sys.stdout.writelines(
            f"{texts[i * k : (i + 1) * k]} {count}{'+' if count == LARGEST_COUNT else ''}\n"
            for i, count in enumerate(counts[frequent].tolist())
        )


def run(client: floe.Client, args: argparse.Namespace) -> None:
    """Works in a set that is made for the purpose."""
    kmers = client.create(
        f"kmers-{uuid.uuid4()}",
        key_bits=2 * args.k,
        capacity=args.capacity and min(args.capacity, 4**args.k),
        values="count" if args.histogram or args.min_count else None,
    )
    try:
        distinct = put_kmers(kmers, args.files, args.k)
        if args.histogram:
            print_histogram(kmers)
        elif args.min_count:
            print_frequent(kmers, args.k, args.min_count)
        else:
            print(distinct)
        sys.stdout.flush()
    finally:
        client.drop(kmers.name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", metavar="FASTA", help="plain or gzipped")
    parser.add_argument(
        "-k", type=int, default=21, choices=range(1, MAX_K + 1), metavar=f"1..{MAX_K}"
    )
    output = parser.add_mutually_exclusive_group()
    output.add_argument(
        "--histogram", action="store_true", help="print each count, and how many k-mers have it"
    )
    output.add_argument(
        "--min-count", type=int, metavar="N", help="list the k-mers that come at least N times"
    )
    parser.add_argument(
        "--capacity", type=int, metavar="N", help="make room for N k-mers, which saves growing"
    )
    parser.add_argument("--server", default="127.0.0.1:50051", metavar="HOST:PORT")
    args = parser.parse_args()
    if args.min_count is not None and not 1 <= args.min_count <= LARGEST_COUNT:
        parser.error(f"--min-count must be from 1 to {LARGEST_COUNT}")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # To drop the set.
    try:
        with floe.connect(args.server) as client:
            run(client, args)
    except BrokenPipeError:
        os._exit(128 + signal.SIGPIPE)  # A usual exit would try to write the rest again.
    except (floe.Error, OSError, EOFError, ValueError) as error:
        sys.exit(f"kmers: {error}")


if __name__ == "__main__":
    main()
