"""`lhe-submit run` as a child process."""

import ctypes
import json
import os
import signal
import subprocess
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ._outcomes import DQValidationsFailedException, InvalidAconError, RunError, Summary
from ._relay import Relay

_ERRORS = {2: InvalidAconError, 3: DQValidationsFailedException}
_PR_SET_PDEATHSIG = 1


def submit(
    arguments: list[str], stdin: bytes, environment: Mapping[str, str]
) -> Summary:
    program = environment.get("LHE_SUBMIT") or _installed_program()
    # A pipe, because a file could fail to take the summary of a load that has been committed.
    summary_reader, summary_writer = os.pipe()
    with open(summary_reader, "rb") as summary_pipe:
        options = ["--log-format=json", f"--summary=/dev/fd/{summary_writer}"]
        try:
            child = _start(
                [program, "run", *options, *arguments], environment, summary_writer
            )
        finally:
            os.close(summary_writer)
        with child:
            relay = Relay(child, summary_pipe)
            _attend(child, stdin, relay)
    return _outcome(child.returncode, relay)


def _installed_program() -> str:
    """The program of this wheel. Another on the PATH may be of another version."""
    packages = Path(__file__).parents[1]
    wheels = metadata.distributions(name="lhe", path=[str(packages)])
    recorded = [file for wheel in wheels for file in wheel.files or []]
    places = [packages / file for file in recorded if file.name == "lhe-submit"]
    # `pip install --target` records one place and uses this one.
    for place in [packages / "bin" / "lhe-submit", *places]:
        if place.is_file():
            return str(place)
    raise RunError(
        "lhe-submit is missing; install lhe's wheel again, or set LHE_SUBMIT"
    )


def _start(
    command: list[str], environment: Mapping[str, str], summary_writer: int
) -> "subprocess.Popen[bytes]":
    try:
        return subprocess.Popen(
            command,
            env=environment,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            pass_fds=[summary_writer],
            # Else Ctrl-C would reach it twice, and a second signal ends it without cleaning up.
            start_new_session=True,
            preexec_fn=_stop_with_parent(),  # noqa: PLW1509 - one system call; it takes no lock
        )
    except OSError as error:
        raise RunError(f"cannot start {command[0]}: {error.strerror}") from None


def _stop_with_parent() -> Callable[[], object]:
    """A load must not go on and commit once its caller has been killed, and perhaps retried."""
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM, 0, 0, 0)


def _attend(child: "subprocess.Popen[bytes]", stdin: bytes, relay: Relay) -> None:
    try:
        _feed(child, stdin)
        relay.until_closed()
        child.wait()
    except BaseException:
        # Ctrl-C, or what a scheduler's signal handler raises. A second one ends the wait.
        try:
            child.terminate()
            relay.until_closed()
            child.wait()
        finally:
            child.kill()
            child.wait()
        raise


def _feed(child: "subprocess.Popen[bytes]", stdin: bytes) -> None:
    assert child.stdin
    # If it stops reading, it says why.
    with child.stdin, suppress(BrokenPipeError):
        rest = memoryview(stdin)
        while rest:
            rest = rest[child.stdin.write(rest) :]


def _outcome(status: int, relay: Relay) -> Summary:
    summary: Summary | None = None
    with suppress(ValueError):
        summary = json.loads(relay.summary)
    if summary and status == 0:
        return summary
    if summary and summary["error"]:
        message = summary["error"]
    elif status < 0:
        message = (
            f"lhe-submit was ended by signal {-status} ({signal.strsignal(-status)})"
        )
    else:
        message = "\n".join([f"lhe-submit ended with status {status}", *relay.errors])
    raise _ERRORS.get(status, RunError)(message, summary)
