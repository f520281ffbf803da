import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest

from mse.execution.security import new_certificate


def connected(tls):
    listening = tls.get_listen_args("scheduler")["ssl_context"]
    connecting = tls.get_connection_args("worker")["ssl_context"]
    one, other = socket.socketpair()
    with ThreadPoolExecutor(1) as pool:
        worker = pool.submit(connecting.wrap_socket, other)
        return listening.wrap_socket(one, server_side=True), worker.result()


def test_a_broken_connection_does_not_break_the_schedulers_others(tmp_path):
    tls = new_certificate(tmp_path)
    (broken, gone), (sound, worker) = connected(tls), connected(tls)
    gone.close()
    with broken, pytest.raises(OSError):
        while True:
            broken.send(b"work")
    with sound, worker:
        sound.setblocking(False)
        with pytest.raises(ssl.SSLWantReadError):
            sound.recv(1)
