"""Ctrl-C and SIGTERM are held back, and never lost."""

import _thread
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from assortopt.interrupts import deferring_interrupts


@pytest.fixture(params=[signal.SIGINT, signal.SIGTERM])
def number(request):
    previous = signal.getsignal(request.param)
    yield request.param
    signal.signal(request.param, previous)


def test_a_handlers_exception_waits_for_the_end_of_the_step(number):
    signal.signal(number, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt) as caught, deferring_interrupts() as interrupts:
        _thread.interrupt_main(number)
    assert interrupts == [caught.value]
    assert signal.getsignal(number) is signal.default_int_handler


def test_a_handler_runs_at_once_and_may_name_its_successor(number):
    signal.signal(number, lambda *_: signal.signal(number, signal.SIG_IGN))
    with deferring_interrupts():
        _thread.interrupt_main(number)
        inside = signal.getsignal(number)
    assert inside == signal.getsignal(number) == signal.SIG_IGN


def test_ctrl_c_is_not_lost_when_the_step_fails(ctrl_c):
    with pytest.raises(KeyboardInterrupt), deferring_interrupts():
        ctrl_c()
        raise OSError


@pytest.mark.usefixtures("ctrl_c")
def test_another_thread_leaves_the_handlers_alone():
    with ThreadPoolExecutor(1) as pool:
        handler = pool.submit(deferring_interrupts()(signal.getsignal), signal.SIGINT).result()
    assert handler is signal.default_int_handler
