// Lays out an overview. Whatever came in a record is added as text, never as markup.

import { echoPlot, edgePlot, fotPlot, skyPlot } from "./plots.js";

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

function card({ name, label, tone, bound, note, now }, historyS) {
  const plots = now && [
    now.edge && edgePlot(now.edge),
    fotPlot(now.fots, historyS),
    now.echoes && echoPlot(now.echoes),
  ];
  return element(
    "article",
    tone,
    element("span", `state ${tone}`, label),
    element("h3", "", name),
    element("p", "note", element("b", "bound", bound), now?.figures && ` · ${now.figures}`),
    now && element("div", "plots", ...plots),
    ...[note, ...(now?.sightings ?? [])].map((line) => line && element("p", "note", line)),
  );
}

function dualTable({ duals, dual_titles: titles }) {
  const row = ({ tone, cells: [name, ...rest] }) =>
    element(
      "tr",
      "",
      element("td", "", element("span", `state ${tone}`, name)),
      ...rest.map((cell) => element("td", "", cell)),
    );
  return element(
    "table",
    "duals",
    element("caption", "", "Dual frequency"),
    element("tr", "", ...titles.map((title) => element("th", "", title))),
    ...duals.map(row),
  );
}

function section(station, overview) {
  const { name, source, tone, verdict, health, assumptions, satellites, sky, events } = station;
  const noSky = satellites.some((one) => one.now)
    ? "No directions are known. A station has them once it has found its position; fuse has none."
    : "No directions are known now.";
  return element(
    "section",
    "",
    element("h2", "", name),
    element("p", "note", [!name.endsWith(source) && source, health].filter(Boolean).join(": ")),
    element("p", "note", assumptions.join(" ")),
    overview.stations.length > 1 && element("p", `verdict ${tone}`, verdict),
    station.duals.length > 0 && dualTable(station),
    element(
      "div",
      "columns",
      element("div", "satellites", ...satellites.map((one) => card(one, overview.history_s))),
      element(
        "aside",
        "",
        element("h3", "", "Sky"),
        sky.length ? skyPlot(sky) : element("p", "note", noSky),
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
  banner.className = overview.tone;
  if (banner.textContent !== text) banner.textContent = text; // or a screen reader would repeat it
  // A tab's title outlives its scripts, so it never says that all is well.
  const hasAlert = overview.stations.some((one) => one.alerts.length);
  document.title = hasAlert ? "ALERT · cdosqm" : "cdosqm";
  update(document.getElementById("stations"), main);
}
