import os
import signal

import pytest

from assortopt.runs import spare
from assortopt.runs.spare import meanwhile, spare_process


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(spare, "available_cores", lambda: 2)


def test_one_job_starts_no_process():
    with spare_process("json", jobs=1):
        assert meanwhile("os:getpid")() == os.getpid()


def test_the_spare_process_does_the_work_until_it_dies():
    with spare_process("json", jobs=None):
        other = meanwhile("os:getpid")()
        assert other != os.getpid()
        with pytest.raises(ValueError, match="invalid literal"):
            meanwhile("builtins:int", "x")()
        os.kill(other, signal.SIGKILL)
        assert [meanwhile("os:getpid")() for _ in range(2)] == [os.getpid()] * 2
