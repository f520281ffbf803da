"""Who can reach a cluster."""

import contextlib
import ssl
from pathlib import Path

import distributed

from mse.config.cluster import Tls
from mse.errors import InputError

NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
"""A scheduler serves HTTP even without a dashboard, and by default on every interface."""


class _Socket(ssl.SSLSocket):
    def close(self) -> None:
        """Close, and empty OpenSSL's queue of errors, which all of a thread's sockets share.

        Some builds of Python, such as conda's, leave a broken pipe in it. Every other connection
        of the scheduler would then seem broken too (python/cpython#148594). Python has no call
        for emptying the queue, but does so when it refuses a cipher.
        """
        super().close()
        with contextlib.suppress(ssl.SSLError):
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).set_ciphers("no such cipher")


class _Security(distributed.Security):
    def get_connection_args(self, role: str) -> dict[str, object]:
        return _with_our_sockets(super().get_connection_args(role))

    def get_listen_args(self, role: str) -> dict[str, object]:
        return _with_our_sockets(super().get_listen_args(role))


def _with_our_sockets(arguments: dict[str, object]) -> dict[str, object]:
    if isinstance(context := arguments["ssl_context"], ssl.SSLContext):
        context.sslsocket_class = _Socket
    return arguments


def security(tls: Tls) -> distributed.Security:
    """One certificate serves the scheduler, the workers and the client."""
    paths = {}
    for name, value in tls.model_dump().items():
        if not (path := Path(value).expanduser().absolute()).is_file():
            raise InputError(f"cluster.tls.{name} is {value}, but there is no such file.")
        paths[name] = str(path)
    roles = ("scheduler", "worker", "client")
    files = {f"tls_{role}_{name}": paths[name] for role in roles for name in ("cert", "key")}
    return _Security(require_encryption=True, tls_ca_file=paths["ca_file"], **files)


def new_certificate(folder: Path) -> distributed.Security:
    """Made for one run, in a folder that only its owner can read."""
    made, cert, key = distributed.Security.temporary(), folder / "cert.pem", folder / "key.pem"
    cert.write_text(made.tls_ca_file)
    key.touch(0o600)
    key.write_text(made.tls_worker_key)
    return security(Tls(ca_file=str(cert), cert=str(cert), key=str(key)))
