"""Runs a solver's process, and ends it when time is up or Ctrl-C is pressed."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from assortopt.interrupts import deferring_interrupts
from assortopt.solvers.contract import GRACE_SECONDS, POLL_SECONDS, Options


def run(
    command: Sequence[str], folder: Path, options: Options, leader_env: Mapping[str, str] | None = None
) -> int | None:
    """Run `command` in `folder`. Return its exit status, or None if it had to be killed.

    A process that starts others is given `leader_env`. It gets a group of its own, which is ended with it.
    """
    leads = leader_env is not None
    with (
        deferring_interrupts() as interrupts,
        subprocess.Popen(
            command,
            cwd=folder,
            env=leader_env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,  # its end wakes us at once, where a timed `wait` would poll
            stderr=subprocess.DEVNULL,
            start_new_session=leads,
        ) as process,
    ):
        try:
            while not options.expired:
                if _ends_within(process, POLL_SECONDS):
                    return process.returncode
                if interrupts:
                    return None
            if options.monitor.stopped and sys.platform != "win32":
                process.send_signal(signal.SIGINT)  # CBC then writes its best answer
            return process.returncode if _ends_within(process, GRACE_SECONDS) else None
        finally:
            _kill(process, leads)


def _ends_within(process: "subprocess.Popen[bytes]", seconds: float) -> bool:
    try:
        process.communicate(timeout=seconds)
    except subprocess.TimeoutExpired:
        return False
    return True


def _kill(process: "subprocess.Popen[bytes]", with_group: bool) -> None:
    if with_group and process.returncode != 0:
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(process.pid)], capture_output=True)
        else:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
