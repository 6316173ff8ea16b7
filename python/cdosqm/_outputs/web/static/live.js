// Keeps asking the server, and withdraws the verdict whenever the last answer may be out of date.

import { show } from "./view.js";

const ASK_EVERY_MS = 700;
const FRESH_MS = 3500; // as long as the server waits for a station
const CHECK_EVERY_MS = 200;

let last = null; // the latest overview that could be shown
let askedAt = null; // when it was asked for: an answer may be long on its way
let isWithdrawn = false;

// The steady clock stops while a device sleeps, and the wall clock may be set back.
const moment = () => ({ wall: Date.now(), steady: performance.now() });
const ageMs = (then) => Math.max(Date.now() - then.wall, performance.now() - then.steady);

// Only alerts, withdrawals and events outlast their overview.
function withdraw(reason) {
  const unknown = { state: "unknown", label: "unknown", tone: "silent", note: "" };
  const stations = (last?.stations ?? []).map((station) => ({
    ...station,
    tone: "silent",
    verdict: "No verdict",
    health: "",
    sky: [],
    duals: [],
    satellites: station.satellites.map((one) => ({
      ...one,
      ...(one.stands ? {} : unknown),
      bound: "",
      now: null,
    })),
  }));
  show({ tone: "silent", lines: [reason, ...stations.flatMap((one) => one.last_known)], stations });
  isWithdrawn = true;
}

function check() {
  if (askedAt && !isWithdrawn && ageMs(askedAt) > FRESH_MS) {
    const since = new Date(askedAt.wall).toLocaleString();
    withdraw(`NO CONTACT with the server since ${since}: no verdict`);
  }
}

// A hidden page's timers may stop, and a phone shows its last picture again on waking.
function pause() {
  if (last) withdraw("NO VERDICT: this page was out of sight, and is asking again");
  isWithdrawn = false; // so that `check` can still say that the server has gone
}

async function ask() {
  const asked = moment();
  const giveUp = new AbortController();
  const timer = setTimeout(() => giveUp.abort(), FRESH_MS);
  try {
    const answer = await fetch("overview.json", { cache: "no-store", signal: giveUp.signal });
    if (!answer.ok) throw new Error(`the server answered ${answer.status}`);
    const overview = await answer.json();
    if (ageMs(asked) > FRESH_MS) return;
    if (document.hidden && overview.tone === "clear") {
      [last, askedAt] = [overview, asked];
      pause();
    } else {
      show(overview);
      [last, askedAt, isWithdrawn] = [overview, asked, false];
    }
  } catch (error) {
    console.warn(error); // `check` tells the viewer, if it lasts
  } finally {
    clearTimeout(timer);
    setTimeout(ask, ASK_EVERY_MS);
  }
}

document.addEventListener("visibilitychange", pause);
document.addEventListener("freeze", pause);
window.addEventListener("pagehide", pause);
setInterval(check, CHECK_EVERY_MS);
show({ tone: "silent", lines: ["NO VERDICT: waiting for the server"], stations: [] });
ask();
