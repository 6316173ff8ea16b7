"""`assess` and `design`, as a user runs them."""

import json
import math
from pathlib import Path

import pytest

import cdosqm
from cdosqm._cli import main
from harness import select, sky, watch_epochs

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


def test_the_verdict_comes_first_and_its_remedies_work(run):
    words = "assess", "--requirement", SMALL, "--metrics", "paper8", "--sif", "1"
    failed = json.loads(run(*words, "--cn0", "33", "--json"))
    assert failed["mude_m"] > failed["merr_m"]
    assert failed["missed"] > 0
    text = run(*words, "--cn0", "33")
    assert text.startswith(f"NOT PROTECTED: L1CA at 33 dB-Hz, {-failed['margin_db']:.1f} dB short")
    assert str(cdosqm.Threat(**failed["hardest"]["threat"])) in text
    assert failed["hardest"]["user_filter"] in text
    needed = failed["stations_needed"]
    assert run(*words, "--cn0", "33", "--stations", needed).startswith("PROTECTED")
    assert run(*words, "--cn0", "33", "--stations", needed - 1).startswith("NOT")
    assert run(*words, "--cn0", failed["min_cn0_dbhz"] + 0.01).startswith("PROTECTED")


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


@pytest.mark.parametrize(("offset_db", "expected"), [(1.2, True), (-1.2, False)])
def test_the_monitor_protects_from_where_assess_says(offset_db, expected):
    cn0_dbhz = cdosqm.assess("L1CA", rate_hz=25e6).live_cn0_dbhz + offset_db
    # The strong ones show the signal's path.
    satellites = sky(4, cn0_dbhz=50, prn1={"cn0_dbhz": cn0_dbhz})
    scenario = cdosqm.Scenario(satellites=satellites, rate_hz=25e6, duration_s=4)
    records = watch_epochs(scenario, front_end="butterworth:24M")
    assert select(records, "epoch", prn=1)[-1]["protected"] is expected


def test_the_papers_smoothed_metrics_are_too_slow_for_the_live_flag():
    assert cdosqm.assess("L1CA", rate_hz=25e6, metrics="paper8").live_cn0_dbhz is None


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
    assert len(list((tmp_path / "out").glob("*.csv"))) == 4
    assert "--force" in run(*words, status=2)
