// The page's small SVG drawings.

const BOX = { width: 110, height: 88, top: 14, bottom: 75, left: 3, right: 107 };
const FULL_SCALE_CDO = 1.6; // leaves room for a healthy edge's overshoot
const LEAST_FOT = 0.1; // the foot of the logarithmic axis
const LEAST_TOP_FOT = 3;
const ECHO_SPAN_NS = 700;
const SKY_RADIUS = 100;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const label = (x, y, anchor, text) => shape("text", { x, y, "text-anchor": anchor }, text);
const scale = (from, to, start, end) => (value) =>
  start + (end - start) * Math.min(1, Math.max(0, (value - from) / (to - from) || 0));
const across = (from, to) => scale(from, to, BOX.left, BOX.right);
const upward = (from, to) => scale(from, to, BOX.bottom, BOX.top);
const place = ([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`;

// A null among the points breaks the line.
function line(className, points) {
  const steps = points.map((point, k) => (point ? (points[k - 1] ? "L" : "M") + place(point) : ""));
  return shape("path", { class: className, d: steps.join("") });
}

function dots(className, points) {
  const steps = points.filter(Boolean).map((point) => `M${place(point)}h0`);
  return shape("path", { class: `dots ${className}`, d: steps.join("") });
}

function frame(title, [first, last], ...drawn) {
  const { width, height, top, bottom, left, right } = BOX;
  return shape(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title },
    shape("rect", { class: "grid", x: left, y: top, width: right - left, height: bottom - top }),
    label(left, top - 4, "start", title),
    label(left, height - 2, "start", first),
    label(right, height - 2, "end", last),
    ...drawn,
  );
}

const remark = (text) => label(BOX.width / 2, BOX.height / 2 + 3, "middle", text);

export function edgePlot(edge) {
  const inChips = edge.chips?.every((one) => one !== null);
  const places = inChips ? edge.chips : edge.measured[0].map((_, k) => k + 1);
  const [first, last] = [places[0], places.at(-1)];
  const reach = Math.max(FULL_SCALE_CDO, ...edge.measured.flat().map(Math.abs));
  const [x, y] = [across(first, last), upward(-reach, reach)];
  const bands = edge.nominal.map((nominal, side) => {
    const border = (sign) =>
      nominal.flatMap((value, k) =>
        value === null ? [] : [[x(places[k]), y(value + sign * edge.band[side][k])]],
      );
    return line("band", [...border(1), ...border(-1).reverse()]);
  });
  const curves = ["rising", "falling"].map((name, side) => {
    const values = edge.measured[side];
    return line(
      `curve ${name}`,
      values.map((value, k) => (value === null ? null : [x(places[k]), y(value)])),
    );
  });
  const ends = inChips ? [first.toFixed(2), `${last.toFixed(2)} chip`] : ["1", `bin ${last}`];
  return frame("Edges", ends, ...bands, ...curves);
}

export function fotPlot(fots, historyS) {
  const top = Math.max(LEAST_TOP_FOT, ...fots.map(([, fot]) => 1.5 * fot));
  const [x, y] = [across(historyS, 0), upward(Math.log(LEAST_FOT), Math.log(top))];
  const points = fots.map(([agoS, fot]) => (fot === null ? null : [x(agoS), y(Math.log(fot))]));
  return frame(
    "FoT",
    [`−${historyS} s`, "now"],
    line("threshold", [
      [BOX.left, y(0)],
      [BOX.right, y(0)],
    ]),
    label(BOX.left + 2, y(0) - 2, "start", "1"),
    line("curve", points),
    dots("", points.slice(-1)),
  );
}

export function echoPlot(echoes) {
  if (!echoes.length) return frame("Echoes", ["", ""], remark("none"));
  const spanNs = Math.max(ECHO_SPAN_NS, ...echoes.map(([delayNs]) => delayNs));
  const [x, y] = [across(0, spanNs), upward(0, 1)];
  const tips = echoes.map(([delayNs, amplitude]) => [x(delayNs), y(amplitude)]);
  const stems = tips.flatMap((tip) => [[tip[0], y(0)], tip, null]);
  const [delayNs, amplitude] = echoes[0];
  return frame(
    "Echoes",
    ["0", `${spanNs.toFixed(0)} ns`],
    line("curve", stems),
    dots("", tips),
    label(BOX.right - 3, BOX.top + 11, "end", `${amplitude.toFixed(2)} at ${delayNs.toFixed(0)} ns`),
  );
}

export function skyPlot(placed) {
  const radius = scale(90, 0, 0, SKY_RADIUS);
  const at = (azimuthDeg, r) => {
    const angle = (azimuthDeg * Math.PI) / 180;
    return [r * Math.sin(angle), -r * Math.cos(angle)];
  };
  const rings = [0, 30, 60].map((up) => shape("circle", { class: "grid", r: radius(up) }));
  const heights = [30, 60].map((up) => label(2, 10 - radius(up), "start", `${up}°`));
  const compass = [..."NESW"].flatMap((letter, k) => {
    const [x, y] = at(90 * k, SKY_RADIUS + 9);
    return [line("grid", [[0, 0], at(90 * k, SKY_RADIUS)]), label(x, y + 3.5, "middle", letter)];
  });
  const marks = placed.map((one) => {
    const centre = at(one.azimuth_deg, radius(one.elevation_deg));
    return shape(
      "g",
      { class: `mark ${one.tone}`, transform: `translate(${place(centre)})` },
      shape("title", {}, one.title),
      shape("circle", { r: 10 }),
      label(0, 2.8, "middle", one.label),
    );
  });
  const half = SKY_RADIUS + 16;
  const viewBox = `${-half} ${-half} ${2 * half} ${2 * half}`;
  const attributes = { class: "sky", viewBox, role: "img", "aria-label": "Sky plot" };
  return shape("svg", attributes, ...rings, ...compass, ...heights, ...marks);
}
