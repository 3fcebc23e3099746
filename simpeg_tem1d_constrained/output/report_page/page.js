// Users' text reaches the page through textContent alone, never as markup.
const byId = (id) => document.getElementById(id);
const survey = JSON.parse(byId("payload").textContent);
const kinds = { f4: Float32Array, f8: Float64Array, u1: Uint8Array, u4: Uint32Array };
const data = {};
for (const [name, [kind, encoded]] of Object.entries(survey.arrays)) {
  const text = atob(encoded), bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  data[name] = new kinds[kind](bytes.buffer);
}
const COLOURS = ["#1f77b4", "#ff7f0e", "#2ca02c", "#9467bd", "#8c564b", "#e377c2"];
const count = survey.names.length;
const pictures = [...document.querySelectorAll(".section")];
const range = (start, end) => Array.from({ length: end - start }, (_, index) => start + index);
const reason = (gate) => survey.reasons[data.reason[gate]];
let current = 0;

function drawFit(gates) {
  const seen = gates.filter((gate) => Math.abs(data.observed[gate]) > 0);
  const used = gates.filter((gate) => !reason(gate));
  const times = seen.map((gate) => data.time[gate]);
  const sizes = [...seen.map((gate) => data.observed[gate]), ...used.map((gate) => data.predicted[gate])];
  const [first, last] = extent(times, [0, 1]);
  const onTime = used.some((gate) => data.time[gate] <= 0) && first < last;
  const across = onTime ? linearScale(first, last) : logScale(times, 0.1);
  const plot = chart(byId("fit"), across, logScale(sizes.map(Math.abs), 0.3), "Time (s)", survey.valueLabel);
  const curves = [...new Set(used.map((gate) => data.curve[gate]))];
  const colourOf = (curve) => COLOURS[curves.indexOf(curve) % COLOURS.length];
  for (const gate of seen) {
    const time = data.time[gate], size = Math.abs(data.observed[gate]), error = data.error[gate];
    const colour = reason(gate) ? "#aaa" : colourOf(data.curve[gate]);
    if (!reason(gate)) plot.path([[time, size - error], [time, size + error]], { stroke: colour });
    const fill = data.observed[gate] < 0 ? "white" : colour;
    plot.add("circle", { cx: plot.x(time), cy: plot.y(size), r: 3, stroke: colour, fill });
  }
  curves.forEach((curve, row) => {
    const points = used.filter((gate) => data.curve[gate] === curve)
      .map((gate) => [data.time[gate], Math.abs(data.predicted[gate])]);
    plot.path(points.sort((a, b) => a[0] - b[0]), { stroke: "black", class: "predicted" });
    const place = { x: plot.right - 6, y: 24 + 15 * row, "text-anchor": "end" };
    plot.add("text", place, survey.curves[curve]).style.fill = colourOf(curve);
  });
}

function drawModel(station) {
  const layers = range(station * survey.layers, (station + 1) * survey.layers);
  const doi = data.doi[station], last = layers.at(-1);
  const depth = doi > 0 && Number.isFinite(doi) ? 1.25 * doi : 1.25 * data.top[last] || 100;
  const shown = layers.filter((layer) => data.top[layer] < depth);
  const across = logScale(shown.map((layer) => data.resistivity[layer]), 0.5);
  const plot = chart(byId("model"), across, linearScale(depth, 0), "Resistivity (Ω·m)", "Depth (m)");
  const stairs = (power) => shown.flatMap((layer) => {
    const value = data.resistivity[layer] * (data.factor[layer] || 1) ** power;
    return [[value, data.top[layer]], [value, layer === last ? depth : data.top[layer + 1]]];
  });
  plot.path([...stairs(-1), ...stairs(1).reverse()], { fill: COLOURS[0], opacity: 0.2 }, "polygon");
  plot.path(stairs(0), { stroke: COLOURS[0], "stroke-width": 2 });
  if (doi < depth) {
    const level = [[0, doi], [Infinity, doi]];
    plot.path([...level, [Infinity, depth], [0, depth]], { fill: "white", opacity: 0.6 }, "polygon");
    plot.path(level, { stroke: "#444", "stroke-dasharray": "5 3" });
  }
}

function listGates(gates) {
  const table = byId("gates");
  table.replaceChildren();
  const rows = gates.map((gate) => [
    survey.curves[data.curve[gate]],
    ...[data.time, data.observed, data.predicted].map((column) => short(column[gate])),
    reason(gate) || ((data.observed[gate] - data.predicted[gate]) / data.error[gate]).toFixed(2),
  ]);
  for (const cells of [["Channel", "Time (s)", "Observed", "Predicted", "Residual / error"], ...rows]) {
    const row = table.insertRow();
    for (const text of cells) row.insertCell().textContent = text;
  }
}

// The map is painted once; choosing a station only redraws its ring.
const map = byId("map"), brush = map.getContext("2d");
const [west, east] = extent(data.x, [0, 0]), [south, north] = extent(data.y, [0, 0]);
const metres = Math.max((east - west) / (map.width - 80), (north - south) / (map.height - 140));
map.height = metres > 0 ? (north - south) / metres + 140 : 140;
byId("plan").hidden = !(metres > 0);
const mapX = (station) => map.width / 2 + (data.x[station] - (west + east) / 2) / metres;
const mapY = (station) => 40 + (north - data.y[station]) / metres;

function paintMap() {
  const colours = survey.misfitColours, radius = Math.min(Math.max(250 / Math.sqrt(count), 2.5), 9);
  for (let station = 0; station < count; station++) {
    const step = Math.floor((data.rms[station] / survey.misfitLimit) * colours.length);
    brush.fillStyle = colours[Math.min(step, colours.length - 1)] ?? "#bbb";
    brush.beginPath();
    brush.arc(mapX(station), mapY(station), radius, 0, 2 * Math.PI);
    brush.fill();
  }
  const base = map.height - 22, bar = roundStep(300 * metres), key = map.width - 340;
  colours.forEach((colour, step) => {
    brush.fillStyle = colour;
    brush.fillRect(key + 8 * step, base - 16, 8, 18);
  });
  brush.fillStyle = "#333";
  brush.font = "22px sans-serif";
  brush.fillRect(30, base - 8, bar / metres, 4);
  brush.fillText(`${short(bar)} m; north is up`, 42 + bar / metres, base);
  brush.fillText("RMS 0", key - 78, base);
  brush.fillText(short(survey.misfitLimit), key + 8 * colours.length + 8, base);
  return brush.getImageData(0, 0, map.width, map.height);
}
const painted = paintMap();

function showPicture(index) {
  byId("line").selectedIndex = index;
  pictures.forEach((picture, other) => (picture.hidden = other !== index));
}

function select(station) {
  current = station;
  const gates = range(data.starts[station], data.starts[station + 1]);
  byId("name").textContent = `Station ${survey.names[station]}`;
  byId("flag").textContent = survey.flags[station];
  byId("facts").textContent = [
    survey.lines[station] && `line ${survey.lines[station]}`,
    Number.isFinite(data.x[station]) && `x ${data.x[station].toFixed(1)} m, y ${data.y[station].toFixed(1)} m`,
    Number.isNaN(data.rms[station]) ? "no gate in use" : `RMS ${data.rms[station].toFixed(2)}`,
    Number.isFinite(data.doi[station]) && `depth of investigation ${short(data.doi[station])} m`,
  ].filter(Boolean).join(" · ");
  drawFit(gates);
  drawModel(station);
  listGates(gates);
  survey.sections.forEach(({ stations, places }, index) => {
    const place = places[stations.indexOf(station)], cursor = pictures[index].querySelector(".cursor");
    cursor.hidden = !(place >= 0);
    cursor.style.left = `${100 * place}%`;
    if (place !== undefined) showPicture(index);
  });
  brush.putImageData(painted, 0, 0);
  brush.beginPath();
  brush.arc(mapX(station), mapY(station), 15, 0, 2 * Math.PI);
  Object.assign(brush, { strokeStyle: "#1f77b4", lineWidth: 4 }).stroke();
}

// Selects the candidate for which `distance(place in the list)` is least.
function selectNearest(candidates, distance) {
  let best, least = Infinity;
  candidates.forEach((station, place) => {
    if (distance(place) < least) [best, least] = [station, distance(place)];
  });
  if (best !== undefined) select(best);
}

// Where a click fell, in fractions of the element's width and height.
function share(event) {
  const box = event.currentTarget.getBoundingClientRect();
  return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
}

// Along the lines that are drawn, then the remaining stations.
const order = [...new Set([...survey.sections.flatMap((s) => s.stations), ...range(0, count)])];
const step = (by) => select(order[(order.indexOf(current) + by + count) % count]);

map.onclick = (event) => {
  const [across, down] = share(event);
  selectNearest(range(0, count), (station) =>
    Math.hypot(mapX(station) - across * map.width, mapY(station) - down * map.height));
};
survey.sections.forEach(({ stations, places }, index) => {
  pictures[index].onclick = (event) => {
    const [across] = share(event);
    selectNearest(stations, (place) => Math.abs(places[place] - across));
  };
});
byId("line").onchange = ({ target }) => {
  showPicture(target.selectedIndex);
  selectNearest(survey.sections[target.selectedIndex].stations, (place) => place);
};
byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);
byId("find").oninput = ({ target }) => {
  const wanted = target.value.toLowerCase(), names = survey.names.map((name) => name.toLowerCase());
  const found = names.includes(wanted) ? names.indexOf(wanted) : names.findIndex((n) => n.includes(wanted));
  target.classList.toggle("alert", found < 0);
  if (wanted && found >= 0) select(found);
};
for (const button of document.querySelectorAll("#worst button")) {
  button.onclick = () => select(Number(button.dataset.station));
}
select(order[0]);
