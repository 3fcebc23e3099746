"use strict";
// How a gate is marked that is not simply in use as it was read.
const MARKS = {
  dropped: { marker: "x", colour: "black", symbol: "×" },
  leftOut: { marker: "x", colour: "#8a8a8a", symbol: "×" },
  edited: { marker: "square", colour: "black", symbol: "□" },
  remarked: { marker: "square", colour: "#d98ca8", symbol: "□" },
};
const REACH = 12; // px within which a click finds a gate

// Rows as the columns that Bokeh takes.
const columns = (names, rows) =>
  Object.fromEntries(names.map((name, index) => [name, rows.map((row) => row[index])]));

// One line as the server sent it. Stations and gates are numbered within it.
class Line {
  constructor({ stations, arrays, ...rest }, byEdit) {
    Object.assign(this, rest, unpack(arrays), { data: new Stations(stations), byEdit });
    this.stations = range(0, this.distance.length);
    this.owner = this.stations.flatMap((station) => this.data.gatesOf(station).map(() => station));
    this.drawn = range(0, this.owner.length).filter((gate) => this.size(gate) > 0);
  }

  size(gate) {
    return Math.abs(this.data.observed[gate]);
  }

  // The middle of a station's column, so that repeats at one place stand apart.
  x(station) {
    const [left, right] = this.edges.subarray(2 * station), own = this.distance[station];
    return [-1, 1].some((by) => this.distance[station + by] === own) ? (left + right) / 2 : own;
  }

  stationAt(x) {
    return nearest(this.stations, (station) => Math.abs(this.x(station) - x));
  }

  // The section's vertical coordinate of a depth under a station.
  level(station, depth) {
    return this.hasGround ? this.ground[station] - depth : depth;
  }

  // What was done to a gate: a mark and the words for each thing, the user's own first.
  marksOf(gate) {
    const why = this.data.whyOut(gate), own = (text) => this.byEdit.includes(text);
    if (why) return [[own(why) ? MARKS.dropped : MARKS.leftOut, why]];
    const remarks = this.data.remarkOn(gate).split("; ").filter(Boolean).sort((a, b) => own(b) - own(a));
    return remarks.map((text) => [own(text) ? MARKS.edited : MARKS.remarked, text]);
  }

  markOf(gate) {
    return this.marksOf(gate)[0]?.[0];
  }

  describeGate(gate) {
    const { data } = this, used = !data.whyOut(gate);
    const error = data.percent(gate), stated = data.percent(gate, Math.fround(this.stated[gate]));
    return [
      [data.names[this.owner[gate]], data.curves[data.curve[gate]], `${short(data.time[gate])} s`].filter(Boolean).join(" · "),
      used && `± ${error} %${stated === error ? "" : ` (stated ${stated} %)`}`,
      used && data.layers && `residual ${data.residual(gate).toFixed(1)}`,
      ...this.marksOf(gate).map(([, text]) => text),
    ].filter(Boolean).join("\n");
  }

  describeGround(x, y) {
    const { data } = this, station = this.stationAt(x), depth = this.hasGround ? this.ground[station] - y : y;
    const layer = data.layersOf(station).findLast((each) => data.top[each] <= depth);
    if (layer === undefined) return data.names[station];
    const value = `${short(data.resistivity[layer])} Ω·m ×/÷ ${short(data.factor[layer])}`;
    return `${data.names[station]} · ${short(depth)} m deep · ${value}`;
  }
}

// The gates, the misfit and the section: fills the plots that figures.py has made.
class LinePlots {
  static async create(figures, element) {
    await Bokeh.embed.embed_item(figures, element);
    return new LinePlots(Bokeh.documents.at(-1));
  }

  constructor(plots) {
    const found = {};
    this.named = (name) => (found[name] ??= plots.get_model_by_name(name));
    this.names = ["gates", "misfit", "section"];
  }

  fill(source, names, rows) {
    this.named(source).data = columns(names, rows);
  }

  // Sets what a reset returns to. The view follows, unless the user has zoomed it.
  frame(axis, start, end, anew) {
    if (anew || (axis.start === axis.reset_start && axis.end === axis.reset_end)) axis.setv({ start, end });
    axis.setv({ reset_start: start, reset_end: end });
  }

  showAll() {
    for (const axis of [this.named("distance"), ...this.names.map((name) => this.named(name).y_range)]) {
      this.frame(axis, axis.reset_start, axis.reset_end, true);
    }
  }

  draw(line, anew) {
    this.line = line;
    this.frame(this.named("distance"), line.edges[0], line.edges.at(-1), anew);
    this.named("section").below[0].axis_label = line.located ? "Distance (m)" : "Station, in the order read";
    this.drawGates(anew);
    this.drawMisfit();
    this.drawSection(anew);
  }

  drawGates(anew) {
    const { line } = this, { data } = line, used = [], marked = [], fits = new Map();
    const size = line.stations.length > 120 ? 2.5 : 4.5;
    for (const gate of line.drawn) {
      const x = line.x(line.owner[gate]), y = line.size(gate), mark = line.markOf(gate);
      if (mark) marked.push([x, y, mark.colour, mark.marker, size + 2.5]);
      if (data.whyOut(gate)) continue;
      const colour = data.colourOf(data.curve[gate]), error = data.error[gate];
      const fill = data.observed[gate] < 0 ? "white" : colour;
      used.push([x, y, Math.max(y - error, y / 10), y + error, colour, fill, size]);
      if (!data.layers) continue;
      const profile = `${data.curve[gate]} ${data.time[gate].toPrecision(3)}`;
      if (!fits.has(profile)) fits.set(profile, [[], []]);
      [x, Math.abs(data.predicted[gate])].forEach((value, axis) => fits.get(profile)[axis].push(value));
    }
    this.fill("fits", ["xs", "ys"], [...fits.values()]);
    this.fill("used", ["x", "y", "low", "high", "colour", "fill", "size"], used);
    this.fill("marked", ["x", "y", "colour", "marker", "size"], marked);
    // Gates that are left out widen the axis by at most a decade, and edits do not move it.
    const [least, most] = extent(line.drawn.map((gate) => line.size(gate)), [1, 10]);
    const [low, high] = extent(used.map((row) => row[3] / 2), [least, most]);
    const plot = this.named("gates"), axis = plot.y_range;
    if (anew || Math.max(least, low) < axis.reset_start || Math.min(most, high) > axis.reset_end) {
      this.frame(axis, Math.max(least, low / 10) / 1.4, Math.min(most, high * 20) * 1.4, anew);
    }
    plot.left[0].axis_label = data.valueLabel;
  }

  drawMisfit() {
    const { line } = this, { rms, flags } = line.data;
    const top = Math.max(2, 1.1 * extent(rms.filter((_, station) => !flags[station]), [0, 0])[1]);
    const shown = line.stations.filter((station) => flags[station] || rms[station] >= 0);
    this.fill("misfits", ["x", "y", "colour", "marker"], shown.map((station) => [
      line.x(station), Math.min(rms[station] || 0, top), ...(flags[station] ? ["#d62728", "x"] : ["#222", "circle"]),
    ]));
    this.frame(this.named("misfit").y_range, -0.1 * top, 1.1 * top, true);
  }

  drawSection(anew) {
    const { line } = this, { data } = line, plot = this.named("section"), depth = line.depth ?? 100;
    const [lowest, highest] = extent(line.ground, [0, 0]);
    const values = data[this.quantity], layers = [], doi = [], veils = [];
    const deepest = 4 * depth + highest - lowest; // as far as zooming out may show
    for (const station of data.layers ? line.stations : []) {
      const [left, right] = line.edges.subarray(2 * station), level = (down) => line.level(station, down);
      for (const layer of data.layersOf(station)) {
        const base = (layer + 1) % data.layers ? data.top[layer + 1] : Math.max(deepest, data.top[layer]);
        const value = Math.min(Math.max(values[layer], 1e-30), 1e30); // the colours are logarithmic
        layers.push([left, right, level(data.top[layer]), level(base), value]);
      }
      const seen = level(Math.min(line.sharedDoi[station] || 0, deepest));
      if (doi.length && doi.at(-1)[0] < left) doi.push([NaN, NaN]);
      doi.push([left, seen], [right, seen]);
    }
    const floor = line.hasGround ? lowest - 100 * deepest : 100 * deepest;
    const edge = doi.filter(([x]) => !Number.isNaN(x));
    if (edge.length) {
      const outline = columns(["x", "y"], [...edge, [edge.at(-1)[0], floor], [edge[0][0], floor]]);
      veils.push([outline.x, outline.y]);
    }
    this.fill("layers", ["left", "right", "top", "bottom", "value"], layers);
    this.fill("veil", ["xs", "ys"], veils);
    this.fill("doi", ["x", "y"], doi);
    // Small changes of the depth of investigation must not make the picture jump.
    if (anew || !(Math.abs(Math.log(line.depth / this.depth)) < 0.3)) {
      this.depth = line.depth;
      const ends = line.hasGround ? [lowest - depth, highest + 0.03 * depth] : [depth, -0.03 * depth];
      this.frame(plot.y_range, ...ends, anew);
    }
    plot.left[0].axis_label = line.hasGround ? "Elevation (m)" : "Depth (m)";
  }

  colour([low, high], title) {
    const steps = high / low < 10 ? [1, 1.2, 1.5, 2, 3, 4, 5, 7] : high / low < 300 ? [1, 2, 5] : [1];
    const powers = range(Math.floor(Math.log10(low)), Math.ceil(Math.log10(high)) + 1);
    const ticks = powers.flatMap((power) => steps.map((step) => Number(`${step}e${power}`)));
    this.named("colours").setv({ low, high });
    this.named("colour bar").ticker.ticks = ticks.filter((tick) => tick >= low && tick <= high);
    this.named("colour bar").title = title;
  }

  // Shows the chosen station, and the gates and the stations that are selected.
  mark(station, gates, stations) {
    const { line } = this, x = line.x(station), across = this.named("distance");
    const moved = x !== this.named("gates cursor").location;
    if (moved && (x < across.start || x > across.end)) {
      const half = (across.end - across.start) / 2;
      across.setv({ start: x - half, end: x + half });
    }
    for (const name of this.names) this.named(`${name} cursor`).location = x;
    this.fill("selected", ["x", "y"], gates.map((gate) => [line.x(line.owner[gate]), line.size(gate)]));
    const { reset_start: bottom, reset_end: top } = this.named("section").y_range;
    this.fill("selected stations", ["left", "right", "top", "bottom"],
      stations.map((each) => [line.edges[2 * each], line.edges[2 * each + 1], top, bottom]));
  }

  gateAt({ x, y }) {
    const { line } = this, plot = this.named("gates"), across = plot.x_range, up = plot.y_range;
    const perMetre = plot.inner_width / (across.end - across.start);
    const perLog = plot.inner_height / Math.log(up.end / up.start);
    return nearest(line.drawn, (gate) => Math.hypot(
      (line.x(line.owner[gate]) - x) * perMetre, Math.log(line.size(gate) / y) * perLog), REACH);
  }
}
