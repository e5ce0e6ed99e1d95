"""The machine may be busy, so the times are left to benchmarks/driving/faults.py."""

import pytest
from fault_table import FAULTS, Bench

GENEROUS = 3.0  # s


def rows(simulated_clock):
    serial = (fault for fault in FAULTS if "maestro" in fault.boards)
    chosen = [fault for fault in serial if fault.simulated_clock == simulated_clock]
    return pytest.mark.parametrize("fault", chosen, ids=lambda fault: fault.name)


def stops_and_says_why(bench, fault):
    seconds, reason = bench.trial(fault)
    assert 0 < seconds < GENEROUS and fault.reason in reason


@pytest.fixture(scope="class")
def bench(taught, tmp_path_factory):
    with Bench(tmp_path_factory.mktemp("faults"), taught.map, "maestro") as running:
        yield running


class TestOnTheWallClock:
    @rows(simulated_clock=False)
    def test_neutral_reaches_the_port_and_diagnostics_gives_the_reason(self, bench, fault):
        stops_and_says_why(bench, fault)


@rows(simulated_clock=True)
def test_a_clock_that_jumps_back_stops_the_car(taught, tmp_path, fault):
    with Bench(tmp_path, taught.map, "vesc", simulated_clock=True) as bench:
        stops_and_says_why(bench, fault)
