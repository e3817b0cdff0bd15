"""The OPC UA server of a bench: who may connect, and which writes it takes."""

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
from asyncua.server.address_space import AttributeService
from asyncua.server.server import Server
from asyncua.server.user_managers import UserManager
from asyncua.ua.attribute_ids import AttributeIds
from cryptography import x509

from acausal.collector import collector_paused
from acausal.errors import AcausalError, DataError, ModelError
from acausal.realtime.bench import Bench
from acausal.realtime.opcua_nodes import BENCH, MODEL, Nodes, status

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
    server = Server(user_manager=_Users(bench, options.user, password))
    server.set_server_name(f"acausal {version('acausal')}: {Path(options.target).name}")
    nodes = Nodes(server, bench)
    with collector_paused():
        await server.init()
        await _secure(server, options)
        await nodes.build()
    server.iserver.attribute_service = _Writes(server, bench, nodes)
    host = f"[{options.host}]" if ":" in options.host else options.host
    server.set_endpoint(f"opc.tcp://{host}:{options.port}")
    try:
        await server.start()
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise ModelError(
            f"Cannot listen on {host}:{options.port}: {reason}. Choose another --port or --host."
        ) from None
    try:
        with _old_objects_unscanned():
            yield f"opc.tcp://{host}:{server.bserver and server.bserver.port}"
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


class _Writes(AttributeService):
    """The inputs in one request are set at one instant, and each gets its own status."""

    def __init__(self, server: Server, bench: Bench, nodes: Nodes) -> None:
        super().__init__(server.iserver.aspace)
        self._bench = bench
        self._inputs = nodes.inputs

    async def write(self, params: ua.WriteParameters, user: User | None = None) -> list[ua.StatusCode]:
        results = []
        values = {}
        taken = []
        for item in params.NodesToWrite:
            if item.NodeId.NamespaceIndex not in (MODEL, BENCH) or item.NodeId not in self._aspace:
                results += await super().write(ua.WriteParameters([item]), user or User(role=UserRole.Admin))
                continue
            if refusal := self._refusal(item):
                self._bench.log(f"refused a write to {item.NodeId.Identifier!s}: {': '.join(refusal)}")
            else:
                values[self._inputs[item.NodeId]] = getattr(item.Value.Value, "Value", 0.0)
                taken.append(len(results))
            results.append(status(refusal[0] if refusal else "Good"))
        try:
            if values:
                await self._bench.write(values)
        except AcausalError as error:
            name = "BadInvalidState" if self._bench.state == "failed" else "BadOutOfRange"
            self._bench.log(f"refused a write to {', '.join(values)}: {name}: {error}")
            for k in taken:
                results[k] = status(name)
        return results

    def _refusal(self, item: ua.WriteValue) -> tuple[str, str] | None:
        variant = item.Value.Value
        quality = item.Value.StatusCode
        if item.NodeId not in self._inputs or item.AttributeId != AttributeIds.Value:
            return "BadNotWritable", "only the value of a free input can be written"
        if item.IndexRange or (quality and not quality.is_good()):
            return "BadWriteNotSupported", "an input takes no index range and no status"
        if variant is None or variant.VariantType != ua.VariantType.Double or not isinstance(variant.Value, float):
            return "BadTypeMismatch", "an input takes one Double"
        try:
            self._bench.check(self._inputs[item.NodeId], variant.Value)
        except AcausalError as error:
            return "BadOutOfRange", str(error)
        return None
