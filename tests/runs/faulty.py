"""Tasks that go wrong. A worker loads this module, so it is kept light."""

import os
import signal
import struct
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection

from assortopt.runs.workers import Task, describe


@dataclass
class Fatal(Task):
    dies: bool

    def run(self):
        return os._exit(9) if self.dies else {"results": ["fine"]}

    def failed(self, reason):
        return {"results": [reason]}


@dataclass
class Faulty(Task):
    catches: bool

    def run(self):
        try:
            return {}["no such key"]
        except KeyError as error:
            if not self.catches:
                raise
            return self.failed(describe(error))

    def failed(self, reason):
        return {"note": reason}


def check_tracebacks(workers, monkeypatch, caplog):
    """Both tasks' errors become notes, and their tracebacks reach this process's log only on request."""
    monkeypatch.setenv("ASSORTOPT_DEBUG", "1")
    done = dict(workers.run([Faulty(True), Faulty(False)], range(2)))
    assert done == {number: {"note": "KeyError: 'no such key'"} for number in range(2)}
    assert caplog.text.count('return {}["no such key"]') == 2


def half_sent(signal_number):
    """A result of which the worker sends half. It then dies, or signals its parent and stalls."""

    def send(connection, message):
        os.write(connection.fileno(), struct.pack("!i", 2 * len(message)) + message)
        os.kill(os.getpid() if signal_number == signal.SIGKILL else os.getppid(), signal_number)
        time.sleep(600)

    Connection._send_bytes = send
