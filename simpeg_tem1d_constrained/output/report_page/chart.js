"use strict";
// Users' text reaches a page through textContent alone, never as markup.
const byId = (id) => document.getElementById(id);
const range = (start, end) => Array.from({ length: end - start }, (_, index) => start + index);

// The arrays that the package has packed, by name.
function unpack(arrays) {
  const kinds = { f4: Float32Array, f8: Float64Array, u1: Uint8Array, u4: Uint32Array };
  return Object.fromEntries(Object.entries(arrays).map(([name, [kind, encoded]]) => {
    const text = atob(encoded), bytes = new Uint8Array(text.length);
    for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
    return [name, new kinds[kind](bytes.buffer)];
  }));
}

// Where an event fell, in fractions of the element's width and height.
function share(event, element = event.currentTarget) {
  const box = element.getBoundingClientRect();
  return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
}

// The candidate whose `distance(candidate, place in the list)` is least, if below `least`.
function nearest(candidates, distance, least = Infinity) {
  let best;
  candidates.forEach((candidate, place) => {
    const apart = distance(candidate, place);
    if (apart < least) [best, least] = [candidate, apart];
  });
  return best;
}

// Smallest and largest of the finite values, or the fallback.
function extent(values, fallback) {
  let low = Infinity, high = -Infinity;
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : fallback;
}

// The largest of 1, 2 and 5 times a power of ten that does not exceed `size`.
function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * ([5, 2].find((step) => step * power <= size) ?? 1);
}

function short(value) {
  if (!Number.isFinite(value)) return "";
  const plain = value === 0 || (Math.abs(value) >= 0.01 && Math.abs(value) < 1e6);
  return plain ? String(Number(value.toPrecision(3))) : Number(value.toPrecision(3)).toExponential();
}

// A scale gives each value's share of the way along an axis, and the ticks.
function logScale(values, margin) {
  const [first, last] = extent(values.map(Math.log10), [0, 1]);
  const low = first - margin, high = last + margin;
  const steps = high - low < 2 ? [1, 2, 5] : [1], stride = Math.ceil((high - low) / 8);
  const ticks = [];
  for (let power = Math.floor(low); power <= high; power += stride) {
    ticks.push(...steps.map((step) => step * 10 ** power));
  }
  return { ticks, share: (value) => (Math.log10(Math.max(value, 1e-99)) - low) / (high - low) };
}

function linearScale(start, end) {
  const step = roundStep(Math.abs(end - start) / 4), first = Math.floor(Math.min(start, end) / step);
  const ticks = Array.from({ length: 12 }, (_, index) => (first + index) * step);
  return { ticks, share: (value) => (value - start) / (end - start) };
}

// Empties `svg`, draws its axes, and returns the means to draw inside them.
function chart(svg, across, up, acrossLabel, upLabel) {
  const { width, height } = svg.viewBox.baseVal;
  const left = 62, right = width - 12, top = 8, bottom = height - 40;
  const clamp = (share) => Math.min(Math.max(share, 0), 1);
  const x = (value) => left + clamp(across.share(value)) * (right - left);
  const y = (value) => bottom - clamp(up.share(value)) * (bottom - top);
  function add(tag, attributes, text = "") {
    const element = document.createElementNS(svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return svg.appendChild(element);
  }
  const path = (points, look, tag = "polyline") =>
    add(tag, { points: points.map(([a, b]) => [x(a), y(b)]).join(" "), fill: "none", ...look });
  const inside = (scale) => scale.ticks.filter((t) => Math.abs(scale.share(t) - 0.5) < 0.5001);

  svg.replaceChildren();
  for (const tick of inside(across)) {
    add("line", { x1: x(tick), x2: x(tick), y1: top, y2: bottom, stroke: "#e8e8e8" });
    add("text", { x: x(tick), y: bottom + 16, "text-anchor": "middle" }, short(tick));
  }
  for (const tick of inside(up)) {
    add("line", { x1: left, x2: right, y1: y(tick), y2: y(tick), stroke: "#e8e8e8" });
    add("text", { x: left - 5, y: y(tick) + 4, "text-anchor": "end" }, short(tick));
  }
  add("rect", { x: left, y: top, width: right - left, height: bottom - top, fill: "none", stroke: "#555" });
  add("text", { x: (left + right) / 2, y: height - 5, "text-anchor": "middle" }, acrossLabel);
  add("text", { x: -(top + bottom) / 2, y: 12, transform: "rotate(-90)", "text-anchor": "middle" }, upLabel);
  return { add, path, x, y, right };
}
