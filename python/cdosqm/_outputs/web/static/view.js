// Lays out an overview. Whatever came in a record is added as text, never as markup.

import { echoPlot, edgePlot, fotPlot, skyPlot, tone } from "./plots.js";

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

function figures({ fot, cn0_dbhz, elevation_deg }) {
  const parts = [
    fot !== null && `FoT ${fot.toFixed(2)}`,
    cn0_dbhz !== null && `C/N0 ${cn0_dbhz.toFixed(1)} dB-Hz`,
    elevation_deg !== null && `${elevation_deg.toFixed(0)}° up`,
  ];
  return parts.filter(Boolean).join(" · ");
}

function card(satellite, historyS) {
  const { name, state, note, now } = satellite;
  const promise = satellite.protected ? "nominal, protected" : "nominal, not protected";
  const plots = now && [edgePlot(now.edge), fotPlot(now.fots, historyS), echoPlot(now.echoes)];
  return element(
    "article",
    state,
    element("span", `state ${tone(satellite)}`, state === "nominal" ? promise : state),
    element("h3", "", name),
    now && element("p", "note", figures(now)),
    now && element("div", "plots", ...plots),
    note && element("p", "note", note),
  );
}

function section(station, overview) {
  const { name, source, kind, verdict, health, satellites, events } = station;
  const noSky = satellites.some((one) => one.now)
    ? "No directions are known. They come from a station with --orbits, and not from fuse."
    : "No directions are known now.";
  return element(
    "section",
    "",
    element("h2", "", name),
    element("p", "note", [name !== source && source, health].filter(Boolean).join(": ")),
    overview.stations.length > 1 && element("p", `verdict ${kind}`, verdict),
    element(
      "div",
      "columns",
      element("div", "satellites", ...satellites.map((one) => card(one, overview.history_s))),
      element(
        "aside",
        "",
        element("h3", "", "Sky"),
        skyPlot(satellites) ?? element("p", "note", noSky),
        element("h3", "", "Events, the latest first"),
        events.length
          ? element("ol", "", ...events.map((one) => element("li", one.type, one.text)))
          : element("p", "note", "None heard."),
      ),
    ),
  );
}

// Changes only what differs, so that a selection and the place on the page are kept.
function update(old, made) {
  if (old.isEqualNode(made)) return;
  const children = [...made.childNodes];
  const isAlike = old.cloneNode().isEqualNode(made.cloneNode());
  if (isAlike && old.childNodes.length === children.length) {
    [...old.childNodes].forEach((child, k) => update(child, children[k]));
  } else {
    old.replaceWith(made);
  }
}

export function show(overview) {
  const main = element("main", "", ...overview.stations.map((one) => section(one, overview)));
  main.id = "stations";
  const banner = document.getElementById("verdict");
  const text = overview.lines.join("\n");
  banner.className = overview.kind;
  if (banner.textContent !== text) banner.textContent = text; // or a screen reader would repeat it
  // A tab's title outlives its scripts, so it never says that all is well.
  const hasAlert = overview.stations.some((one) => one.alerts.length);
  document.title = hasAlert ? "ALERT · cdosqm" : "cdosqm";
  update(document.getElementById("stations"), main);
}
