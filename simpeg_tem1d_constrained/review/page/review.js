"use strict";
const NEIGHBOURS = [-2, -1, 1, 2]; // places along the line, whose curves are drawn too
const SETTINGS = {
  method: "method", model: "model-kind", lateral_weight: "weight",
  errors: "errors", polarization: "polarization", viscosity: "viscosity",
};
const EFFECTS = { polarization: "phase", viscosity: "dchi" }; // and the table that shows each
const GONE = "tem1d review has stopped. Your edits are in edits.csv; start it again to go on.";
const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

async function ask(path, body) {
  const sending = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, body ? sending : {}).catch(() => Promise.reject(new Error(GONE)));
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

function list(element, texts, tag = "li") {
  element.replaceChildren(...texts.map((textContent) => Object.assign(document.createElement(tag), { textContent })));
}

// What is shown and selected. Stations are numbered as in the survey, and gates as in the line.
class Page {
  gates = new Set();
  stations = new Set();
  adding = false; // while Shift is down
  places = []; // of the gates in the decay's chart
  times = [-Infinity, Infinity]; // that the decay's chart shows
  visited = []; // worst first
  status = { news: -1 };
  sent = Promise.resolve();

  constructor(survey, plots) {
    const { x, y } = unpack(survey.arrays);
    Object.assign(this, { survey, plots, map: new StationMap(byId("map"), x, y) });
    this.order = survey.lines.flatMap(({ stations }) => stations);
    this.lineOf = [];
    survey.lines.forEach(({ stations }, number) => stations.forEach((station) => (this.lineOf[station] = number)));
    this.current = this.order[0];
    this.limits = { resistivity: survey.limits ?? [] }; // that the user has set
  }

  numbered = (place) => this.survey.lines[this.line.number].stations[place];
  placeOf = (station) => this.survey.lines[this.line.number].stations.indexOf(station);

  complain = (error) => (byId("problem").textContent = error.message);

  // Requests go one by one, so that they take effect in the order of the keys.
  send(action, body = {}) {
    byId("problem").textContent = "";
    const answered = this.sent.then(() => ask(action, body)).then((status) => this.hear(status));
    this.sent = answered.catch(this.complain);
    return answered.then(() => true, () => false);
  }

  async listen() {
    for (;;) this.hear(await ask(`status?after=${this.status.news}`));
  }

  hear(status) {
    const before = this.status;
    if (status.news <= before.news) return;
    this.status = status;
    if (status.problem && status.problem !== before.problem) this.complain({ message: status.problem });
    byId("undo").disabled = !status.stepCount;
    byId("redo").disabled = !status.canRedo;
    byId("edit-count").textContent = `${plural(status.stepCount, "edit")}, in edits.csv`;
    byId("edits").start = status.stepCount;
    const differs = (name) => JSON.stringify(status[name]) !== JSON.stringify(before[name]);
    if (differs("steps")) list(byId("edits"), [...status.steps].reverse());
    if (differs("warnings")) list(byId("warnings"), status.warnings);
    if (differs("errorNotes")) list(byId("error-notes"), status.errorNotes);
    if (differs("command")) byId("command").textContent = status.command;
    if (differs("chosen") || differs("used")) this.showSettings();
    this.load();
  }

  showStatus() {
    const { busy, summary, saved } = this.status, working = busy || (this.loading && "Drawing");
    byId("status").textContent = `${summary} · ${working ? `${working}…` : saved ? "saved" : "result not saved"}`;
    byId("status").classList.toggle("busy", Boolean(working));
  }

  showSettings() {
    const { chosen, used } = this.status;
    for (const name of ["method", "model"]) {
      const select = byId(SETTINGS[name]);
      select.options[0].textContent = chosen[name] || !used[name] ? "auto" : `auto (${used[name]})`;
      select.value = chosen[name] ?? "";
    }
    for (const name of Object.keys(this.survey.rules)) byId(name).value = chosen[name] ?? "auto";
    const weight = byId("weight"), found = used.lateral_weight;
    weight.value = Array.isArray(chosen.lateral_weight) ? "" : chosen.lateral_weight ?? "";
    weight.placeholder = Array.isArray(found) ? "by layer" : short(found) || "auto";
    weight.disabled = !this.survey.coupled.includes(chosen.method ?? used.method);
  }

  async changeSetting(name) {
    const { value } = byId(SETTINGS[name]);
    const changes = { [name]: value === "" ? null : name === "lateral_weight" ? Number(value) : value };
    if (name === "method" && value && !this.survey.coupled.includes(value)) changes.lateral_weight = null;
    if (!(await this.send("settings", changes))) this.showSettings();
  }

  // Fetches and draws the chosen station's line, until what is drawn is the latest.
  async load() {
    const behind = () => this.line?.number !== this.lineOf[this.current] || this.line.revision < this.status.revision;
    if (!this.loading) {
      try {
        while ((this.loading = behind())) {
          this.showStatus();
          const number = this.lineOf[this.current];
          const line = new Line({ ...(await ask(`lines/${number}`)), number }, this.survey.byEdit);
          if (number === this.lineOf[this.current]) this.draw(line);
        }
      } catch (error) {
        this.loading = false;
        this.complain(error);
      }
    }
    this.showStatus();
  }

  draw(line) {
    const anew = line.number !== this.line?.number;
    if (anew) this.gates.clear();
    this.line = line;
    byId("line").selectedIndex = line.number;
    for (const [name, table] of Object.entries(EFFECTS)) {
      if (line.data[table] || this.status.chosen[name]) byId(name).parentElement.hidden = false;
    }
    const menu = byId("quantity");
    for (const option of [...menu.options].slice(1)) option.hidden = !line.data[option.value];
    if (menu.selectedOptions[0].hidden) menu.selectedIndex = 0;
    this.plots.quantity = menu.value;
    this.plots.draw(line, anew);
    this.drawColours();
    this.drawLegend();
    this.drawMap();
  }

  drawColours() {
    const { quantity } = this.plots, set = this.limits[quantity] ?? [], found = this.line.limits;
    // The scale stays put through small changes, so that a change of colour is one of the earth.
    const near = (end, index) => Math.abs(Math.log(end / found[index])) < 0.5;
    if (found && !this.usual?.every(near)) this.usual = found;
    const top = extent(this.line.data[quantity] ?? [], [0, 0])[1] || 1;
    const usual = { resistivity: this.usual ?? [1, 1000], factor: [1, 3] }[quantity] ?? [top / 30, top];
    const limits = usual.map((end, index) => set[index] ?? end), valid = limits[0] > 0 && limits[0] < limits[1];
    ["low", "high"].forEach((id, index) => {
      byId(id).placeholder = short(usual[index]);
      byId(id).classList.toggle("alert", !valid);
      if (byId(id) !== document.activeElement) byId(id).value = set[index] ?? "";
    });
    this.plots.colour(valid ? limits : usual, this.survey.quantities[quantity]);
  }

  drawLegend() {
    const found = new Map();
    for (const gate of this.line.drawn) {
      for (const [mark, text] of this.line.marksOf(gate)) {
        if (!found.has(text)) found.set(text, { mark, gates: [] });
        found.get(text).gates.push(gate);
      }
    }
    const entries = [...found].sort(([one], [other]) => one.localeCompare(other));
    list(byId("legend"), entries.map(([text, { gates }]) => ` ${text} (${gates.length})`), "button");
    entries.forEach(([, { mark, gates }], index) => {
      const symbol = Object.assign(document.createElement("b"), { textContent: mark.symbol });
      symbol.style.color = mark.colour;
      const onclick = () => this.select({ gates });
      Object.assign(byId("legend").children[index], { title: "Select these gates", onclick }).prepend(symbol);
    });
  }

  drawMap() {
    this.map.paint(this.line.surveyRms, this.line.misfitScale);
    this.drawStation();
  }

  drawStation() {
    const { line } = this, place = this.placeOf(this.current), [first, last] = this.times;
    if (place < 0) return;
    const neighbours = NEIGHBOURS.map((by) => place + by).filter((other) => other in line.stations);
    const shown = (gate) => between(line.data.time[gate], first, last);
    const { plot, places } = line.data.show(place, { neighbours, shown });
    this.places = places;
    for (const { gate, x, y } of places) {
      const mark = line.markOf(gate), look = { fill: "none", stroke: mark?.colour };
      if (mark === MARKS.dropped) plot.add("path", { d: `M${x - 4} ${y - 4}l8 8m0 -8l-8 8`, ...look });
      if (mark?.marker === "square") plot.add("rect", { x: x - 4.5, y: y - 4.5, width: 9, height: 9, ...look });
      if (this.gates.has(gate)) plot.add("circle", { cx: x, cy: y, r: 7, ...look, stroke: "black" });
    }
    const stations = line.stations.filter((each) => this.stations.has(this.numbered(each)));
    this.plots.mark(place, [...this.gates], stations);
    this.map.mark(this.current, this.stations);
    const parts = [[this.gates.size, "gate"], [this.stations.size, "station"]].filter(([count]) => count);
    byId("selection").textContent =
      parts.map((part) => plural(...part)).join(" and ") || `station ${this.survey.names[this.current]}`;
  }

  zoomDecay(factor, gate) {
    const { time } = this.line.data, [first, last] = extent(this.places.map((each) => time[each.gate]), []);
    const narrowed = (end) => time[gate] * (end / time[gate]) ** (1 / factor);
    const whole = factor <= 1 || !(first > 0);
    if (whole || this.places.length > 4) this.times = whole ? [-Infinity, Infinity] : [first, last].map(narrowed);
    this.drawStation();
  }

  choose(station) {
    if (station !== this.current) this.times = [-Infinity, Infinity];
    this.current = station;
    if (this.line?.number === this.lineOf[station]) this.drawStation();
    else this.load();
  }

  // With Shift the selection grows, or loses what was clicked twice.
  select({ gates = [], stations = [] }, clicked = false) {
    for (const [selected, items] of [[this.gates, gates], [this.stations, stations]]) {
      if (!this.adding) selected.clear();
      for (const item of items) if (!(clicked && selected.delete(item))) selected.add(item);
    }
    if (this.line) this.drawStation();
  }

  clear() {
    this.gates.clear();
    this.stations.clear();
    this.choose(this.current);
  }

  goTo(station) {
    this.current = station;
    this.times = [-Infinity, Infinity];
    this.clear();
  }

  step(by) {
    this.goTo(this.order.at((this.order.indexOf(this.current) + by) % this.order.length));
  }

  // The worst station not yet visited, by the misfits as they are now; or back to the one before.
  stepWorst(back) {
    if (back) {
      if (this.visited.length > 1) this.visited.pop();
    } else if (this.line) {
      if (this.visited.length === this.order.length) this.visited = [];
      const seen = new Set(this.visited);
      this.visited.push(this.line.worst.find((station) => !seen.has(station)));
    }
    if (this.visited.length) this.goTo(this.visited.at(-1));
  }

  async edit(action) {
    if (!this.line) return;
    const gates = [...this.gates].map((gate) => this.line.gateNumber[gate]);
    const stations = gates.length || this.stations.size ? [...this.stations] : [this.current];
    const line = this.survey.lines[this.line.number].stations, percent = Number(byId("percent").value);
    await this.send("edit", { action, percent, gates, stations, line, scope: byId("scope").value, focus: this.current });
  }
}

function connectControls(page) {
  const { survey } = page;
  const offer = (id, values, texts = values) => byId(id).append(...values.map((value, i) => new Option(texts[i], value)));
  offer("line", survey.lines.map(({ name }) => name));
  offer("method", ["", ...survey.methods]);
  offer("model-kind", ["", ...survey.models]);
  offer("quantity", Object.keys(survey.quantities), Object.values(survey.quantities));
  for (const [name, choices] of Object.entries(survey.rules)) offer(name, choices);
  list(byId("assumptions"), survey.assumptions);
  byId("line").hidden = survey.lines.length < 2;
  byId("map").hidden = !page.map.exists;

  for (const action of ["drop", "keep", "error"]) byId(action).onclick = () => page.edit(action);
  for (const action of ["undo", "redo", "save"]) byId(action).onclick = () => page.send(action);
  for (const [name, id] of Object.entries(SETTINGS)) byId(id).onchange = () => page.changeSetting(name);
  byId("previous").onclick = () => page.step(-1);
  byId("next").onclick = () => page.step(1);
  byId("worst-next").onclick = () => page.stepWorst(false);
  byId("line").onchange = ({ target }) => page.goTo(survey.lines[target.selectedIndex].stations[0]);
  byId("quantity").onchange = () => page.draw(page.line);
  byId("low").oninput = byId("high").oninput = () => {
    page.limits[page.plots.quantity] = ["low", "high"].map((id) => (byId(id).value ? Number(byId(id).value) : undefined));
    page.drawColours();
  };
  findByName(byId("find"), survey.names, (station) => page.goTo(station));

  // A control gives up the keys once it has been used, or D would pick another of its options.
  addEventListener("change", ({ target }) => target.blur());
  addEventListener("pointerdown", (event) => {
    page.adding = event.shiftKey;
    if (page.line && byId("problem").textContent !== GONE) byId("problem").textContent = "";
    if (!event.target.closest("input, select")) document.activeElement.blur();
  }, true);
  addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase(), click = (id) => () => byId(id).click();
    if (event.altKey || event.target.closest("input, select")) return;
    const act = event.ctrlKey || event.metaKey
      ? { z: click(event.shiftKey ? "redo" : "undo"), y: click("redo"), s: click("save") }[key]
      : {
        d: click("drop"), delete: click("drop"), k: click("keep"), e: click("error"),
        arrowleft: click("previous"), arrowright: click("next"),
        w: () => page.stepWorst(event.shiftKey), escape: () => page.clear(),
      }[key];
    if (!act) return;
    event.preventDefault();
    byId("readout").textContent = "";
    act();
  });
}

let page;
(async () => {
  const survey = await ask("survey");
  page = new Page(survey, await LinePlots.create(survey.figures, byId("plots")));
  connectControls(page);
  connectCharts(page);
  await page.listen();
})().catch((error) => (byId("problem").textContent = error.message));
