const survey = new Stations(JSON.parse(byId("payload").textContent));
const count = survey.names.length;
const pictures = [...document.querySelectorAll(".section")];
const map = new StationMap(byId("map"), survey.x, survey.y);
let current = 0;

function showPicture(index) {
  byId("line").selectedIndex = index;
  pictures.forEach((picture, other) => (picture.hidden = other !== index));
}

function select(station = current) {
  current = station;
  survey.show(station);
  survey.sections.forEach(({ stations, places }, index) => {
    const place = places[stations.indexOf(station)], cursor = pictures[index].querySelector(".cursor");
    cursor.hidden = !(place >= 0);
    cursor.style.left = `${100 * place}%`;
    if (place !== undefined) showPicture(index);
  });
  map.mark(station);
}

// Along the lines that are drawn, then the remaining stations.
const order = [...new Set([...survey.sections.flatMap((s) => s.stations), ...range(0, count)])];
const step = (by) => select(order[(order.indexOf(current) + by + count) % count]);

byId("map").onclick = (event) => select(map.stationAt(share(event)));
survey.sections.forEach(({ stations, places }, index) => {
  pictures[index].onclick = (event) => {
    const [across] = share(event);
    select(nearest(stations, (_, place) => Math.abs(places[place] - across)));
  };
});
byId("line").onchange = ({ target }) => {
  const index = target.selectedIndex, [first] = survey.sections[index].stations;
  if (first !== undefined) select(first);
  showPicture(index);
};
byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);
findByName(byId("find"), survey.names, select);
for (const button of document.querySelectorAll("#worst button")) {
  button.onclick = () => select(Number(button.dataset.station));
}
byId("plan").hidden = !map.exists;
map.paint(survey.rms, survey.misfitScale);
select(order[0]);
