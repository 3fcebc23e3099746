"use strict";
const between = (value, one, other) => Math.min(one, other) <= value && value <= Math.max(one, other);

// Gives an element clicks, boxes and the wheel; places are in fractions of its width and height.
function listenTo(element, { click, box, zoom, hover = () => {} }) {
  const band = byId("band");
  let start;
  const dragged = (event) => Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) > 4;
  element.onpointerdown = (event) => {
    if (event.button !== 0) return;
    start = event;
    element.setPointerCapture(event.pointerId);
  };
  element.onpointermove = (event) => {
    if (!start) return hover(share(event));
    const [left, right] = extent([start.clientX, event.clientX]), [top, bottom] = extent([start.clientY, event.clientY]);
    band.hidden = !dragged(event);
    band.style.cssText = `left: ${left}px; top: ${top}px; width: ${right - left}px; height: ${bottom - top}px`;
  };
  element.onpointerup = (event) => {
    if (!start) return;
    const [x0, y0] = share(start, element), [x1, y1] = share(event);
    if (dragged(event)) box(([x, y]) => between(x, x0, x1) && between(y, y0, y1));
    else click([x1, y1]);
  };
  element.onlostpointercapture = () => ([start, band.hidden] = [undefined, true]);
  element.ondblclick = (event) => zoom(0, share(event));
  element.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.4 : 1 / 1.4, share(event));
  }, { passive: false });
}

// Connects the pointer on every chart to the page.
function connectCharts(page) {
  const { plots, map } = page, say = (text) => (byId("readout").textContent = text ?? "");
  const describe = (gate) => say(gate === undefined ? "" : page.line.describeGate(gate));
  const clickGate = (gate) => page.select({ gates: gate === undefined ? [] : [gate] }, true);
  // The readout follows the pointer, on the side that has room.
  addEventListener("pointermove", ({ clientX: x, clientY: y }) => {
    const side = x < innerWidth / 2 ? `left: ${x + 16}px` : `right: ${innerWidth - x + 16}px`;
    byId("readout").style.cssText = `${side}; bottom: ${innerHeight - y + 12}px`;
  }, true);
  byId("fit").onpointerleave = byId("map").onpointerleave = () => say("");

  for (const name of plots.names) {
    const on = (event, act) => plots.named(name).on_event(event, { execute: (seen) => page.line && act(seen, page.line) });
    on("doubletap", () => plots.showAll());
    on("mouseleave", () => say(""));
    on("mousemove", (at, line) => {
      if (name === "gates") describe(plots.gateAt(at));
      else say(name === "section" ? line.describeGround(at.x, at.y) : line.data.names[line.stationAt(at.x)]);
    });
    on("tap", (at, line) => {
      const gate = name === "gates" ? plots.gateAt(at) : undefined;
      const station = page.numbered(gate === undefined ? line.stationAt(at.x) : line.owner[gate]);
      if (name === "gates") clickGate(gate);
      else page.select({ stations: [station] }, true);
      page.choose(station);
    });
    on("selectiongeometry", ({ geometry: { type, x0, x1, y0, y1 }, final }, line) => {
      if (!final || type !== "rect") return;
      const inside = (station) => between(line.x(station), x0, x1);
      if (name !== "gates") return page.select({ stations: line.stations.filter(inside).map(page.numbered) });
      page.select({ gates: line.drawn.filter((gate) => inside(line.owner[gate]) && between(line.size(gate), y0, y1)) });
    });
  }

  const { width, height } = byId("fit").viewBox.baseVal;
  const gateNear = ([across, down], reach) =>
    nearest(page.places, ({ x, y }) => Math.hypot(x - across * width, y - down * height), reach)?.gate;
  listenTo(byId("fit"), {
    hover: (at) => describe(gateNear(at, REACH)),
    click: (at) => clickGate(gateNear(at, REACH)),
    box: (inside) => page.select({
      gates: page.places.filter(({ x, y }) => inside([x / width, y / height])).map(({ gate }) => gate),
    }),
    zoom: (factor, at) => page.zoomDecay(factor, gateNear(at, Infinity)),
  });

  listenTo(byId("map"), {
    hover: (at) => say(page.survey.names[map.stationAt(at)]),
    click(at) {
      const station = map.stationAt(at);
      page.select({ stations: [station] }, true);
      page.choose(station);
    },
    box: (inside) => page.select({ stations: map.stations.filter((station) => inside(map.place(station))) }),
    zoom(factor, at) {
      map.zoom(factor, at);
      page.drawMap();
    },
  });
}
