"""Addresses, TLS and tokens."""

import asyncio
import os
import socket
import subprocess
import sys
import time

import pytest
from servers import ROOT, Code, Proxy, Server, java

import floe
from floe import Outcome
from floe._access import Access
from floe._endpoint import parse_addresses


def test_addresses():
    assert parse_addresses("a, b:1 ,[::1]:2") == ["a:50051", "b:1", "[::1]:2"]
    for bad in ("", "a,", "a:0", "a:65536", "http://a:1", "::1", "a,a:50051"):
        with pytest.raises(ValueError, match="address"):
            parse_addresses(bad)


@pytest.mark.parametrize(
    "options, words",
    [
        (dict(token="secret\n"), "printable ASCII"),
        (dict(timeout=0), "timeout"),
        (dict(tls=__file__), "no certificate"),
    ],
)
def test_bad_settings_are_named(servers, options, words):
    with pytest.raises(ValueError, match=words):
        floe.connect(servers[0], **options)


@pytest.mark.parametrize("listens", [False, True])
def test_a_wrong_address_shows_long_before_the_timeout(connect, listens):
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if listens:
            mute.listen()
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        with pytest.raises(floe.Error, match=f"cannot reach {address}"):
            connect(address, connect_timeout=0.2, timeout=15).list()


def test_reconnecting_does_not_wait_for_grpcs_slow_fallback(servers, proxy):
    proxy.stop()
    program = f"""import floe
client = floe.connect("{proxy.address}", connect_timeout=20, timeout=20)
print(flush=True)
client.list()"""
    settings = dict(PYTHONPATH=ROOT / "python/src", GRPC_CLIENT_CHANNEL_BACKUP_POLL_INTERVAL_MS="0")
    with subprocess.Popen(
        [sys.executable, "-c", program], env={**os.environ, **settings}, stdout=subprocess.PIPE
    ) as client:
        client.stdout.readline()
        time.sleep(0.5)
        back = Proxy(servers[0], proxy.address)
    back.stop()
    assert client.returncode == 0


def test_a_crawlers_proxy_is_not_used(connect, servers, monkeypatch):
    with socket.socket() as no_proxy:
        no_proxy.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{no_proxy.getsockname()[1]}")
        for variable in ("no_proxy", "https_proxy", "grpc_proxy"):
            monkeypatch.delenv(variable, raising=False)
        assert connect(servers[0]).list()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A server with mutual TLS and tokens, and the files that its clients need."""
    folder = tmp_path_factory.mktemp("guarded")

    def certify(who):
        files = folder / f"{who}.crt", folder / f"{who}.key"
        command = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256".split()
        names = ["-subj", f"/CN={who}", "-addext", "subjectAltName=IP:127.0.0.1"]
        subprocess.run([*command, *names, "-out", files[0], "-keyout", files[1]], check=True)
        return files

    (certificate, key), ours, stranger = map(certify, ("server", "client", "stranger"))
    (folder / "tokens").write_text("admin all-of-it\nwrite may-write\nread only-look\n")
    server = Server(
        folder,
        *("--tls-cert", certificate, "--tls-key", key, "--tls-client-ca", ours[0]),
        *("--tokens-file", folder / "tokens"),
    )
    try:
        right = dict(tls=certificate, client_certificate=ours, token="all-of-it")
        yield server.ready().address, right, stranger
    finally:
        server.kill()


def test_mutual_tls_and_tokens(guarded, connect, name):
    address, right, stranger = guarded
    assert connect(address, **right).create(name).put([1]) == 1
    reader = connect(address, **{**right, "token": "only-look"}).open(name)
    with pytest.raises(floe.Error) as caught:
        reader.put([2])
    assert caught.value.code == Code.PERMISSION_DENIED
    assert caught.value.outcomes.tolist() == [Outcome.SKIPPED]
    assert [keys.tolist() for keys in reader.export()] == [[1]]

    for wrong, code in (
        (dict(token="other"), Code.UNAUTHENTICATED),
        (dict(token=None), Code.UNAUTHENTICATED),
        (dict(tls=stranger[0], connect_timeout=0.3), Code.UNAVAILABLE),
        (dict(tls=True, connect_timeout=0.3), Code.UNAVAILABLE),
        (dict(client_certificate=stranger, connect_timeout=0.3), Code.UNAVAILABLE),
        (dict(tls=False, client_certificate=None, connect_timeout=0.3), Code.UNAVAILABLE),
    ):
        with pytest.raises(floe.Error) as caught:
            connect(address, **{**right, **wrong}).list()
        assert caught.value.code == code, wrong


def test_tls_on_only_one_side_is_named(guarded, servers, connect):
    for address, tls, words in (
        (guarded[0], False, "if it expects TLS"),
        (servers[0], True, "does not speak TLS"),
    ):
        with pytest.raises(floe.Error, match=words):
            connect(address, tls=tls, connect_timeout=0.3).list()


@pytest.mark.parametrize(
    "spec",
    [
        dict(),
        dict(text=True, key_bits=96, expire_after=60),
        dict(key_bits=30, capacity=5000, fixed=True, scheme="cuckoo", bucket_slots=16),
    ],
)
def test_a_writer_can_create_only_a_set_that_is_there_already(guarded, connect, name, spec):
    address, right, _ = guarded
    writer = connect(address, **{**right, "token": "may-write"})

    def code(**changes):
        with pytest.raises(floe.Error) as caught:
            writer.create(name, **{**spec, **changes})
        return caught.value.code

    assert code() == Code.PERMISSION_DENIED
    made = connect(address, **right).create(name, **spec)
    assert writer.create(name, **spec).id == made.id
    for change in (
        dict(key_bits=20),
        dict(text=not spec.get("text")),
        dict(capacity=77),
        dict(fixed=not spec.get("fixed")),
        dict(expire_after=61),
        dict(bucket_slots=8),
    ):
        assert code(**change) == Code.ALREADY_EXISTS, change


@pytest.fixture
def export(monkeypatch):
    def set_all(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"FLOE_{name}", str(value))

    return set_all


@pytest.fixture
def variables(guarded, export):
    address, right, _ = guarded
    chain, key = right["client_certificate"]
    export(SERVER=address, TLS_CA=right["tls"], CLIENT_CERT=chain, CLIENT_KEY=key)
    export(TOKEN=" all-of-it\n", TOKEN_FILE="")


def code_of_a_write(**options):
    with floe.connect(connect_timeout=0.3, **options) as client:
        try:
            client.open("default").remove([1])
        except floe.Error as error:
            return error.code
    return Code.OK


def test_the_variables_that_serve_the_command_serve_both_clients(variables, name):
    async def find():
        async with floe.aio.connect() as client:
            return await (await client.open(name)).find(["a", "b", "c"])

    java("put", "--set", name, stdin="a\n")
    with floe.connect() as client:
        assert client.open(name).put(["a", "b"]) == 1
    assert asyncio.run(find()).tolist() == [True, True, False]


def test_an_argument_beats_a_variable_and_a_token_file_a_token(
    variables, guarded, export, tmp_path
):
    (tmp_path / "token").write_text("\ufeffonly-look\r\n", encoding="utf-8")
    export(TOKEN_FILE=tmp_path / "token", TLS="false")
    assert code_of_a_write() == code_of_a_write(tls=True) == Code.PERMISSION_DENIED
    assert code_of_a_write(token="all-of-it") == Code.OK
    stranger = guarded[2]
    for options in (dict(tls=False), dict(tls=stranger[0]), dict(client_certificate=stranger)):
        assert code_of_a_write(**options) == Code.UNAVAILABLE, options


def test_a_named_server_gets_nothing_from_the_variables(variables, export, proxy):
    sent = []

    def note(method, request, forward, context):
        sent.extend(key for key, _ in context.invocation_metadata())
        return forward()

    proxy.hook = note
    export(TLS="perhaps")
    assert code_of_a_write(addresses=proxy.address) == Code.OK
    assert sent and "authorization" not in sent


def test_what_the_variables_mean_when_few_are_set(export):
    export(SERVER="", TOKEN="", TLS="", TLS_CA="")
    assert Access.of(None, None, None, None) == Access("127.0.0.1:50051", None, False, None)
    for switch, is_on in (("TRUE", True), ("1", True), ("False", False), ("0", False)):
        export(TLS=switch)
        assert Access.of(None, None, None, None).tls is is_on


@pytest.mark.parametrize(
    "variable, value, words",
    [
        ("TLS", "yes", "FLOE_TLS is 'yes'"),
        ("TLS_CA", "absent", "FLOE_TLS_CA .* not a readable file"),
        ("CLIENT_KEY", "roles", "go together"),
        ("TOKEN", "admin secret", "FLOE_TOKEN must"),
        ("TOKEN_FILE", ".", "FLOE_TOKEN_FILE .* not a readable file"),
        ("TOKEN_FILE", "roles", "FLOE_TOKEN_FILE.* no role"),
        ("TOKEN_FILE", "long", "FLOE_TOKEN_FILE.* at most 4096"),
    ],
)
def test_a_bad_variable_is_named(export, servers, monkeypatch, tmp_path, variable, value, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "roles").write_text("admin secret\n")
    (tmp_path / "long").write_text("secret" * 1000)
    export(SERVER=servers[0], **{variable: value})
    with pytest.raises(ValueError, match=words) as caught:
        floe.connect()
    assert "secret" not in str(caught.value)
