"""A long-lived R, and the requests that are sent to it."""

import contextlib
import os
import secrets
import socket
import struct
import subprocess
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rrsim.interface.errors import NotInstalledError, RRSimError
from rrsim.loading.r.find import find_rscript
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
        program = find_rscript()
        self._token = secrets.token_hex(16)
        self._cleanup = contextlib.ExitStack()
        self.close = weakref.finalize(self, self._cleanup.close)
        self._server = self._cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
        address = {"RRSIM_PORT": str(self._server.getsockname()[1]), "RRSIM_TOKEN": self._token}
        self._process = subprocess.Popen(
            [program, str(Path(__file__).with_name("server.R"))],
            stdin=subprocess.DEVNULL,
            stdout=2,
            cwd=folder,
            env=os.environ | address,
        )
        self._cleanup.callback(_end, self._process, os.getpid())
        self._connected = self._cleanup.enter_context(contextlib.ExitStack())
        if not self._accept():
            raise RError(f"R ended with status {self._process.returncode} as it started")

    def _accept(self) -> bool:
        """Wait for R to connect, unless it ends first."""
        self._connected.close()
        self._server.settimeout(0.1)
        while self._process.poll() is None:
            with contextlib.suppress(OSError):
                connection = self._connected.enter_context(self._server.accept()[0])
                connection.settimeout(5)
                if secrets.compare_digest(connection.recv(len(self._token)), self._token.encode()):
                    connection.settimeout(None)
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._connection = connection
                    self._replies = self._connected.enter_context(connection.makefile("rb"))
                    return True
        return False

    def _receive(self) -> Any:
        try:
            return decode(self._replies)
        except (EOFError, OSError):  # R connects again if a method has closed its connections
            if not self._accept():
                raise
        return decode(self._replies)

    @property
    def is_running(self) -> bool:
        """Whether it can take requests."""
        return self.close.alive and self._process.poll() is None

    def ask(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """The reply, or an error with R's message."""
        content = encode(request)
        try:
            self._connection.sendall(struct.pack("<d", len(content)) + content)
            reply: dict[str, Any] = self._receive()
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
