// Stations coloured by misfit. They are painted once; choosing one only redraws the rings.
class StationMap {
  constructor(canvas, x, y) {
    Object.assign(this, { canvas, x, y, brush: canvas.getContext("2d", { willReadFrequently: true }) });
    const [west, east] = extent(x, [0, 0]), [south, north] = extent(y, [0, 0]);
    const metres = Math.max((east - west) / (canvas.width - 80), (north - south) / (canvas.height - 140));
    canvas.height = metres > 0 ? (north - south) / metres + 140 : 140;
    this.exists = metres > 0;
    this.whole = { metres, left: (west + east - canvas.width * metres) / 2, top: north + 40 * metres };
    this.view = this.whole;
    this.stations = range(0, x.length);
  }

  // A station's place, in fractions of the canvas.
  place(station) {
    const { metres, left, top } = this.view, { width, height } = this.canvas;
    return [(this.x[station] - left) / metres / width, (top - this.y[station]) / metres / height];
  }

  stationAt([across, down]) {
    return nearest(this.stations, (station) => {
      const [x, y] = this.place(station);
      return Math.hypot((x - across) * this.canvas.width, (y - down) * this.canvas.height);
    });
  }

  // Magnifies about a place; the whole survey is the widest view.
  zoom(factor, [across, down]) {
    const { metres, left, top } = this.view, gain = metres - metres / factor;
    this.view = metres / factor >= this.whole.metres ? this.whole : {
      metres: metres / factor,
      left: left + across * this.canvas.width * gain,
      top: top - down * this.canvas.height * gain,
    };
  }

  circle(station, radius) {
    const [across, down] = this.place(station);
    this.brush.beginPath();
    this.brush.arc(across * this.canvas.width, down * this.canvas.height, radius, 0, 2 * Math.PI);
  }

  paint(rms, { colours, limit }) {
    const { brush, canvas, view } = this, room = (this.whole.metres / view.metres) * canvas.width / 5.6;
    this.radius = Math.min(Math.max(room / Math.sqrt(this.stations.length), 2.5), 9);
    brush.clearRect(0, 0, canvas.width, canvas.height);
    for (const station of this.stations) {
      const step = Math.floor((rms[station] / limit) * colours.length);
      brush.fillStyle = colours[Math.min(step, colours.length - 1)] ?? "#bbb";
      this.circle(station, this.radius);
      brush.fill();
    }
    const base = canvas.height - 22, bar = roundStep(0.2 * canvas.width * view.metres), key = canvas.width - 320;
    brush.clearRect(0, base - 30, canvas.width, 52);
    colours.forEach((colour, step) => {
      brush.fillStyle = colour;
      brush.fillRect(key + 8 * step, base - 16, 8, 18);
    });
    brush.fillStyle = "#333";
    brush.font = "22px sans-serif";
    brush.fillRect(30, base - 8, bar / view.metres, 4);
    brush.fillText(`${short(bar)} m; north is up`, 42 + bar / view.metres, base);
    brush.fillText("RMS 0", key - 78, base);
    brush.fillText(short(limit), key + 8 * colours.length + 8, base);
    this.painted = brush.getImageData(0, 0, canvas.width, canvas.height);
  }

  mark(chosen, selected = []) {
    this.brush.putImageData(this.painted, 0, 0);
    for (const station of selected) {
      this.circle(station, this.radius + 1);
      Object.assign(this.brush, { strokeStyle: "black", lineWidth: 2 }).stroke();
    }
    this.circle(chosen, 15);
    Object.assign(this.brush, { strokeStyle: COLOURS[0], lineWidth: 4 }).stroke();
  }
}
