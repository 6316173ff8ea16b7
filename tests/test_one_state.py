"""The terminal, the page, Prometheus, the report and the exit status tell one story."""

import gzip
import random
import re
from pathlib import Path

import pytest

import cdosqm
import stations
from cdosqm._cli import main
from outputs import IN_ALERT, PROTECTED, UNTESTED, WEAK, Watcher, Writer, narrated

LOGS = Path(__file__).parent / "logs"
PRNS = (1, 2, 3)
VANISHED = {"reason": "it vanished", "reason_code": "vanished"}


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Gives a report's colour, its banner's text and its HTML. Its plots would take a second."""
    for name in ("satellite_figures", "echo_figures", "multipath_figures", "sky_figure"):
        monkeypatch.setattr(f"cdosqm._outputs.pictures.report.{name}", lambda *_: {})

    def draw(log):
        cdosqm.report(log, tmp_path / "report.html", overwrite=True)
        html = (tmp_path / "report.html").read_text()
        tone, banner = re.search(r'<header class="(\w+)">(.*)</header>', html).groups()
        return tone, re.sub("(<[^>]*>)+", " ", banner).strip(), html

    return draw


def random_run(rng):
    """Its records; whether it ends all clear; and whether a restart ever forgot anything."""
    writer, sky, forgotten, has_forgotten = Writer(), dict.fromkeys(PRNS, PROTECTED), set(), False
    for _ in range(rng.randint(1, 14)):
        prn, act = rng.choice(PRNS), rng.random()
        if act < 0.12:
            writer.write("alert", prn, fot=3.0)
        elif act < 0.18 and prn not in writer.alerts:
            writer.write("withdrawn", prn, reason="it is suspect", reason_code="suspect_shape")
        elif act < 0.28 and prn in sky:
            del sky[prn]
            writer.write("lost", prn, reason="signal faded", reason_code="faded")
            if rng.random() < 0.5 and prn not in writer.alerts:
                writer.write("withdrawn", prn, **VANISHED)
        elif act < 0.36 and writer.t:
            kept = set(writer.alerts) if rng.random() < 0.5 else set()
            forgotten |= (writer.alerts | writer.withdrawn) - kept
            has_forgotten |= bool(forgotten)
            writer.restart(rng.choice([0, 100]))
            for one in sorted(kept):
                writer.write("alert", one, restored=True)
            writer.write("setup", signal="L1CA")
        elif act < 0.6:
            sky[prn] = rng.choice([PROTECTED, WEAK, UNTESTED])
        elif prn in writer.alerts and prn in sky:
            writer.write("clear", prn, fot=0.4)
        elif prn in writer.withdrawn:
            writer.write("reinstated", prn, reason="it has set", reason_code="has_set")
        held = dict.fromkeys(writer.withdrawn, WEAK) | dict.fromkeys(writer.alerts, IN_ALERT)
        epochs = {one: held.get(one, fields) for one, fields in sky.items()}
        writer.second(epochs)
        protected = {one for one, fields in epochs.items() if fields is PROTECTED}
        forgotten -= protected | set(held)
    return writer.records, bool(protected) and not held and not forgotten, has_forgotten


@pytest.mark.parametrize("is_lossy", [False, True])
def test_all_five_outputs_agree_on_random_streams(report, is_lossy):
    ends = []
    for seed in range(100):
        rng = random.Random(seed)
        records, is_truly_clear, has_forgotten = random_run(rng)
        if is_lossy:
            records = [one for one in records[:-1] if rng.random() > 0.15] + records[-1:]
        watcher = Watcher().hear(*records)
        page, (lines, status) = watcher.page(), narrated(records, "all-clear")
        tone, banner, html = report(cdosqm.Log(records))
        said = {
            "status": status == 0,
            "monitor": lines[-1].endswith("All clear at the end."),
            "watch": watcher.table().startswith(" All clear"),
            "page": page["tone"] == "clear",
            "metrics": watcher.metric("all_clear") == {None: 1},
            "report": "All clear at the end." in banner,
        }
        assert len(set(said.values())) == 1, (seed, said)
        ends.append(said["status"])
        assert said["status"] or tone != "clear", seed
        if records[-1]["alerts"] or records[-1]["withdrawn"]:
            assert not said["status"], seed
        if not is_lossy:
            # What a restart forgot may stay in doubt for longer, but never for less.
            assert said["status"] == is_truly_clear or (has_forgotten and is_truly_clear), seed
        assert lines[-1].startswith("ALERT") == (tone == "alert"), seed
        assert (tone == "alert") == any(watcher.metric("alerts_total").values()), seed
        metrics = {n: watcher.metric(f"satellite_{n}") for n in ("alert", "withdrawn", "protected")}
        bounds_m = watcher.metric("satellite_error_bound_meters")
        for one in page["stations"][0]["satellites"]:
            prn, state = one["prn"], one["state"]
            bound = f"{bounds_m[prn]:.2f}" if prn in bounds_m else None
            seen = [bool(values.get(prn)) for values in metrics.values()]
            assert seen == [state == "alert", state == "withdrawn", one["protected"]], seed
            assert one["bound"] == (f"bound {bound} m" if bound else "no bound"), seed
            assert re.search(f"PRN {prn}: [^<]*{one['label']}, {one['bound']}", html), seed
            (row,) = (line for line in lines if line.startswith(f"L1CA {prn} "))
            cells = f" {state} {bound or '-'} {'yes' if one['protected'] else 'no'}"
            assert cells in row.replace("cleared", "nominal"), seed
    assert 20 < sum(ends) < 80


def test_a_sky_that_is_tested_but_not_protected_is_green_nowhere(report):
    writer = Writer()
    writer.second({1: WEAK, 2: WEAK})
    watcher = Watcher().hear(*writer.records)
    assert (watcher.verdict(), watcher.page()["tone"]) == ("quiet", "caution")
    assert watcher.metric("satellites_tested") == {None: 2}
    assert report(cdosqm.Log(writer.records))[0] == "caution"
    levels = ("tested", "protected", "all-clear")
    assert [narrated(writer.records, level)[1] for level in levels] == [0, 4, 4]


def test_a_withdrawal_stands_until_it_is_ended_and_is_never_protected(capsys):
    writer, watcher = Writer(), Watcher()
    writer.second({1: PROTECTED, 2: PROTECTED})
    writer.write("withdrawn", 2, reason="its shape is suspect", reason_code="suspect_shape")
    for _ in range(200):
        writer.second({1: PROTECTED, 2: PROTECTED})
    assert [narrated(writer.records, level)[1] for level in ("protected", "all-clear")] == [0, 4]
    assert "withdrawn, as possibly faulty: L1CA PRN 2" in capsys.readouterr().err
    watcher.hear(*writer.take())
    assert (watcher.verdict(), watcher.events()) == ("partial", ["withdrawn"])
    assert watcher.metric("satellite_protected") == {"1": 1, "2": 0}
    assert watcher.metric("satellite_error_bound_meters") == {"1": 0.37}
    writer.write("reinstated", 2, reason="ruled out", reason_code="ruled_out")
    assert watcher.hear(*writer.take()).page()["tone"] == "clear"


@pytest.mark.parametrize("is_withdrawn", [False, True])
def test_a_station_that_withdraws_is_not_second_guessed(is_withdrawn):
    writer = Writer()
    writer.second({1: PROTECTED, 2: PROTECTED})
    writer.write("lost", 2, reason="signal faded", reason_code="faded")
    if is_withdrawn:
        writer.write("withdrawn", 2, **VANISHED)
    watcher = Watcher().hear(*writer.records)
    assert watcher.verdict() == ("partial" if is_withdrawn else "quiet")
    assert watcher.metric("sudden_losses_total") == {None: is_withdrawn}


@pytest.mark.parametrize(
    ("epoch", "loss", "after_s", "is_sudden"),
    [
        (PROTECTED, {"reason": "other words", "reason_code": "carrier_lock_lost"}, 0, True),
        (PROTECTED, {"reason": "signal faded"}, 0, True),  # the first release has no codes
        (PROTECTED, {"reason": "shed under overload"}, 0, False),
        (PROTECTED, {"reason_code": "faded"}, 60, False),
        (WEAK, {"reason_code": "faded"}, 0, False),
        (WEAK, {"reason_code": "no_station", "lost_suddenly_at": ["a"]}, 0, True),
    ],
)
def test_an_older_release_has_its_sudden_losses_inferred(epoch, loss, after_s, is_sudden):
    writer = Writer()
    writer.second({1: PROTECTED, 2: epoch})
    writer.t += after_s
    writer.write("lost", 2, **loss)
    writer.second({1: PROTECTED})
    old = stations.without(writer.take(), "withdrawn")
    assert Watcher().hear(*old).metric("sudden_losses_total") == {None: is_sudden}
    assert Watcher().hear(*old).verdict() == ("partial" if is_sudden else "quiet")
    for writer.t, back in (after_s + 2, {2: WEAK}), (after_s + 122, {}):
        writer.second({1: PROTECTED} | back)
        later = stations.without(writer.take(), "withdrawn")
        assert Watcher().hear(*old, *later).verdict() == "quiet"


@pytest.mark.parametrize("kind", ["alert", "withdrawn"])
@pytest.mark.parametrize("unheard_s", [0, 30], ids=["at once", "after a dead link"])
def test_what_a_restart_forgets_is_told_and_stands_until_it_is_protected(kind, unheard_s):
    writer, watcher = Writer(), Watcher()
    writer.second({1: PROTECTED, 2: WEAK})
    writer.write(kind, 2)
    watcher.hear(*writer.take())
    writer.restart(100)
    for _ in range(unheard_s):
        writer.second({1: PROTECTED})
    writer.take()
    for epochs, state in ({2: UNTESTED}, kind), ({}, kind), ({2: WEAK}, "withdrawn"):
        for _ in range(20):
            writer.second({1: PROTECTED} | epochs)
            watcher.hear(*writer.take(), after_s=1)
        assert (watcher.states()[2], watcher.events()) == (state, ["dropped", kind])
        assert watcher.page()["tone"] != "clear"
    writer.second({1: PROTECTED, 2: PROTECTED})
    assert watcher.hear(*writer.take()).page()["tone"] == "clear"
    assert watcher.events() == ["reinstated", "dropped", kind]


def test_a_clear_that_was_lost_on_the_link_leaves_no_alert_for_good():
    writer, watcher = Writer(), Watcher()
    writer.write("alert", 2)
    writer.second({1: PROTECTED})
    watcher.hear(*writer.take())
    writer.write("clear", 2)
    writer.take()
    for _ in range(11):
        assert watcher.verdict() == "alert"
        writer.second({1: PROTECTED})
        watcher.hear(*writer.take(), after_s=1)
    assert (watcher.verdict(), watcher.events()) == ("quiet", ["clear", "alert"])


def test_a_watch_that_starts_late_learns_who_is_withdrawn_or_missing():
    writer = Writer()
    writer.write("withdrawn", 2, **VANISHED)
    writer.take()
    writer.second({1: PROTECTED}, missing=["L1CA.3"])
    watcher = Watcher().hear(*writer.take())
    assert watcher.states() == {1: "nominal", 2: "withdrawn", 3: "missing"}
    assert "WITHDRAWN, as possibly faulty: L1CA PRN 2" in watcher.page()["lines"][0]


@pytest.mark.parametrize("odd", [{"withdrawn": "L1CA.2"}, {"withdrawn": [7]}, {"alerts": None}])
def test_a_damaged_list_of_what_stands_gives_no_all_clear(odd):
    writer = Writer()
    writer.second({1: PROTECTED}, **odd)
    assert narrated(writer.records, "all-clear")[1] == 4


def test_a_run_that_ends_before_its_first_heartbeat_can_be_all_clear():
    writer = Writer()
    writer.second({1: PROTECTED, 2: PROTECTED})
    assert narrated(writer.records[:2], "all-clear")[1] == 0
    assert narrated(writer.records[1:2], "all-clear")[1] == 4


def test_a_silent_source_says_why_if_the_listener_knows():
    watcher = Watcher()
    watcher.status.state.link_problem = "its key was refused"
    assert watcher.page()["lines"] == [
        "NO VERDICT: nothing has been heard yet (its key was refused)"
    ]


def test_the_sky_has_one_mark_for_each_spacecraft_in_its_worst_colour():
    writer, up = Writer(), {"azimuth_deg": 10, "elevation_deg": 40}
    for signal, fields in ("L1CA", PROTECTED), ("L5Q", IN_ALERT), ("B1C", PROTECTED):
        writer.write("epoch", 7, signal=signal, **fields, **up)
    sky = Watcher().hear(*writer.records).page()["stations"][0]["sky"]
    assert [(mark["label"], mark["tone"]) for mark in sky] == [("C7", "clear"), ("G7", "alert")]


def test_an_all_clear_on_a_borrowed_threat_space_says_so_everywhere(report):
    writer = Writer()
    writer.second({1: PROTECTED | {"threat_space": "borrowed from B1C"}})
    watcher, words = Watcher().hear(*writer.records), "threat space of L1CA is assumed"
    assert words in watcher.page()["lines"][0]
    assert words in " ".join(narrated(writer.records)[0])
    assert words in report(cdosqm.Log(writer.records))[1]


@pytest.mark.parametrize(
    ("name", "tone", "words"),
    [
        ("outage", "caution", "Outage for 5 h 59 min 54 s, from 2026-01-04 03:00:06 UTC"),
        ("stalled", "caution", "Outage for at least 10 s, from 2026-01-04 03:00:05 UTC: the pipe"),
        ("never_cleared", "alert", "L1CA PRN 7: alert, not tested since."),
        ("sudden_loss", "alert", "L1CA PRN 11: Withdrawn: it went while protected"),
        ("restored", "alert", "L1CA PRN 7: alert, later cleared"),
    ],
)
def test_a_report_puts_its_reasons_first(report, name, tone, words):
    found, banner, html = report(LOGS / f"{name}.jsonl.gz")
    assert (found, words in banner) == (tone, True)
    assert html.count('<i class="silent"') == (name != "sudden_loss")
    assert html.count('data-title="Event">alert<') == (tone == "alert")
    assert ("later cleared" in html) == (name == "restored")


def test_a_part_has_its_own_span(report):
    html = report(LOGS / "last_part.jsonl.gz")[2]
    assert "; 9 s; from 2026-01-04 03:00:27 UTC to 2026-01-04 03:00:36 UTC" in html


def test_a_report_is_green_only_for_a_whole_log_that_is_all_clear_throughout(report):
    def tone(*skies, event=None, without=None):
        writer = Writer()
        for sky in skies:
            writer.second(sky)
        if event:
            writer.write(event)
        return report(cdosqm.Log(r for r in writer.records if r["seq"] != without))[0]

    clear = {1: PROTECTED, 2: WEAK}
    assert tone({}, clear, clear) == "clear"
    assert tone(clear, {1: WEAK}, clear) == "caution"
    assert tone(clear, *[{}] * 5, clear) == "caution"
    assert tone(clear, clear, event="gap") == "caution"
    assert tone(clear, clear, without=1) == "caution"


@pytest.mark.parametrize("fields", [(), ("utc",)], ids=["with UTC", "without"])
def test_parts_in_any_order_and_copies_are_one_log(report, tmp_path, fields):
    writer, paths = Writer(), []
    for name in ("roof-20260104T030001Z", "roof-20260104T030002Z", "roof"):
        writer.second({1: PROTECTED})
        paths.append(stations.write(tmp_path / name, stations.without(writer.take(), *fields)))
    tone, banner, _ = report([*reversed(paths), paths[1]])
    assert (tone, "Of 3 satellite-epochs" in banner) == ("clear", True)
    assert "missing records: 2" in report(paths[::2])[1]
    assert main(["report", *paths, "--csv", str(tmp_path / "all.csv")]) == 0
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 4


def test_logs_that_cannot_be_drawn_are_refused_in_one_line(tmp_path, capsys):
    for name in "ab":
        writer = Writer(name)
        writer.second({})
        stations.write(tmp_path / name, writer.records)
    (tmp_path / "blank").write_bytes(gzip.compress((tmp_path / "a").read_bytes() + b"\n" * 99999))
    for names, cause in ("ab", "different stations (a, b)"), (["blank"], "blank lines"):
        assert main(["report", *(str(tmp_path / name) for name in names)]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert cause in line


def test_a_networks_report_and_page_name_its_stations_and_what_each_saw(report):
    writer, seen = Writer("network"), {"roof": IN_ALERT, "<mast>": PROTECTED}
    links = {"stations": {"roof": "live", "<mast>": "late"}, "lag_s": {"roof": None, "<mast>": 2.5}}
    writer.second({1: WEAK | {"stations": list(seen), "by_station": seen}}, **links)
    text = re.sub("(<[^>]*>)+", " ", report(cdosqm.Log(writer.records))[2])
    for row in ("roof live 100% 1 L1CA PRN 1", "&lt;mast&gt; late 100% 2.5 s 1 none"):
        assert row in text
    assert "roof 1 1 3.00 alert 9.50 m" in text
    watcher = Watcher().hear(*writer.records)
    assert watcher.metric("link_lag_seconds", "link") == {"<mast>": 2.5}
    (satellite,) = watcher.page()["stations"][0]["satellites"]
    assert satellite["now"]["sightings"][0] == "roof: alert, bound 9.50 m"
