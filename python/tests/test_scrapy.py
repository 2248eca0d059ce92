"""Real spiders, each in a process of its own, crawl a site on loopback."""

import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from servers import ROOT

PAGES = 60


class Site(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Page)
        self.fetched = []
        self.before_answer = lambda page: None


class Page(BaseHTTPRequestHandler):
    def do_GET(self):
        page = int(self.path[1:])
        self.server.fetched.append((page, self.headers["User-Agent"]))
        self.server.before_answer(page)
        targets = (page + 1, 2 * page, 7 * page + 3, page)
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write("".join(f'<a href="/{n % PAGES}#top">x</a>' for n in targets).encode())

    def log_message(self, *args):
        pass


@pytest.fixture
def site():
    with Site() as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def crawl(site, first, **settings):
    settings.update(
        DUPEFILTER_CLASS="floe.scrapy.DupeFilter",
        USER_AGENT=f"from-{first}",
        TELNETCONSOLE_ENABLED=0,
        HTTPPROXY_ENABLED=0,
        LOG_LEVEL="INFO",
    )
    return subprocess.Popen(
        [sys.executable, "-m", "scrapy", "runspider", Path(__file__).with_name("spider.py")]
        + ["-a", f"first=http://127.0.0.1:{site.server_port}/{first}"]
        + [f"--set={key}={value}" for key, value in settings.items()],
        env={**os.environ, "PYTHONPATH": str(ROOT / "python/src")},
        stderr=subprocess.PIPE,
        text=True,
    )


def log_of(spider):
    try:
        return spider.communicate(timeout=120)[1]
    finally:
        spider.kill()


def test_two_spiders_fetch_each_page_once(site, servers, sharded):
    both_are_crawling = threading.Barrier(2, timeout=60)
    site.before_answer = lambda page: page in (0, 31) and both_are_crawling.wait()
    spiders = [crawl(site, first, FLOE_SERVER=",".join(servers)) for first in (0, 31)]
    for log in map(log_of, spiders):
        assert "'finish_reason': 'finished'" in log and "ERROR" not in log, log
        assert "'dupefilter/filtered'" in log
    assert sorted(page for page, _ in site.fetched) == list(range(PAGES))
    assert {spider for _, spider in site.fetched} == {"from-0", "from-31"}
    info = sharded.open("links").info()
    assert (info.size, info.key_bits) == (PAGES, 128)


def test_a_spider_stops_if_floe_fails_and_keeps_its_queue(site, servers, client, name, tmp_path):
    settings = dict(FLOE_SERVER=servers[0], FLOE_SET=name, JOBDIR=tmp_path)
    site.before_answer = lambda page: page == 5 and client.drop(name)
    log = log_of(crawl(site, 5, **settings))
    assert "'finish_reason': 'floe_failed'" in log and log.count("ERROR: ") == 1, log
    assert len(site.fetched) < PAGES

    site.before_answer = lambda page: None
    client.create(name, text=True)
    log = log_of(crawl(site, 5, **settings))
    assert "Resuming crawl" in log, log
    assert {page for page, _ in site.fetched} == set(range(PAGES))


def test_a_set_of_given_values_is_refused_before_the_crawl(site, servers, client, name):
    client.create(name, text=True, values="given")
    log = log_of(crawl(site, 5, FLOE_SERVER=servers[0], FLOE_SET=name))
    assert f"set {name!r} needs a value with each key, and a request has none" in log, log
    assert site.fetched == []
