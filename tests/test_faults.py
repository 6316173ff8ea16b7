"""Faults of the station: each is reported, and none is blamed on a satellite."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks

import cdosqm
import faults
import frequent_gaps
from cdosqm import Scenario, Threat
from cdosqm._sources import simulator
from harness import collect, column, command_line, select, sky, watch
from stand_in import StandIn, pairs

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("kind", faults.KINDS)
def test_a_fault_is_reported_and_survived(kind):
    outcome = faults.inject("L1CA", 5e6, -30, kind, seed=1)
    assert (outcome.alerts, outcome.reported, outcome.spoiled_epochs) == (0, True, 0)
    assert outcome.resumed_s < 1


def test_a_timed_gap_has_its_length_and_keeps_the_clock():
    samples = pairs(simulator.generate(Scenario(satellites=sky(3), rate_hz=4e6, duration_s=2)))
    source = StandIn(samples, 4e6, tags="uhd", drops={1_000_000: 1_234_567})
    records = collect(source, cdosqm.monitor(4e6, item_type="ci8", prns=[1, 2, 3]))
    (gap,) = select(records, "gap")
    assert (gap["t"], gap["missing_s"]) == (0.25, pytest.approx(1_234_567 / 4e6, abs=1e-7))
    epochs = select(records, "epoch", prn=1)
    assert column(epochs, "t").tolist() == [1, 2]
    assert column(epochs, "integration_s") == pytest.approx([0.68, 1], abs=0.02)
    assert len(select(records, "acquired")) == 3


def test_satellites_that_do_not_return_after_a_gap_are_lost():
    satellites = sky(3, **{f"prn{k}": {"set_s": 0.5} for k in (1, 2, 3)})
    records = watch(Scenario(satellites=satellites, rate_hz=3e6, duration_s=4))
    assert [lost["reason"] for lost in select(records, "lost")] == ["not found after a gap"] * 3


def test_one_satellites_fault_is_no_gap():
    satellites = sky(3, cn0_dbhz=52, prn2={"threat": Threat(0.12), "onset_s": 0.5})
    records = watch(Scenario(satellites=satellites, rate_hz=12e6, duration_s=1), integration_s=0.25)
    assert not select(records, "gap")
    assert [alert["prn"] for alert in select(records, "alert")] == [2]


def test_a_hackrf_tracks_through_its_faults_and_catches_a_strong_threat():
    satellites = sky(5, prn3={"threat": Threat(0.1, 8e6, 1.8e6), "onset_s": 2.2})
    scenario = Scenario(
        satellites=satellites,
        rate_hz=20e6,
        duration_s=4.1,
        clock_ppm=20,
        dc_offset=1 - 0.5j,
        front_end=cdosqm.Butterworth(15e6),
    )
    drops = {24_000_000: 131_072, 30_000_000: 262_144}
    source = StandIn(pairs(simulator.generate(scenario)), 20e6, tags="soapy", drops=drops)
    records = collect(source, cdosqm.monitor(20e6, item_type="ci8", prns=range(1, 7)))
    assert [gap["missing_s"] for gap in select(records, "gap")] == [None, None]
    assert [(alert["prn"], alert["t"] <= 4) for alert in select(records, "alert")] == [(3, True)]
    assert len(select(records, "epoch", t=4.0, state="nominal")) == 4
    assert np.mean([r["doppler_hz"] for r in select(records, "acquired")]) == pytest.approx(
        -31500, abs=3000
    )


def test_the_recording_that_lost_samples_gives_gaps_and_no_alert(recordings):

    source = blocks.file_source(1, str(recordings / "L1_20211201_054600_24MHz_I.bin"))
    monitor = cdosqm.monitor(
        24e6, if_hz=6e6, item_type="ri8", prns=range(1, 33), integration_s=0.02
    )
    records = collect(source, monitor)
    assert [gap["t"] for gap in select(records, "gap")] == pytest.approx([0.044, 0.087], abs=0.003)
    assert not select(records, "alert")
    assert {epoch["t"] for epoch in select(records, "epoch")} <= {0.02, 0.04, 0.08}


@pytest.mark.parametrize("loss", ["10 timed", "3 untimed"])
def test_a_live_source_with_frequent_gaps_is_monitored_and_told_so(loss):
    records = frequent_gaps.run(frequent_gaps.lagging_sky("L1CA", 5e6, 7, 1, 5, 0.12), loss)
    assert {e["prn"] for e in select(records, "epoch", state="nominal")} >= {1, 2, 4, 5}
    assert [alert["prn"] for alert in select(records, "alert")] == [frequent_gaps.FAULTY_PRN]
    assert len(select(records, "station", event="frequent_gaps")) == 1
    assert not select(records, "lost")


def test_a_lag_behind_the_data_does_not_cancel_when_gaps_turn_the_carrier():
    scenario = frequent_gaps.lagging_sky("L1CA", 20e6, 6, 2, 4, 0.04)
    first, second, faulty, last = scenario.satellites
    scenario = replace(scenario, satellites=[first, second, replace(faulty, onset_s=0), last])
    records = frequent_gaps.run(scenario, "10 timed", live=False, prns="1-4")
    assert column(select(records, "epoch", prn=1), "t").tolist() == [1, 2, 3, 4, 5, 6]
    assert {alert["prn"] for alert in select(records, "alert")} <= {faulty.prn}
    assert not select(records, "epoch", prn=faulty.prn, protected=True)


def test_gaps_that_leave_nothing_to_track_are_named_and_the_station_is_heard():
    samples = pairs(simulator.generate(Scenario(satellites=sky(3), rate_hz=2e6, duration_s=3.2)))
    source = StandIn(samples, 2e6, tags="uhd", drops=dict.fromkeys(range(0, 6400000, 12000), 500))
    records = collect(source, cdosqm.monitor(2e6, item_type="ci8", prns=[1, 2, 3]))
    (nothing,) = select(records, "station", event="nothing_found")
    assert "between the gaps" in nothing["detail"]
    assert len(select(records, "heartbeat")) == 3


def test_a_file_that_lost_samples_after_every_buffer_gets_no_verdict(cases):
    path = cases / "de3c805/files/lossy_buffers.bin"
    flags = ["--signal", "L1CA", "--prn", "1-32", "--format", "ci16", "--rate", "5M"]
    records, told = command_line(path, *flags)
    assert "samples are lost again and again" in told
    assert "antenna" not in told
    assert not select(records, "epoch")
    buffers = column(select(records, "gap"), "t") * 5e6 / 32768
    assert len(buffers) > 6
    assert buffers == pytest.approx(np.round(buffers), abs=0.25)
