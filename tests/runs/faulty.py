"""Tasks that go wrong. A worker loads this module, so it is kept light."""

import os
from dataclasses import dataclass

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
