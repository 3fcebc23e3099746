const COLOURS = ["#1f77b4", "#ff7f0e", "#2ca02c", "#9467bd", "#8c564b", "#e377c2"];
const LEFT_OUT = "#aaa", BESIDE = "#c4c4c4";

// The gates, fits and models of some stations, and the charts of any one of them.
class Stations {
  constructor({ arrays, ...lists }) {
    Object.assign(this, lists, unpack(arrays));
  }

  gatesOf(station) {
    return range(this.starts[station], this.starts[station + 1]);
  }

  layersOf(station) {
    return range(station * this.layers, (station + 1) * this.layers);
  }

  // Why a gate is left out; empty if it is in use.
  whyOut(gate) {
    return this.reasons[this.reason[gate]];
  }

  remarkOn(gate) {
    return this.remarks[this.remark[gate]];
  }

  residual(gate) {
    return (this.observed[gate] - this.predicted[gate]) / this.error[gate];
  }

  // An error, in per cent of the gate's value.
  percent(gate, error = this.error[gate]) {
    return short((100 * error) / Math.abs(this.observed[gate]));
  }

  colourOf(curve) {
    return COLOURS[curve % COLOURS.length];
  }

  // The gates among these that are in use, as a list in order of time for each curve.
  decays(gates) {
    const used = gates.filter((gate) => !this.whyOut(gate)).sort((a, b) => this.time[a] - this.time[b]);
    const curves = [...new Set(used.map((gate) => this.curve[gate]))];
    return curves.map((curve) => used.filter((gate) => this.curve[gate] === curve));
  }

  // Fills the elements that both pages have. Returns the decay's chart, and its gates' places.
  show(station, { neighbours = [], shown = () => true } = {}) {
    byId("name").textContent = `Station ${this.names[station]}`;
    byId("flag").textContent = this.flags[station];
    byId("facts").textContent = this.facts(station);
    this.drawModel(byId("model"), station, neighbours);
    this.listGates(byId("gates"), station);
    const [gates, ...beside] = [station, ...neighbours].map((each) => this.gatesOf(each).filter(shown));
    return this.drawFit(byId("fit"), gates, beside);
  }

  facts(station) {
    const [x, y, rms, doi] = [this.x, this.y, this.rms, this.doi].map((column) => column[station]);
    return [
      this.lines[station] && `line ${this.lines[station]}`,
      Number.isFinite(x) && `x ${x.toFixed(1)} m, y ${y.toFixed(1)} m`,
      this.layers && (Number.isNaN(rms) ? "no gate in use" : `RMS ${rms.toFixed(2)}`),
      Number.isFinite(doi) && `depth of investigation ${short(doi)} m`,
      this.phase && `phase up to ${short(Math.max(...this.layersOf(station).map((layer) => this.phase[layer])))} mrad`,
      this.dchi && `viscous susceptibility ${short(this.dchi[station * this.layers])}`,
    ].filter(Boolean).join(" · ");
  }

  drawFit(svg, gates, neighbours) {
    const seen = gates.filter((gate) => Math.abs(this.observed[gate]) > 0);
    const decays = this.decays(gates), used = decays.flat();
    const times = seen.map((gate) => this.time[gate]);
    const sizes = [...seen.map((gate) => this.observed[gate]), ...used.map((gate) => this.predicted[gate])];
    const [first, last] = extent(times, [0, 1]);
    const onTime = used.some((gate) => this.time[gate] <= 0) && first < last;
    const across = onTime ? linearScale(first, last) : logScale(times, 0.1);
    const plot = chart(svg, across, logScale(sizes.map(Math.abs), 0.3), "Time (s)", this.valueLabel);
    const points = (decay, column) => decay.map((gate) => [this.time[gate], Math.abs(column[gate])]);
    for (const others of neighbours) {
      const inside = others.filter((gate) => Math.abs(across.share(this.time[gate]) - 0.5) <= 0.5);
      for (const decay of this.decays(inside)) {
        plot.path(points(decay, this.observed), { stroke: BESIDE, class: "neighbour" });
      }
    }
    const places = seen.map((gate) => {
      const time = this.time[gate], size = Math.abs(this.observed[gate]), error = this.error[gate];
      const colour = this.whyOut(gate) ? LEFT_OUT : this.colourOf(this.curve[gate]);
      if (!this.whyOut(gate)) plot.path([[time, size - error], [time, size + error]], { stroke: colour });
      const fill = this.observed[gate] < 0 ? "white" : colour, x = plot.x(time), y = plot.y(size);
      plot.add("circle", { cx: x, cy: y, r: 3, stroke: colour, fill });
      return { gate, x, y };
    });
    decays.forEach((decay, row) => {
      const curve = this.curve[decay[0]], place = { x: plot.right - 6, y: 24 + 15 * row, "text-anchor": "end" };
      if (this.layers) plot.path(points(decay, this.predicted), { stroke: "black", class: "predicted" });
      plot.add("text", place, this.curves[curve]).style.fill = this.colourOf(curve);
    });
    return { plot, places };
  }

  drawModel(svg, station, neighbours) {
    if (!this.layers) return svg.replaceChildren();
    const doi = this.doi[station], deepest = this.top[this.layersOf(station).at(-1)];
    const depth = doi > 0 && Number.isFinite(doi) ? 1.25 * doi : 1.25 * deepest || 100;
    const shown = (each) => this.layersOf(each).filter((layer) => this.top[layer] < depth);
    const values = [station, ...neighbours].flatMap(shown).map((layer) => this.resistivity[layer]);
    const plot = chart(svg, logScale(values, 0.5), linearScale(depth, 0), "Resistivity (Ω·m)", "Depth (m)");
    const stairs = (each, power) => shown(each).flatMap((layer) => {
      const value = this.resistivity[layer] * (this.factor[layer] || 1) ** power;
      return [[value, this.top[layer]], [value, (layer + 1) % this.layers ? this.top[layer + 1] : depth]];
    });
    const band = [...stairs(station, -1), ...stairs(station, 1).reverse()];
    plot.path(band, { fill: COLOURS[0], opacity: 0.2 }, "polygon");
    for (const other of neighbours) plot.path(stairs(other, 0), { stroke: LEFT_OUT, class: "neighbour" });
    plot.path(stairs(station, 0), { stroke: COLOURS[0], "stroke-width": 2 });
    if (doi < depth) {
      const level = [[0, doi], [Infinity, doi]];
      plot.path([...level, [Infinity, depth], [0, depth]], { fill: "white", opacity: 0.6 }, "polygon");
      plot.path(level, { stroke: "#444", "stroke-dasharray": "5 3" });
    }
  }

  listGates(table, station) {
    table.replaceChildren();
    const add = (cells) => {
      const row = table.insertRow();
      return cells.map((textContent) => Object.assign(row.insertCell(), { textContent }));
    };
    add(["Time (s)", "Observed", "Predicted", "Error (%)", "Residual"]);
    this.gatesOf(station).forEach((gate, place) => {
      const curve = this.curve[gate], out = this.whyOut(gate);
      if (!place || curve !== this.curve[gate - 1]) add([this.curves[curve]])[0].colSpan = 6;
      add([
        ...[this.time, this.observed, this.predicted].map((column) => short(column[gate])),
        out ? "" : this.percent(gate),
        out || !this.layers ? "" : this.residual(gate).toFixed(2),
        out || this.remarkOn(gate),
      ]);
    });
  }
}

// Calls `choose` with the station whose name is typed in `input`, or else holds that text.
function findByName(input, names, choose) {
  const lower = names.map((name) => name.toLowerCase());
  input.oninput = () => {
    const wanted = input.value.toLowerCase();
    const found = lower.includes(wanted) ? lower.indexOf(wanted) : lower.findIndex((n) => n.includes(wanted));
    input.classList.toggle("alert", found < 0);
    if (wanted && found >= 0) choose(found);
  };
}
