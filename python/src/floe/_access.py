"""Which servers a client talks to and how, by its arguments and the `floe` command's variables."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

import grpc

File = str | os.PathLike[str]

_DEFAULT_SERVER = "127.0.0.1:50051"
_MAX_TOKEN_BYTES = 4096
_TOKEN = re.compile("[!-~]+")


@dataclass(frozen=True)
class Access:
    addresses: str
    token: str | None = field(repr=False)
    tls: bool | File
    client_certificate: tuple[File, File] | None

    @staticmethod
    def of(
        addresses: str | None,
        token: str | None,
        tls: bool | File | None,
        client_certificate: tuple[File, File] | None,
    ) -> "Access":
        """The variables describe one service, so none of them counts if the caller names one."""
        if token is not None:
            _check_token(token, "a token")
        if addresses is not None:
            return Access(addresses, token, False if tls is None else tls, client_certificate)
        if tls is not False and client_certificate is None:
            client_certificate = _certificate_from_variables()
        if tls is None or tls is True:
            tls = _file("FLOE_TLS_CA") or tls or _is_tls_switched_on()
        return Access(
            _variable("FLOE_SERVER") or _DEFAULT_SERVER,
            token or _token_from_variables(),
            tls,
            client_certificate,
        )

    def credentials(self) -> grpc.ChannelCredentials | None:
        if self.tls is False and self.client_certificate is None:
            return None
        authorities = None if isinstance(self.tls, bool) else _read_pem(self.tls, "CERTIFICATE")
        if self.client_certificate is None:
            return grpc.ssl_channel_credentials(authorities)
        chain, key = self.client_certificate
        return grpc.ssl_channel_credentials(
            authorities, _read_pem(key, "PRIVATE KEY"), _read_pem(chain, "CERTIFICATE")
        )


def _variable(name: str) -> str | None:
    return os.environ.get(name) or None


def _file(variable: str) -> str | None:
    file = _variable(variable)
    if file is not None and (not os.access(file, os.R_OK) or os.path.isdir(file)):
        raise ValueError(f"{variable} is {file!r}, which is not a readable file")
    return file


def _is_tls_switched_on() -> bool:
    switch = _variable("FLOE_TLS") or "false"
    if switch.lower() not in ("true", "false", "1", "0"):
        raise ValueError(f"FLOE_TLS is {switch!r} but must be true or false")
    return switch.lower() in ("true", "1")


def _certificate_from_variables() -> tuple[File, File] | None:
    chain, key = _file("FLOE_CLIENT_CERT"), _file("FLOE_CLIENT_KEY")
    if chain and key:
        return chain, key
    if chain or key:
        raise ValueError("FLOE_CLIENT_CERT and FLOE_CLIENT_KEY go together")
    return None


def _token_from_variables() -> str | None:
    file = _file("FLOE_TOKEN_FILE")
    if file is None:
        token = _variable("FLOE_TOKEN")
        return token and _check_token(token.strip(), "FLOE_TOKEN")
    with open(file, "rb") as stream:
        content = stream.read(_MAX_TOKEN_BYTES + 1)
    token = content.decode("utf-8-sig", "replace").strip()
    if len(content) > _MAX_TOKEN_BYTES or not _TOKEN.fullmatch(token):
        raise ValueError(
            f"{file!r} (FLOE_TOKEN_FILE) must hold one token of at most {_MAX_TOKEN_BYTES}"
            " characters, with no role before it"
        )
    return token


def _check_token(token: str, source: str) -> str:
    if not _TOKEN.fullmatch(token):
        raise ValueError(
            f"{source} must be one or more printable ASCII characters, with no spaces or line ends"
        )
    return token


def _read_pem(file: File, label: str) -> bytes:
    """Of a wrong file, gRPC itself would only say that it cannot connect."""
    pem = Path(file).read_bytes()
    if not re.search(rb"-----BEGIN (RSA |EC )?%b-----" % label.encode(), pem):
        raise ValueError(f"{os.fspath(file)!r} holds no {label.lower()} in unencrypted PEM")
    return pem
