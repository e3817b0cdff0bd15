"""The OPC UA server of a bench: where it listens, and who may connect."""

from __future__ import annotations

import argparse
import gc
import hmac
import logging
import os
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.server import Server
from asyncua.server.user_managers import UserManager
from cryptography import x509

from acausal.collector import collector_paused
from acausal.errors import DataError, ModelError
from acausal.realtime.bench import Bench
from acausal.realtime.opcua_requests import BenchServer

_ENCRYPTED = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]


@asynccontextmanager
async def serving(bench: Bench, options: argparse.Namespace, password: str) -> AsyncIterator[str]:
    """Gives the address to connect to."""
    if not options.traceback:
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # it prints a traceback for a client that drops
    server = BenchServer(bench, _Users(bench, options.user, password))
    server.set_server_name(f"acausal {version('acausal')}: {Path(options.target).name}")
    with collector_paused():
        await server.init()
        await _secure(server, options)
        await server.bench_nodes.build()
    host = f"[{options.host}]" if ":" in options.host else options.host
    server.set_endpoint(f"opc.tcp://{host}:{options.port}")
    try:
        port = await server.listen(options.host, options.port)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise ModelError(
            f"Cannot listen on {host}:{options.port}: {reason}. Choose another --port or --host."
        ) from None
    try:
        with _old_objects_unscanned():
            yield f"opc.tcp://{host}:{port}"
    finally:
        await server.stop()


@contextmanager
def _old_objects_unscanned() -> Iterator[None]:
    """The garbage collector's scan of all the nodes would now and then cost a deadline. It is put back afterwards."""
    if gc.get_freeze_count():  # by the caller, whose objects must stay frozen
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


async def _secure(server: Server, options: argparse.Namespace) -> None:
    server.set_security_policy(_ENCRYPTED if options.certificate else [ua.SecurityPolicyType.NoSecurity])
    server.set_identity_tokens([ua.UserNameIdentityToken if options.certificate else ua.AnonymousIdentityToken])
    uris = ["urn:acausal:server"]
    if options.certificate:
        for path, load in (
            (options.certificate, server.load_certificate),
            (options.private_key, server.load_private_key),
        ):
            try:
                content = Path(path).read_bytes()
                await load(content, format="pem" if b"-----BEGIN" in content else "der")
            except (OSError, ValueError, TypeError) as error:
                raise DataError(f"{path} cannot be used: {error}. Give a PEM or DER file with no passphrase.") from None
        certificate: Any = server.iserver.certificate
        key: Any = server.iserver.private_key
        if certificate.public_key() != key.public_key():
            raise DataError(f"{options.private_key} is not the key of {options.certificate}. Give a pair.")
        # Clients check the server's name against its certificate.
        names = (it.value for it in certificate.extensions if isinstance(it.value, x509.SubjectAlternativeName))
        uris[:0] = (uri for name in names for uri in name.get_values_for_type(x509.UniformResourceIdentifier))
    await server.set_application_uri(uris[0])


class _Users(UserManager):
    """Nobody is an administrator, who could change the tree."""

    def __init__(self, bench: Bench, name: str | None, password: str) -> None:
        self._bench = bench
        self._name = name
        self._password = password

    def get_user(
        self, iserver: Any, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        is_known = username == self._name and hmac.compare_digest((password or "").encode(), self._password.encode())
        if self._name is not None and not (is_known and certificate):  # only an encrypted session has a certificate
            self._bench.log(f"refused a client that logged in as {username!r:.60}")
            return None
        self._bench.log("a client connected")
        return User(role=UserRole.User, name=self._name)
