"""The client of Floe, which says of each key whether it has been seen, and if not remembers it.

    with floe.connect("localhost:50051") as client:
        seen = client.create("urls", text=True, key_bits=128)
        seen.find_or_put(["a", "b", "a"])  # array([True, True, False])

`floe.aio` has the same calls for asyncio, and `floe.scrapy` a filter of duplicate requests.
"""

from floe import aio
from floe._client import Client, Set, SetValues, connect
from floe._errors import Error, FullError, InvalidKeyError, InvalidValueError, Outcome
from floe._specs import SetInfo

__all__ = [
    "Client",
    "Error",
    "FullError",
    "InvalidKeyError",
    "InvalidValueError",
    "Outcome",
    "Set",
    "SetInfo",
    "SetValues",
    "aio",
    "connect",
]
