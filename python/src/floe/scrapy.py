"""A Scrapy filter of duplicate requests, which any number of spiders can share.

    DUPEFILTER_CLASS = "floe.scrapy.DupeFilter"
    FLOE_SERVER = "a:50051,b:50051"  # Default: that of floe.connect
    FLOE_SET = "crawl"               # Default: the spider's name
    FLOE_OPTIONS = {"tls": True}     # Further arguments of floe.connect
"""

from __future__ import annotations

import logging

from scrapy import Request
from scrapy.crawler import Crawler
from scrapy.dupefilters import RFPDupeFilter
from scrapy.utils.defer import deferred_from_coro
from scrapy.utils.reactor import CallLaterOnce

import floe
from floe._retries import Code

__all__ = ["DupeFilter"]

_logger = logging.getLogger(__name__)


class DupeFilter(RFPDupeFilter):  # type: ignore[misc]
    """Keeps the requests' fingerprints in a text set, made with 128 bits if it is missing.

    If Floe fails, the spider is closed with the reason "floe_failed". Until it has stopped, all
    requests count as new: Scrapy would only log an exception, drop the request and crawl on.
    """

    def __init__(self, crawler: Crawler) -> None:
        settings = crawler.settings
        super().__init__(
            debug=settings.getbool("DUPEFILTER_DEBUG"), fingerprinter=crawler.request_fingerprinter
        )
        self._crawler = crawler
        self._has_failed = False
        self._client = floe.connect(settings["FLOE_SERVER"], **settings.getdict("FLOE_OPTIONS"))
        try:
            self._seen = _open_or_create(self._client, settings["FLOE_SET"] or crawler.spider.name)
        except BaseException:
            self._client.close()
            raise

    @classmethod
    def from_crawler(cls, crawler: Crawler) -> DupeFilter:
        return cls(crawler)

    def request_seen(self, request: Request) -> bool:
        if self._has_failed:
            return False
        try:
            return not self._seen.add(self.fingerprinter.fingerprint(request))
        except floe.Error as error:
            self._has_failed = True
            _logger.error("Closing the spider, since Floe failed: %s", error)
            CallLaterOnce(self._close_spider).schedule()  # Once this request is in the queue.
            return False

    def close(self, reason: str) -> None:
        self._client.close()

    def _close_spider(self) -> None:
        engine = self._crawler.engine
        if hasattr(engine, "close_spider_async"):  # Scrapy 2.14 deprecates the other.
            deferred_from_coro(engine.close_spider_async(reason="floe_failed"))
        else:
            engine.close_spider(self._crawler.spider, "floe_failed")


def _open_or_create(client: floe.Client, name: str) -> floe.Set:
    """Opens first, so that a set that was made beforehand can have any spec."""
    try:
        seen = client.open(name)
    except floe.Error as error:
        if error.code != Code.NOT_FOUND:
            raise
        seen = client.create(name, text=True, key_bits=128)
    info = seen.info()
    if not info.text:
        raise ValueError(f"set {name!r} holds integers; give FLOE_SET the name of a text set")
    if info.values == "given":
        raise ValueError(
            f"set {name!r} needs a value with each key, and a request has none; give FLOE_SET the"
            " name of a set that was not made with values='given'"
        )
    return seen
