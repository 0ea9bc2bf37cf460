"""A long-lived R, and the requests that are sent to it."""

import contextlib
import os
import secrets
import shutil
import socket
import struct
import subprocess
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rrsim.interface.errors import NotInstalledError, RRSimError
from rrsim.loading.r.values import decode, encode


class RError(RRSimError):
    """R raised an error, or ended."""


def _end(process: "subprocess.Popen[bytes]", owner: int) -> None:
    if os.getpid() == owner:  # and not a copy that a fork has made
        process.kill()
        process.wait()


class RProcess:
    """What R prints goes to standard error. Requests use a connection of their own, on loopback."""

    def __init__(self, folder: Path | None) -> None:
        """Start R in `folder`, or else in the working folder."""
        program = shutil.which("Rscript")
        if program is None:
            raise NotInstalledError(
                "a method in R needs Rscript on the PATH: install R (apt install r-base-core)"
            )
        token = secrets.token_hex(16)
        with socket.create_server(("127.0.0.1", 0)) as server:
            address = {"RRSIM_PORT": str(server.getsockname()[1]), "RRSIM_TOKEN": token}
            self._process = subprocess.Popen(
                [program, str(Path(__file__).with_name("server.R"))],
                stdin=subprocess.DEVNULL,
                stdout=2,
                cwd=folder,
                env=os.environ | address,
            )
            self._connection = self._accept(server, token.encode())
        self._replies = self._connection.makefile("rb")
        self._cleanup = contextlib.ExitStack()
        self._cleanup.callback(_end, self._process, os.getpid())
        self._cleanup.enter_context(self._connection)
        self._cleanup.enter_context(self._replies)
        self.close = weakref.finalize(self, self._cleanup.close)

    def _accept(self, server: socket.socket, token: bytes) -> socket.socket:
        server.settimeout(0.1)
        while self._process.poll() is None:
            with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
                connection = stack.enter_context(server.accept()[0])
                connection.settimeout(5)
                if secrets.compare_digest(connection.recv(len(token)), token):
                    connection.settimeout(None)
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    stack.pop_all()
                    return connection
        raise RError(f"R ended with status {self._process.returncode} as it started")

    @property
    def is_running(self) -> bool:
        """Whether it can take requests."""
        return self.close.alive and self._process.poll() is None

    def ask(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """The reply, or an error with R's message."""
        content = encode(request)
        try:
            self._connection.sendall(struct.pack("<d", len(content)) + content)
            reply: dict[str, Any] = decode(self._replies)
        except (EOFError, OSError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            self.close()
            raise RError(f"R crashed or quit, with status {self._process.returncode}") from None
        except BaseException:  # the reply to an interrupted request must not answer the next
            self.close()
            raise
        if reply.get("package"):
            name = reply["package"][0]
            raise NotInstalledError(f'R has no package {name}: run install.packages("{name}") in R')
        if "error" in reply:
            error = RError(" ".join(reply["error"]).strip())
            error.add_note("\n  ".join(["R's calls:", *reply["calls"]]))
            raise error
        return reply
