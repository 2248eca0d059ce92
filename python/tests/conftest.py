import contextlib
import itertools
import os

import pytest
from servers import Proxy, Server

import floe

_numbers = itertools.count()

# A developer's own settings are meant for other servers than those of the tests.
for variable in [it for it in os.environ if it.startswith("FLOE_")]:
    del os.environ[variable]


@pytest.fixture(scope="session")
def started_servers(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        started = []
        for _ in range(3):
            started.append(Server(tmp_path_factory.mktemp("server")))
            stack.callback(started[-1].kill)
        yield [server.ready() for server in started]


@pytest.fixture(scope="session")
def servers(started_servers):
    return [server.address for server in started_servers]


@pytest.fixture
def own_server(tmp_path):
    with contextlib.ExitStack() as stack:

        def start(*flags):
            server = Server(tmp_path, *flags)
            stack.callback(server.kill)
            return server.ready()

        yield start


@pytest.fixture
def name():
    return f"set{next(_numbers)}"


@pytest.fixture
def connect():
    with contextlib.ExitStack() as stack:
        yield lambda *addresses, **options: stack.enter_context(
            floe.connect(",".join(addresses), **options)
        )


@pytest.fixture
def client(connect, servers):
    return connect(servers[0])


@pytest.fixture
def sharded(connect, servers):
    return connect(*servers)


@pytest.fixture(params=["client", "sharded"])
def any_client(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def proxies(servers):
    started = [Proxy(address) for address in servers]
    yield started
    for proxy in started:
        proxy.stop()


@pytest.fixture
def proxy(proxies):
    return proxies[0]


def pytest_sessionfinish(session):
    """Every test can run wherever one can, so a skip is a failure."""
    stats = session.config.pluginmanager.get_plugin("terminalreporter").stats
    if stats.get("skipped") or stats.get("xfailed"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
