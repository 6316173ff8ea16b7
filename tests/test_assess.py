"""`assess` and `design`, as a user runs them."""

import gc
import json
import math
import re
from pathlib import Path

import pytest

import cdosqm
from cdosqm._base.python_block import PacketSource
from cdosqm._cli import main
from cdosqm._design.requirements import live_requirement, requirement_for, requirement_toml
from cdosqm._jobs import rehearsal
from cdosqm._model.signals import SIGNALS
from cdosqm._monitor.halves import VerdictHalf
from harness import column, select, sky, watch_epochs

pytestmark = pytest.mark.slow

SMALL = Path(__file__).resolve().parents[1] / "examples" / "requirement.toml"


@pytest.fixture
def run(capsys):
    def call(*words, status=0):
        assert main([str(word) for word in words]) == status
        output = capsys.readouterr()
        return output.err if status else output.out

    return call


# From an independent frequency-domain model.
@pytest.mark.parametrize(
    ("signal", "cmb", "paper8_dbhz", "mco_dbhz"),
    [("L1CA", 0.510, 40.9, 42.2), ("B1C", 0.306, 40.5, 41.3), ("B2a", 0.509, 31.5, 28.5)],
)
def test_the_cross_check_values(run, signal, cmb, paper8_dbhz, mco_dbhz):
    words = "assess", "--signal", signal, "--rate", "33MHz", "--noise", "paper", "--json"
    paper8, mco = (json.loads(run(*words, "--metrics", name)) for name in ("paper8", "mco"))
    assert paper8["cmb"] == pytest.approx(cmb, abs=0.002)
    assert paper8["min_cn0_dbhz"] == pytest.approx(paper8_dbhz, abs=0.1)
    assert mco["min_cn0_dbhz"] == pytest.approx(mco_dbhz, abs=0.1)


def test_the_papers_criterion_has_remedies_that_work(run):
    words = "assess", "--requirement", SMALL, "--metrics", "paper8", "--sif", "1"
    failed = json.loads(run(*words, "--cn0", "33", "--json"))
    assert failed["mude_m"] > failed["merr_m"]
    assert failed["missed"] > 0
    text = run(*words, "--cn0", "33")
    assert f"is missed by {-failed['margin_db']:.1f} dB" in text
    assert str(cdosqm.Threat(**failed["hardest"]["threat"])) in text
    assert failed["hardest"]["user_filter"] in text
    needed = failed["stations_needed"]
    assert "is met with" in run(*words, "--cn0", "33", "--stations", needed)
    assert "is missed by" in run(*words, "--cn0", "33", "--stations", needed - 1)
    assert "is met with" in run(*words, "--cn0", failed["min_cn0_dbhz"] + 0.01)


@pytest.mark.usefixtures("without_rehearsal")
def test_a_station_is_worse_for_less_of_anything():
    def needed_dbhz(**settings):
        return cdosqm.assess(
            "L1CA", requirement=SMALL, **{"metrics": "paper8"} | settings
        ).min_cn0_dbhz

    usual = needed_dbhz()
    assert needed_dbhz(integration_s=0.5) == pytest.approx(usual + 10 * math.log10(2))
    assert needed_dbhz(metrics=",".join(f"3*cdo{k}" for k in range(1, 9))) == pytest.approx(usual)
    assert needed_dbhz(metrics="cdo4,cdo5") > usual + 1
    assert needed_dbhz(bin_edges_chips=[-0.1, 0, 0.1]) > usual + 3
    assert needed_dbhz(rate_hz=4e6) > usual + 10


@pytest.mark.usefixtures("without_rehearsal")
def test_the_worst_group_delay_covers_both():
    rising, falling, worst = (
        cdosqm.assess("B2a", metrics="paper8", threats="table2", group_delay=shape)
        for shape in ("rising", "falling", "worst")
    )
    assert rising.threats == 10 + 11 * 15 * 19
    assert worst.risky >= max(rising.risky, falling.risky) > min(rising.risky, falling.risky)
    assert worst.min_cn0_dbhz == pytest.approx(max(rising.min_cn0_dbhz, falling.min_cn0_dbhz))


def test_no_risky_threat_is_strict_json_and_nothing_to_design_for(run, tmp_path):
    (tmp_path / "r.toml").write_text(SMALL.read_text().replace("1.61", "500"))
    result = json.loads(run("assess", "--requirement", tmp_path / "r.toml", "--json"))
    assert (result["risky"], result["protected"], result["min_cn0_dbhz"]) == (0, True, None)
    assert "MERR" in run("design", "--requirement", tmp_path / "r.toml", status=2)


def test_the_headline_is_the_monitors_even_where_the_papers_criterion_is_met(run):
    words = "assess", "--radio", "hackrf", "--cn0", "36", "--stations", "30"
    found, text = json.loads(run(*words, "--json")), run(*words)
    assert (found["protected"], found["live_protected"]) == (True, False)
    assert found["live_error_bound_m"] > found["merr_m"]
    assert text.startswith(f"NOT PROTECTED: L1CA at 36 dB-Hz: {found['live_reason']}.")
    assert text.count("PROTECTED") == 1
    assert text.index(f"{found['live_error_bound_m']:.2f} m") < text.index("is met with")
    assert "one station alone" in text


@pytest.mark.parametrize(("offset_db", "expected"), [(6, True), (-6, False)])
def test_the_monitor_protects_another_sky_from_about_where_assess_says(offset_db, expected):
    cn0_dbhz = cdosqm.assess("L1CA", radio="hackrf").live_cn0_dbhz + offset_db
    found = cdosqm.assess("L1CA", radio="hackrf", cn0_dbhz=cn0_dbhz)
    assert found.live_protected is expected
    assert ((found.live_error_bound_m or float("inf")) <= found.merr_m) is expected
    satellites = cdosqm.simulated_sky(
        "L1CA", "11-18", cn0_dbhz=cn0_dbhz, diffuse=0.05, payloads=True, seed=5
    )
    scenario = cdosqm.Scenario(satellites=satellites, rate_hz=20e6, radio="hackrf", duration_s=6)
    epochs = select(watch_epochs(scenario, front_end=found.front_end), "epoch")
    assert (column(epochs[-16:], "protected").mean() > 0.5) == expected


def test_a_narrow_radio_is_never_protected(run):
    text = run("assess", "--radio", "rtlsdr")
    assert text.startswith("NOT PROTECTED")
    assert "no C/N0 up to 55 dB-Hz" in text


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("--cn0 30", "only from 32 dB-Hz"),
        ("--noise paper", "physical noise"),
        ("--integration 60", "too long"),
    ],
)
def test_what_cannot_be_simulated_has_no_verdict_but_the_papers_criterion(run, words, named):
    text = run("assess", "--requirement", SMALL, *words.split())
    assert text.startswith("NO VERDICT")
    assert named in text.splitlines()[0]
    assert "Min. C/N0" in text


def test_other_bins_get_the_monitors_verdict(monkeypatch):
    def spy(*arguments, **settings):
        records = watch_epochs(*arguments, **settings)
        epochs.extend(select(records, "epoch"))
        return records

    epochs = []
    monkeypatch.setattr(rehearsal, "watch_epochs", spy)
    monkeypatch.setattr(rehearsal, "cached", lambda _name, _key, compute: compute())
    monkeypatch.setattr(rehearsal.Rehearsal, "least_protected_dbhz", lambda *_: None)  # for speed
    result = cdosqm.assess("L1CA", bin_edges_chips=[-0.1, 0, 0.1], cn0_dbhz=48, requirement=SMALL)
    assert result.live_protected
    assert {(len(one["cdo"]), "echo_bias" in one) for one in epochs} == {(2, True)}


@pytest.mark.parametrize("path", [None, SMALL, SMALL.with_name("aviation.toml")])
@pytest.mark.parametrize("flags", [(None, None), ("falling", "wide")])
def test_the_simulated_monitor_is_given_the_assessed_requirement(path, flags, tmp_path):
    (tmp_path / "r.toml").write_text(requirement_toml(path, *flags))
    wanted = requirement_for(SIGNALS["L1CA"], path, *flags, usual_delay="worst")
    assert live_requirement(SIGNALS["L1CA"], tmp_path / "r.toml") == wanted


def test_simulated_epochs_keep_no_block_alive():
    def count():
        gc.collect()
        return sum(isinstance(one, PacketSource | VerdictHalf) for one in gc.get_objects())

    before, scenario = count(), cdosqm.Scenario(satellites=sky(3), duration_s=1)
    assert len(select(watch_epochs(scenario), "epoch")) == 3
    assert count() <= before


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("mer_m = 2", "merr_m"),
        ("merr_m = -1", "merr_m holds -1"),
        ("version = 2", "version"),
        ("[threats]\nfd_mhz = [4e6]", "threats.fd_mhz holds"),
        ("[threats]\nfd_mhz = { first = 4, step = 0, last = 9 }", "threats.fd_mhz must rise"),
        ("[threats]\nfd_mhz = { first = 1, step = 0.025, last = 50 }", "threats gives"),
        ("[threats]\ndelta_chips = ['a']", "threats.delta_chips[0]"),
        ("[threats]\nsigma_mnp_s = nan", "threats.sigma_mnp_s"),
        ("[users]\nfilters = ['bessel']", "users.filters"),
        ("[users]\nspacings_chips = []", "users.spacings_chips is empty"),
        ("[users]\ngroup_delay = 'up'", "users.group_delay"),
        ("[users", "not valid TOML"),
    ],
)
def test_an_error_in_the_requirement_names_its_key(run, tmp_path, text, named):
    (tmp_path / "r.toml").write_text(text)
    message = run("assess", "--requirement", tmp_path / "r.toml", status=2)
    assert named in message
    assert message.count("\n") == 1


@pytest.mark.parametrize(
    "words",
    [
        "--noise thermal",
        "--rate 1M",
        "--sif 0.5",
        "--stations 0",
        "--metrics cdo13",
        "--threats all",
    ],
)
def test_a_bad_flag_is_one_line(run, words):
    assert run("assess", *words.split(), status=2).count("\n") == 1


def test_design_finds_the_papers_bin_and_agrees_with_assess(run):
    result = json.loads(run("design", "--signal", "B1C", "--noise", "paper", "--json"))
    assert 1 / 41 <= result["best_bin_chips"] <= 1 / 39
    assert sorted(result["ranking"][:5]) == [4, 5, 6, 7, 8]
    assessed = cdosqm.assess("B1C", rate_hz=24e6, metrics="paper8", noise="paper")
    assert 1.5 * result["fom"][0][result["bins_chips"].index(0.025)] == pytest.approx(assessed.fom)
    assert result["stations"]["1.5"][0] == assessed.stations_needed


def test_one_command_redraws_every_figure_and_table(run, tmp_path):
    (tmp_path / "r.toml").write_text("[threats]\nfd_mhz = [2, 9, 16]\nsigma_mnp_s = [1, 6]")
    words = "design", "--requirement", tmp_path / "r.toml", "--figures", tmp_path / "out"
    page = Path(run(*words).strip()).read_text()
    figures = [path.name for path in (tmp_path / "out").glob("*.png")]
    assert len(figures) == 2 + 2 * 8
    assert all(name in page for name in figures)
    assert len(re.findall(r"## Figure \w+\n\n[A-Z].+\.\n\n!\[", page)) == 2 + 8  # with captions
    assert len(list((tmp_path / "out").glob("*.csv"))) == 4
    assert "--force" in run(*words, status=2)
