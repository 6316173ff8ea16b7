"""`inject`, against the same fault simulated from the start, and on a real sky."""

import json
import re
import runpy
from dataclasses import replace

import numpy as np
import pytest
import sigmf
import yaml

import cdosqm
from cdosqm import Echo, Scenario, Threat
from cdosqm._cli import main
from cdosqm._jobs.feeds import Feed
from cdosqm._jobs.injection.fit import _pilot_signs
from cdosqm._jobs.run import Run
from cdosqm._model.signals import code_levels
from cdosqm._sources.simulator import generate
from cdosqm._sources.simulator.recording import write_recording
from harness import collect, select, sky
from test_grc_blocks import grcc

ECHO = Echo(delay_s=150e-9, amplitude=0.4, phase_rad=1)
ONLY_L1CA = "--signal", "L1CA"


def changed(scenario, **fields):
    first, *others = scenario.satellites
    return replace(scenario, satellites=[replace(first, **fields), *others])


def monitored(source):
    records = []
    Run([Feed(source, None, source.settings, ())], {}, {}, records.append).execute()
    return records


def relative_error(added, true):
    return np.linalg.norm(added - true) / np.linalg.norm(true)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("signal", "threat", "behind_data"),
    [
        ("L1CA", Threat(-0.08, 9e6, 3e6), False),
        ("B1C", Threat(0.05, 6e6, 4e6), True),
        ("B2a", Threat(0.4, 7e6, 5e6), False),
    ],
)
def test_an_injected_threat_gives_the_cdos_of_a_simulated_one(
    signal, threat, behind_data, tmp_path
):
    satellites = sky(3, signal, 50, seed=5, first_prn=19, prn19={"echoes": [ECHO]})
    healthy = Scenario(
        satellites=satellites, duration_s=0.28, radio="n210", if_hz=1e6, bits=None, seed=5
    )
    source = write_recording(healthy, tmp_path / "healthy", "cf32")
    faulty = changed(healthy, threat=threat, behind_data=behind_data)
    simulated = write_recording(faulty, tmp_path / "simulated", "cf32")
    injected = cdosqm.inject(
        source, tmp_path / "out", 19, threat, behind_data=behind_data, signals=signal
    )

    def cdos(path):
        log = cdosqm.monitor_recording(path, signals=signal, prns="19-21")
        assert [alert["prn"] for alert in log.alerts] == [19]
        epochs = [select(log, "epoch", prn=prn)[0] for prn in (19, 20)]
        return np.array([epoch["cdo"] + epoch["cdo_falling"] for epoch in epochs])

    # In so short a recording, the noise of the fitted response sets the limit.
    (ours, _), (true, peer) = cdos(injected), cdos(simulated)
    assert relative_error(ours - peer, true - peer) < 0.2
    before, after, exact = (cdosqm.open_recording(p).read() for p in (source, injected, simulated))
    assert relative_error(after - before, exact - before) < 0.2


def test_components_that_a_satellite_does_not_send_do_not_shrink_its_fault(tmp_path):
    healthy = Scenario(
        satellites=sky(3, "B1C", 50, seed=5, first_prn=19),
        duration_s=0.1,
        rate_hz=20e6,
        bits=None,
        monitored_only=True,
    )
    threat = Threat(0.04)
    source = write_recording(healthy, tmp_path / "healthy", "cf32")
    simulated = write_recording(changed(healthy, threat=threat), tmp_path / "simulated", "cf32")
    injected = cdosqm.inject(source, tmp_path / "out", 19, threat, signals="B1C")
    before, after, exact = (cdosqm.open_recording(p).read() for p in (source, injected, simulated))
    assert relative_error(after - before, exact - before) < 0.2


def test_a_piece_of_a_secondary_code_that_also_occurs_inverted_leaves_the_sign_open():
    code = code_levels("BDS_B1C_PILOT_SECONDARY", 19)
    assert not _pilot_signs(1.0 * code[:6], code)[2]
    assert _pilot_signs(-1.0 * code[:30], code)[1:] == (-1, True)


@pytest.fixture(scope="module")
def narrow():
    satellites = sky(3, cn0_dbhz=50, seed=2)
    return Scenario(satellites=satellites, rate_hz=4e6, duration_s=0.6, bits=None, clock_ppm=1)


@pytest.fixture(scope="module")
def narrow_file(narrow, tmp_path_factory):
    return write_recording(narrow, tmp_path_factory.mktemp("inject") / "sky", "cf32")


@pytest.mark.parametrize(
    "receiver",
    [{"conjugate": True, "if_hz": 2e5}, {"real": True, "rate_hz": 8e6, "if_hz": 2e6}],
    ids=["conjugate", "real"],
)
def test_the_command_adds_only_the_fault_from_its_onset(narrow, receiver, tmp_path, capsys):
    healthy = replace(narrow, **receiver)
    faulty = changed(healthy, threat=Threat(0.1), onset_s=0.2)
    source, simulated = (
        write_recording(one, tmp_path / name, "cf32")
        for one, name in [(healthy, "healthy"), (faulty, "faulty")]
    )
    flags = ["--prn", "1", "--threat", "0.1", "--onset", "0.2", *ONLY_L1CA]
    if healthy.conjugate:
        assert main(["inject", str(source), str(tmp_path / "out"), *flags]) == 2
        assert "give --if 200000, with --conjugate" in capsys.readouterr().err
        flags.append("--conjugate")
    assert main(["inject", str(source), str(tmp_path / "out"), *flags]) == 0
    assert "L1CA PRN 1: TM-A, Δ = 0.1 chip; from 0.2 to 0.6 s" in capsys.readouterr().out
    copy = cdosqm.open_recording(tmp_path / "out.sigmf-meta")
    assert (copy.rate_hz, copy.if_hz, copy.conjugate) == (healthy.rate_hz, healthy.if_hz, False)
    before, true = (
        cdosqm.open_recording(path, conjugate=healthy.conjugate).read()
        for path in (source, simulated)
    )
    added, onset = copy.read() - before, round(0.2 * healthy.rate_hz)
    assert not added[:onset].any()
    assert relative_error(added, true - before) < 0.15
    (truth,) = json.loads(copy.path.read_text())["annotations"]
    assert truth["core:sample_start"] == onset == len(added) - truth["core:sample_count"]
    assert (truth["cdosqm:prn"], truth["cdosqm:delta_chips"]) == (1, 0.1)


def test_an_echo_inside_the_satellite_is_a_delayed_copy(narrow, narrow_file, tmp_path):
    flags = ["--prn", "1", "--echo", "38,0.17,60", *ONLY_L1CA]
    assert main(["inject", str(narrow_file), str(tmp_path / "out"), *flags]) == 0
    before, after = (cdosqm.open_recording(p).read() for p in (narrow_file, tmp_path / "out"))
    echo = Echo(delay_s=38e-9, amplitude=0.17, phase_rad=np.pi / 3)
    assert relative_error(after - before, generate(changed(narrow, echoes=[echo])) - before) < 0.1


def test_a_lone_satellite_is_deformed_only_while_it_is_there(narrow, tmp_path):
    alone = replace(narrow, satellites=[replace(narrow.satellites[0], set_s=1.1)], duration_s=1.8)
    source = write_recording(alone, tmp_path / "sky", "cf32")
    with pytest.warns(UserWarning, match="stays healthy for .* not tracked"):
        out = cdosqm.inject(source, tmp_path / "out", 1, Threat(0.1), signals="L1CA")
    before, there = generate(alone), slice(round(alone.rate_hz))
    added = cdosqm.open_recording(out).read() - before
    true = generate(changed(alone, threat=Threat(0.1))) - before
    assert relative_error(added[there], true[there]) < 0.15
    assert not added[round(1.7 * alone.rate_hz) :].any()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--prn 1", "nothing to inject"),
        ("--prn 9 --threat 0.1 --duration 0.1", "PRN 9 is not tracked in .*choose from 1, 2, 3"),
        ("--prn 999 --threat 0.1", "has no PRN 999"),
        ("--prn 1 --threat 5", "delta_chips"),
        ("--prn 1 --threat 0.1 --onset 2", "give an earlier --onset"),
        ("--prn 1 --threat 0.1 --threat-signal B2a", "not among the signals"),
        ("--prn 1 --echo 38", "write it like"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(flags, message, narrow_file, tmp_path, capsys):
    assert (
        main(["inject", str(narrow_file), str(tmp_path / "out"), *flags.split(), *ONLY_L1CA]) == 2
    )
    assert re.search(message, capsys.readouterr().err)
    assert not list(tmp_path.iterdir())


def test_the_source_is_never_overwritten(narrow_file):
    with pytest.raises(cdosqm.InputError, match="names the input itself"):
        cdosqm.inject(narrow_file, narrow_file, 1, Threat(0.1), overwrite=True)


@pytest.mark.parametrize("kind", ["timed", "untimed", "unmarked"])
def test_a_gap_is_kept_and_the_fault_is_true_on_both_sides(kind, narrow, narrow_file, tmp_path):
    at, lost = 1_100_123, 12_345
    before, true = (
        np.delete(generate(one), slice(at, at + lost))
        for one in (narrow, changed(narrow, threat=Threat(0.1)))
    )
    meta = json.loads(narrow_file.read_text()) | {"annotations": []}
    meta["captures"][0]["core:global_index"] = 0
    if kind != "unmarked":
        after = {"core:sample_start": at, "core:global_index": (at + lost) * (kind == "timed")}
        meta["captures"].append(meta["captures"][0] | after)
    source = tmp_path / "cut.sigmf-meta"
    source.write_text(json.dumps(meta))
    before.tofile(source.with_suffix(".sigmf-data"))
    recording = cdosqm.open_recording(source, signals="L1CA")
    out = cdosqm.inject(recording, tmp_path / "out", 1, Threat(0.1))
    written = sigmf.sigmffile.fromfile(out)
    written.validate()
    assert written.get_captures() == meta["captures"]
    added = cdosqm.open_recording(out).read() - before
    assert len(written.get_annotations()) == 2
    for truth in written.get_annotations():
        own = slice(first := truth["core:sample_start"], first + truth["core:sample_count"])
        # In pieces of 10 ms, so that a wrong stretch beside the gap cannot hide.
        parts = (np.array_split(x[own], len(x[own]) // 40_000) for x in (added, true - before))
        assert max(map(relative_error, *parts)) < 0.25
        added[own] = 0
    assert not added.any()
    assert sum(one["core:sample_count"] for one in written.get_annotations()) > 0.85 * len(added)
    if kind == "timed":
        (gap,) = select(monitored(cdosqm.injected_source(recording, 1, Threat(0.1))), "gap")
        assert gap["missing_s"] == pytest.approx(lost / narrow.rate_hz, abs=1e-6)


def test_the_monitor_names_a_lag_that_is_put_on_a_real_satellite(recordings):
    recording = cdosqm.open_recording(recordings / "estec_L1.sigmf-meta", signals="L1CA")
    source = cdosqm.injected_source(recording, 31, Threat(0.06))
    (alert,) = select(monitored(source), "alert")
    assert alert["prn"] == 31
    assert alert["threat"]["delta_chips"] == pytest.approx(0.06, abs=0.011)


@pytest.mark.slow
def test_companion_plays_an_injection(narrow_file, tmp_path):
    state = {"states": {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}}
    blocks = {
        "sky": ("variable_cdosqm_recording", {"path": str(narrow_file), "signals": "L1CA"}),
        "source": (
            "cdosqm_injected_source",
            {"recording": "sky", "prn": "2", "onset_s": "0.3", "behind_data": "True"},
        ),
        "sink": ("blocks_vector_sink_x", {"type": "complex"}),
    }
    flowgraph = {
        "options": {"parameters": {"id": "played", "generate_options": "no_gui"}} | state,
        "blocks": [{"name": k, "id": v[0], "parameters": v[1]} | state for k, v in blocks.items()],
        "connections": [["source", "0", "sink", "0"]],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "played.grc").write_text(yaml.safe_dump(flowgraph))
    done = grcc(tmp_path / "played.grc", tmp_path)
    assert (tmp_path / "played.py").exists(), done.stdout + done.stderr
    top = runpy.run_path(tmp_path / "played.py")["played"]()
    top.run()
    with pytest.warns(UserWarning, match="opposite sign"):
        out = cdosqm.inject(
            top.sky, tmp_path / "out", 2, Threat(0.1), onset_s=0.3, behind_data=True
        )
    assert np.array_equal(
        np.array(top.sink.data(), np.complex64), cdosqm.open_recording(out).read()
    )


def test_a_peer_that_fails_the_metrics_does_not_get_another_blamed(recordings):
    recording = cdosqm.open_recording(recordings / "estec_L1.sigmf-meta", signals="B1C")
    source = cdosqm.injected_source(recording, 22, cdosqm.Threat(0, 9e6, 9.5e6))
    records = collect(
        source, cdosqm.monitor(**source.settings, metrics="paper8", prns="2,22,28,47")
    )
    assert [alert["prn"] for alert in select(records, "alert")] == [22]


@pytest.mark.slow
def test_a_well_damped_threat_is_not_ruled_out_by_a_sharper_one_of_its_cell(recordings):
    recording = cdosqm.open_recording(recordings / "estec_L1.sigmf-meta", signals="L1CA,B1C")
    threat = Threat(-0.01, 7.5e6, 11.5e6)  # which errs by 3.67 m
    source = cdosqm.injected_source(recording, 22, threat, signal="B1C", behind_data=True)
    records = collect(source, cdosqm.monitor(**source.settings))
    assert select(records, "epoch", signal="B1C", prn=22)[0]["error_bound_m"] > 3.67
