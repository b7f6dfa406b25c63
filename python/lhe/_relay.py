"""Passes on what `lhe-submit` prints: results to `sys.stdout`, the rest to the logger `lhe`."""

import json
import logging
import os
import re
import selectors
import subprocess
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import IO

_LOGGER = logging.getLogger("lhe")
_LEVELS = {"ERROR": logging.ERROR, "WARN": logging.WARNING, "INFO": logging.INFO}
# An ACON's problems come as one message, whatever their levels.
_PROBLEM = re.compile("^(warning|error): ", re.MULTILINE)


def _show(line: str) -> None:
    """A terminal that is gone, or lacks a character, is no reason to fail a load."""
    with suppress(OSError, ValueError):
        try:
            print(line)
        except UnicodeEncodeError:
            print(line.encode("ascii", "replace").decode())


class Relay:
    """Works in the caller's thread, to which notebooks and schedulers attribute output."""

    def __init__(self, child: "subprocess.Popen[bytes]", summary: IO[bytes]) -> None:
        self.summary = ""
        self.errors: deque[str] = deque(maxlen=20)
        self._pipes = selectors.PollSelector()
        readers: list[tuple[IO[bytes] | None, Callable[[str], None]]] = [
            (child.stdout, _show),
            (child.stderr, self._log),
            (summary, self._collect),
        ]
        for pipe, take_line in readers:
            assert pipe
            self._pipes.register(pipe, selectors.EVENT_READ, (take_line, bytearray()))

    def until_closed(self) -> None:
        """May be called again after an exception, and goes on where it was."""
        while self._pipes.get_map():
            for pipe, _ in self._pipes.select():
                take_line, unfinished = pipe.data
                chunk = os.read(pipe.fd, 1 << 16)
                if not chunk:
                    self._pipes.unregister(pipe.fileobj)
                    chunk = b"\n" if unfinished else b""
                unfinished += chunk
                if b"\n" in chunk:
                    *lines, unfinished[:] = unfinished.split(b"\n")
                    for line in lines:
                        take_line(line.decode(errors="replace"))

    def _collect(self, line: str) -> None:
        self.summary += line

    def _log(self, line: str) -> None:
        try:
            record = json.loads(line)
            level, message = (
                _LEVELS.get(record["level"], logging.DEBUG),
                record["message"],
            )
        except (ValueError, KeyError, TypeError):
            # A refused command line, or the loader's word on a missing library.
            level, message = logging.ERROR, line
        if level == logging.INFO and _PROBLEM.search(message):
            level = logging.WARNING
        if message:
            _LOGGER.log(level, "%s", message.rstrip())
            if level == logging.ERROR:
                self.errors.append(message)
