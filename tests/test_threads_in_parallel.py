"""Work on several cores gives what one core gives."""

import threading

import numpy as np
import pytest

import bifurc
from bifurc.threads import in_parallel, report_if_leading


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("BIFURC_THREADS", "3")


def test_results_keep_their_order_and_the_error_state():
    together = threading.Barrier(3, timeout=30)

    def work(item):
        together.wait()
        return item, np.geterr()["divide"], in_parallel(lambda _: threading.get_ident(), [0, 1])

    with np.errstate(all="ignore"):
        results = in_parallel(work, range(3))
    assert [result[:2] for result in results] == [(item, "ignore") for item in range(3)]
    assert [len(set(result[2])) for result in results] == [1, 1, 1]


def test_an_error_stops_endless_work_and_progress_stays_in_the_callers_thread():
    together, reporters = threading.Barrier(3, timeout=30), set()

    def work(item):
        together.wait()
        report_if_leading(lambda: reporters.add(threading.get_ident()))
        if item == 1:
            raise KeyError(item)
        while True:
            report_if_leading(lambda: None)

    with pytest.raises(KeyError):
        in_parallel(work, range(3))
    assert reporters <= {threading.get_ident()}


def test_a_diagram_does_not_depend_on_the_number_of_threads(monkeypatch):
    model, vary = bifurc.load("measles-seasonal"), {"beta1": (0.12, 0.17)}
    several = bifurc.diagram(model, vary=vary, max_period=3).to_dict()
    monkeypatch.setenv("BIFURC_THREADS", "1")
    assert bifurc.diagram(model, vary=vary, max_period=3).to_dict() == several
