"""The signals that the paper leaves out, and the requirements that go beyond it."""

from pathlib import Path

import numpy as np
import pytest

import cdosqm
from cdosqm import Butterworth, InputError, Scenario, Threat
from cdosqm._design.requirements import live_requirement, requirement_for
from cdosqm._model import analytic
from cdosqm._model.filters import MixedButterworth
from cdosqm._model.signals import SIGNALS, code_levels
from cdosqm._sources.recordings import open_streams, select_bands
from harness import column, command_line, select, sky, watch
from independent import prominence
from model_agreement import bias_errors
from orbit_files import moving, overhead

WIDE = "this project's wide envelope"
AVIATION = Path(__file__).parents[1] / "examples" / "aviation.toml"


@pytest.mark.parametrize(
    ("name", "origin"),
    [
        ("E1C", "borrowed from B1C"),
        ("L1C", "borrowed from B1C"),
        ("L1OC", "borrowed from L1CA"),
        ("L5Q", WIDE),
        ("E5aQ", WIDE),
        ("L3OC", WIDE),
    ],
)
@pytest.mark.slow
def test_a_hazardous_threat_alerts_and_a_nominal_sky_does_not(name, origin):
    errors = analytic.ranging_errors(live_requirement(SIGNALS[name]))
    mild = np.flatnonzero(errors.risky & (errors.max_pre_m < 5 * errors.requirement.merr_m))
    threat = Threat(
        *errors.threats[mild[np.argsort(errors.max_pre_m[mild])[len(mild) // 2]]].tolist()
    )
    satellites = sky(3, name, cn0_dbhz=50, prn2={"threat": threat, "onset_s": 0.3})
    records = watch(
        Scenario(satellites=satellites, duration_s=0.9), integration_s=0.1, bandwidth_hz=24e6
    )
    (alert,) = select(records, "alert")
    assert (alert["prn"], alert["t"] > 0.3) == (2, True)
    assert len(select(records, "epoch", t=0.3, state="nominal")) == 3
    assert select(records, "setup")[0]["threat_space"] == origin


@pytest.mark.parametrize("name", ["L1C", "L1OC", "L3OC"])
@pytest.mark.slow
def test_a_sky_at_35_dbhz_is_found_and_held(name):
    satellites = cdosqm.simulated_sky(name, range(1, 9), cn0_dbhz=35, seed=3)
    scenario = Scenario(satellites=satellites, duration_s=2, monitored_only=True)
    records = watch(scenario, bandwidth_hz=24e6)
    epochs = select(records, "epoch", t=2, state="nominal")
    assert column(epochs, "cn0_dbhz") == pytest.approx([34.2] * 8, abs=1.3)
    assert not select(records, "lost")


@pytest.mark.parametrize(
    ("name", "threat"),
    [
        ("L1C", Threat(0.03, 7e6, 3e6)),
        ("L1OC", Threat(-0.02, 9e6, 2e6)),
        ("L3OC", Threat(0.3, 6e6, 8e6)),
        # Its discriminator is nearly flat, so that any smoothing moves the lock point far.
        ("B2a", Threat(0.9, 13e6, 1e6)),
    ],
)
def test_the_blocks_measure_what_the_model_predicts(name, threat):
    ((_, shifted, sigmas),) = bias_errors(name, [threat])
    assert np.abs(shifted / sigmas).max() < 4


def test_l1c_is_found_at_the_dopplers_of_its_ca_signals(recordings):
    flags = ["--format", "ci8", "--rate", "4M", "--conjugate", "--signal", "L1CA,L1C"]
    records, _ = command_line(recordings / "L1_20211202_084700_4MHz_IQ.bin", *flags)
    ca, l1c = (
        {one["prn"]: one["doppler_hz"] for one in select(records, "epoch", signal=name)}
        for name in ("L1CA", "L1C")
    )
    # Of the GPS satellites in view, only 4 and 18 were of the block that sends it.
    assert set(l1c) == {4, 18, 193, 194, 195, 199}
    assert l1c == pytest.approx({prn: ca[prn] for prn in l1c}, abs=5)
    assert not select(records, "alert")


def test_a_real_l3oc_signal_is_tracked_where_a_plain_correlator_finds_it(recordings):
    if not (path := recordings / "ifen/SX3_AltBOC_DualRF.smfx").exists():
        pytest.skip("there is no ../shared/recordings/ifen")
    records, _ = command_line(path, "--signal", "L3OC", "--prn", "20-22")
    (acquired,), (epoch,) = select(records, "acquired"), select(records, "epoch")
    assert (epoch["prn"], epoch["cn0_dbhz"]) == (21, pytest.approx(35, abs=1.5))
    stored = np.fromfile(next(path.parent.glob("*Band0*")), np.uint8)
    samples = np.array([1, 3, -3, -1])[stored[:, None] >> np.arange(0, 8, 2) & 3].ravel()
    samples = samples * np.exp(-2j * np.pi * 85.2294676e6 / 100e6 * np.arange(len(samples)))
    assert prominence(samples, 100e6, SIGNALS["L3OC"], acquired) > 8


def test_l1c_is_found_when_its_satellite_rises():
    satellites = [
        *sky(1, "L1CA"),
        *(
            cdosqm.SimSatellite(signal=name, prn=9, doppler_hz=2100, rise_s=0.1)
            for name in ("L1CA", "L1C")
        ),
    ]
    records = watch(Scenario(satellites=satellites, rate_hz=5e6, duration_s=0.6), prns=None)
    ca, l1c = select(records, "acquired", prn=9)
    assert (ca["signal"], l1c["signal"], l1c["t"]) == ("L1CA", "L1C", ca["t"])


@pytest.mark.slow
def test_l1cb_is_tested_beside_l1ca_at_its_senders_elevation(tmp_path):
    site = overhead(tmp_path / "orbits", ["G01", "G02", "G03", "J04", "J08"])
    threat = {"threat": Threat(0.04, 7e6, 3e6), "onset_s": 0.3}
    own = sky(3, "L1CB", cn0_dbhz=50, seed=1, first_prn=203, prn205=threat)[::2]
    scenario = Scenario(satellites=moving([*sky(3, cn0_dbhz=52), *own], site), duration_s=0.9)
    records = watch(scenario, prns=None, integration_s=0.1, bandwidth_hz=24e6, **site)
    assert sorted(one["prn"] for one in select(records, "acquired")) == [1, 2, 3, 203, 205]
    assert [(one["signal"], one["prn"]) for one in select(records, "alert")] == [("L1CB", 205)]
    epochs = select(records, "epoch", signal="L1CB", t=0.3, state="nominal")
    assert column(epochs, "cn0_dbhz") == pytest.approx([49, 49], abs=1.5)
    # They stand 9 and 12 degrees of longitude away, at 26,560 km from the Earth's centre.
    assert column(epochs, "elevation_deg") == pytest.approx([78.1, 74.1], abs=0.3)


def test_l1cb_is_the_ca_code_in_boc_and_l1ca_points_to_it():
    levels = SIGNALS["L1CB"].replica_levels(203)
    assert levels[::2].tolist() == (-levels[1::2]).tolist() == code_levels("GPS_L1CA", 203).tolist()
    with pytest.warns(UserWarning, match="PRN 203 is sent only as L1CB: add L1CB"):
        cdosqm.tracker(rate_hz=4e6, signals="L1CA", prns="203")


@pytest.mark.parametrize(("prns", "missing"), [(None, []), ([1, 2], [2])])
def test_a_satellite_that_may_not_send_a_signal_is_missing_only_if_named(prns, missing, tmp_path):
    scenario = Scenario(satellites=sky(1, "L1OC"), rate_hz=4e6, duration_s=0.1)
    records = watch(scenario, prns=prns, **overhead(tmp_path / "orbits", ["R01", "R02"]))
    assert [one["prn"] for one in select(records, "missing")] == missing
    assert select(records, "epoch")[0]["elevation_deg"] > 80


@pytest.mark.parametrize(
    ("centre_hz", "expected"),
    [
        (1588e6, [("L1CA", "B1C", "E1C", "L1C"), ("L1OC",)]),
        (1189e6, [("B2a", "L5Q", "E5aQ"), ("L3OC",)]),
    ],
)
def test_a_wide_recording_gives_all_its_carriers(centre_hz, expected, tmp_path):
    (tmp_path / "wide").write_bytes(bytes(2_000_000))
    streams = open_streams([tmp_path / "wide"], format="ci8", rate_hz=50e6, centre_hz=centre_hz)
    assert [band.signals for _, band in select_bands(streams)] == expected
    assert [band.signals for _, band in select_bands(streams, if_hz=-12e6)] == expected[:1]


def test_the_cboc_edge_has_its_inner_levels():
    # Two thirds of the edges are in mid-chip, and rise to a + b, then a - b. The others do the
    # opposite. I_P is a.
    a, b = (10 / 11) ** 0.5, (1 / 11) ** 0.5
    edges = np.array([0.25, 0.75, 1.25, 1.75]) / 12
    model = analytic.edge_shapes(SIGNALS["E1C"], [Threat()], MixedButterworth(200e6), edges)
    assert model.rising[0, ::2] == pytest.approx([1 + b / (3 * a), 1 - b / (3 * a)], abs=0.02)
    satellites = sky(1, "E1C", cn0_dbhz=62)
    (epoch,) = select(
        watch(Scenario(satellites=satellites, duration_s=0.3), bandwidth_hz=24e6), "epoch"
    )
    signal = SIGNALS["E1C"]
    expected = analytic.edge_shapes(
        signal, [Threat()], Butterworth(), signal.default_bin_edges_chips, 1
    )
    assert epoch["cdo"] == pytest.approx(expected.rising[0], abs=0.04)


@pytest.mark.slow
def test_an_assessment_says_whose_threat_space_it_is_unless_the_user_gave_one(tmp_path, request):
    wide = cdosqm.assess("L5Q", rate_hz=25e6, cn0_dbhz=42)
    assert WIDE in wide.notes[0]
    assert wide.live_cn0_dbhz < 42
    request.getfixturevalue("without_rehearsal")
    assert "borrows B2a's" in cdosqm.assess("L5Q", metrics="paper8", threats="table8").notes[0]
    (tmp_path / "r.toml").write_text("[threats]\nfd_mhz = [3, 9]\nsigma_mnp_s = [1]")
    assert not cdosqm.assess("L5Q", requirement=tmp_path / "r.toml").notes
    scenario = Scenario(satellites=sky(1, "L5Q"), duration_s=0.05)
    records = watch(scenario, requirement=str(tmp_path / "r.toml"))
    assert select(records, "setup")[0]["threat_space"] == "the user's own"


@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.slow
def test_a_file_can_name_the_wide_envelope_or_spell_out_its_corners(name, tmp_path):
    signal, path = SIGNALS[name], tmp_path / "r.toml"
    path.write_text('[threats]\npreset = "wide"')
    table = requirement_for(signal, path).threat_space.table()
    assert table[:, 0].max() == -table[:, 0].min() >= 0.12e-6 * signal.chip_rate_hz
    rings = table[table[:, 1] > 0, 1:]
    assert [*rings.min(axis=0), *rings.max(axis=0)] == [0.1e6, 0.1e6, 20e6, 63e6]
    path.write_text(
        f"[threats]\ndelta_chips = [{0.12e-6 * signal.chip_rate_hz}]\n"
        "fd_mhz = [0.1, 20]\nsigma_mnp_s = [0.1, 63]"
    )
    errors = analytic.ranging_errors(requirement_for(signal, path))
    assert np.isfinite(errors.max_pre_m).all()
    assert errors.risky.any()


def test_aviations_receivers_are_hurt_by_threats_that_the_papers_are_not(tmp_path):
    grid = "[threats]\ndelta_chips = [0.02, 0.12]\nfd_mhz = [4, 12, 17]\nsigma_mnp_s = [0.8, 8.8]\n"
    (tmp_path / "papers").write_text(grid)
    (tmp_path / "aviation").write_text(AVIATION.read_text() + grid)
    papers, aviation = (
        analytic.ranging_errors(requirement_for(SIGNALS["L1CA"], tmp_path / name))
        for name in ("papers", "aviation")
    )
    assert aviation.max_pre_m.max() > 2 * papers.max_pre_m.max()
    worst = [aviation.worst_user(k) for k in range(len(aviation.threats))]
    assert {"early-late", "double-delta"} == {discriminator for *_, discriminator in worst}
    assert any(str(one).endswith(":600") for one, *_ in worst)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[threats]\npreset = "icao"', "threats.preset is 'icao': choose table8, table2, wide"),
        ('[[users]]\ndiscriminator = "strobe"', "choose early-late, double-delta"),
        ("[[users]]\n[[users]]\ngroup_delay_ns = 6000", r"users\[1\].group_delay_ns holds 6000"),
        ('[users]\ngroup_delay_ns = 600\nfilters = ["mixed"]', "is for the default filters"),
        ('[users]\nfilters = ["resonator::4:rising:x"]', "impossible delay"),
        ("users = []", "gives 0 receivers"),
    ],
)
def test_a_wrong_requirement_is_named(text, cause, tmp_path):
    (tmp_path / "r.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        requirement_for(SIGNALS["L1CA"], tmp_path / "r.toml")


def test_unbalanced_codes_in_time_slots_have_the_edges_of_balanced_ones():
    # Of these codes, 9 has 65 more low chips than high ones, and 10 has 63 fewer.
    satellites = sky(5, "L1OC", cn0_dbhz=54, first_prn=6)
    records = watch(Scenario(satellites=satellites, duration_s=1), bandwidth_hz=24e6)
    epochs = select(records, "epoch", state="nominal")
    lopsides = (column(epochs, "cdo") - column(epochs, "cdo_falling")).mean(axis=1)
    assert lopsides == pytest.approx([0] * 5, abs=0.05)
