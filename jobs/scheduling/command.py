"""Runs the user's alert command."""

import os
import signal
import subprocess
from tempfile import TemporaryFile

from jobs.scheduling.web import Refused
from lifecycle.errors import LifecycleError


def run(command: list[str], seconds: float, body: bytes) -> None:
    """Its exit status alone counts. It gets no pipe, which a child of its own could hold open."""
    program = command[0]
    try:
        with TemporaryFile() as given:
            given.write(body)
            given.seek(0)
            process = subprocess.Popen(
                command,
                stdin=given,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
    except OSError as error:
        raise LifecycleError(f"cannot run {program}: {error.strerror}") from None
    try:
        status = process.wait(seconds)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)  # its children too, or each try would leave some
        process.wait()
        raise LifecycleError(f"{program} took more than {seconds:g} s") from None
    if status:
        raise Refused(f"{program} exited with status {status}")
