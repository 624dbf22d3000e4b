"use strict";
const element = (id) => document.getElementById(id);
const run = JSON.parse(element("run").textContent);
const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const xy = unpack(run.xy, Float32Array);
const edges = unpack(run.edges, Uint16Array);
const first = unpack(run.first, Uint32Array);
const time = unpack(run.time, Float32Array);
const node = unpack(run.node, Uint16Array);
const activity = unpack(run.activity, Int8Array);
const riders = unpack(run.riders, Float32Array); // rows of from, until, node
const zones = unpack(run.zones, Float32Array); // rows of time, x, y, probability

const canvas = element("map");
const pen = canvas.getContext("2d");
const streets = document.createElement("canvas"); // drawn again only when the view moves
const view = { x: 0, y: 0, scale: 1, fitted: 1, moved: true };
let now = run.begin;
let playing = false;
let stale = true;

const screenX = (x) => canvas.clientWidth / 2 + (x - view.x) * view.scale;
const screenY = (y) => canvas.clientHeight / 2 - (y - view.y) * view.scale;

/** The last row from `low` up to `high` whose first value is at most `now`, or `low - 1`. */
function latest(values, low, high, stride) {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle * stride] <= now) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

function drawStreets() {
  const ratio = window.devicePixelRatio;
  canvas.width = streets.width = Math.max(1, Math.round(canvas.clientWidth * ratio));
  canvas.height = streets.height = Math.max(1, Math.round(canvas.clientHeight * ratio));
  const layer = streets.getContext("2d");
  const [left, top, scale] = [screenX(0), screenY(0), view.scale];
  layer.scale(ratio, ratio);
  pen.scale(ratio, ratio);
  layer.fillStyle = "white";
  layer.fillRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  for (let i = 0; i < edges.length; i += 2) {
    layer.moveTo(left + xy[2 * edges[i]] * scale, top - xy[2 * edges[i] + 1] * scale);
    layer.lineTo(left + xy[2 * edges[i + 1]] * scale, top - xy[2 * edges[i + 1] + 1] * scale);
  }
  layer.strokeStyle = run.palette.street;
  layer.lineWidth = Math.max(1, 8 * scale);
  layer.stroke();

  const [east, north] = run.north;
  layer.beginPath();
  layer.moveTo(40 - 12 * east, 36 + 12 * north);
  layer.lineTo(40 + 12 * east, 36 - 12 * north);
  layer.strokeStyle = layer.fillStyle = "#52606d";
  layer.lineWidth = 2;
  layer.stroke();
  Object.assign(layer, { font: "bold 13px sans-serif", textAlign: "center", textBaseline: "middle" });
  layer.fillText("N", 40 + 22 * east, 36 - 22 * north);
}

function drawZones(labels) {
  const last = latest(zones, 0, zones.length / 4, 4);
  let count = 0;
  for (let i = last; element("zones").checked && i >= 0 && zones[4 * i] === zones[4 * last]; i--, count++) {
    const [x, y, probability] = [screenX(zones[4 * i + 1]), screenY(zones[4 * i + 2]), zones[4 * i + 3]];
    const radius = 90 * Math.sqrt((probability * view.scale) / view.fitted);
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: run.palette.zone + "28", strokeStyle: run.palette.zone, lineWidth: 1 });
    pen.fill();
    pen.stroke();
    if (radius > 15) labels.push([`${(100 * probability).toFixed(probability < 0.01 ? 1 : 0)}%`, x, y - radius]);
  }
  return count;
}

function drawVehicles(radius) {
  const [left, top, scale] = [screenX(0), screenY(0), view.scale];
  const paths = run.colours.map(() => new Path2D());
  const counts = run.colours.map(() => 0);
  for (let vehicle = 0; vehicle + 1 < first.length; vehicle++) {
    const here = Math.max(latest(time, first[vehicle], first[vehicle + 1], 1), first[vehicle]);
    const there = Math.min(here + 1, first[vehicle + 1] - 1);
    if (activity[here] < 0) continue;
    const share = time[there] > time[here] ? (now - time[here]) / (time[there] - time[here]) : 0;
    const [a, b] = [2 * node[here], 2 * node[there]];
    const x = left + (xy[a] + share * (xy[b] - xy[a])) * scale;
    const y = top - (xy[a + 1] + share * (xy[b + 1] - xy[a + 1])) * scale;
    paths[activity[here]].moveTo(x + radius, y);
    paths[activity[here]].arc(x, y, radius, 0, 2 * Math.PI);
    counts[activity[here]]++;
  }
  paths.forEach((path, i) => {
    pen.fillStyle = run.colours[i];
    pen.fill(path);
  });
  return counts;
}

function drawRiders(radius) {
  const [left, top, scale] = [screenX(0), screenY(0), view.scale];
  let count = 0;
  pen.beginPath();
  for (let i = 0; i < riders.length && riders[i] <= now; i += 3) {
    if (now >= riders[i + 1]) continue;
    const [x, y] = [left + xy[2 * riders[i + 2]] * scale, top - xy[2 * riders[i + 2] + 1] * scale];
    pen.moveTo(x, y - 1.1 * radius);
    pen.lineTo(x + radius, y + 0.7 * radius);
    pen.lineTo(x - radius, y + 0.7 * radius);
    count++;
  }
  pen.fillStyle = run.palette.waiting;
  pen.fill();
  return count;
}

const counters = [
  ...run.labels.map((label, i) => ["●", run.colours[i], label]),
  ["▲", run.palette.waiting, "waiting"],
  ["◯", run.palette.zone, "zones"],
].map(([mark, colour, label]) => {
  const [entry, symbol, count] = ["span", "span", "b"].map((tag) => document.createElement(tag));
  symbol.textContent = mark;
  symbol.style.color = colour;
  entry.append(symbol, ` ${label} `, count);
  element("legend").append(entry);
  return count;
});

function draw() {
  if (view.moved) drawStreets();
  view.moved = stale = false;
  pen.drawImage(streets, 0, 0, canvas.clientWidth, canvas.clientHeight);
  const radius = Math.min(7, Math.max(2, Math.min(4.5, 70 / Math.sqrt(first.length))) * (view.scale / view.fitted) ** 0.4);
  const labels = [];
  const zoneCount = drawZones(labels);
  [...drawVehicles(radius), drawRiders(radius), zoneCount].forEach((count, i) => (counters[i].textContent = count));
  Object.assign(pen, { font: "bold 12px sans-serif", textAlign: "center", textBaseline: "middle" });
  Object.assign(pen, { strokeStyle: "white", lineWidth: 4, lineJoin: "round", fillStyle: "#54278f" });
  for (const label of labels) {
    pen.strokeText(...label);
    pen.fillText(...label);
  }
  element("clock").textContent = new Date(1000 * (run.clock + now)).toISOString().slice(11, 19);
  element("scrub").value = now;
}

function play(on) {
  if (on && now >= run.end) now = run.begin;
  playing = on;
  element("play").textContent = on ? "Pause" : "Play";
}

function fit() {
  const [left, bottom, right, top] = run.bounds;
  const scale = Math.min(canvas.clientWidth / (right - left + 1), canvas.clientHeight / (top - bottom + 1)) * 0.94;
  Object.assign(view, { x: (left + right) / 2, y: (bottom + top) / 2, scale, fitted: scale, moved: true });
}

/** Zoom about a point, given in pixels from the centre. */
function zoom(factor, x = 0, y = 0) {
  const scale = Math.min(Math.max(view.scale * factor, view.fitted / 4), view.fitted * 100);
  const shift = 1 / view.scale - 1 / scale;
  Object.assign(view, { x: view.x + x * shift, y: view.y - y * shift, scale, moved: true });
}

Object.assign(element("scrub"), { min: Math.floor(run.begin), max: Math.ceil(run.end) });
element("scrub").oninput = (event) => ([now, stale] = [Number(event.target.value), true]);
element("zones").onchange = () => (stale = true);
element("play").onclick = () => play(!playing);
element("fit").onclick = fit;
element("zoom-in").onclick = () => zoom(1.5);
element("zoom-out").onclick = () => zoom(1 / 1.5);
document.onkeydown = (event) => {
  if (event.key === " " && !event.target.matches("button, select, [type=checkbox]")) play(!playing);
};
canvas.onwheel = (event) => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  zoom(Math.exp(-pixels / 500), event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2);
};
let grip = null;
canvas.onpointerdown = (event) => canvas.setPointerCapture((grip = event).pointerId);
canvas.onpointerup = canvas.onpointercancel = () => (grip = null);
canvas.onpointermove = (event) => {
  if (grip?.pointerId !== event.pointerId) return;
  view.x -= (event.clientX - grip.clientX) / view.scale;
  view.y += (event.clientY - grip.clientY) / view.scale;
  [view.moved, grip] = [true, event];
};
new ResizeObserver(() => (view.scale === view.fitted ? fit() : (view.moved = true))).observe(canvas);

let before = null;
function tick(moment) {
  if (playing) {
    now = Math.min(run.end, now + (Math.min(moment - before, 250) / 1000) * Number(element("speed").value));
    stale = true;
    if (now >= run.end) play(false);
  }
  before = moment;
  if (stale || view.moved) draw();
  requestAnimationFrame(tick);
}
fit();
requestAnimationFrame(tick);
