// Ties the map to the page's controls.

const byId = (id) => document.getElementById(id);
const HINT = "Click a segment to see why it has its size, and what the next sizes would cost.";

function select(map, layer, rows, more = []) {
  map.selection = layer ? { layer, row: rows[0] } : null;
  const choose = (row) => {
    select(map, layer, [row]);
    document.querySelector("#pairs .chosen button").focus({ preventScroll: true });
  };
  byId("details").replaceChildren(...(layer ? DESCRIBE[layer](map.data, rows, choose) : [note(HINT)]), ...more);
  map.request();
}

// A line wins over a symbol that is not hit squarely. Findings at the place are added to either.
function pick(map, left, top, reach) {
  const { data, view, look: { shown } } = map, [x, y] = toGround(view, left, top);
  const near = (layer, pixels) => pointsNear(data[layer], x, y, pixels / view.scale);
  const findings = shown.findings ? near("findings", 7) : [];
  const houses = near("consumers", reach).filter((row) => shown.unconnected || data.consumers.connected[row]);
  const line = nearestPath(data.lines, x, y, reach / view.scale), footprint = footprintAt(data.footprints, x, y);
  const squarely = near("consumers", line.distance * view.scale + 0.5).filter((row) => houses.includes(row));
  const [layer, rows] = [
    ["plants", near("plants", 7)],
    ["stations", near("stations", 7)],
    ["valves", shown.valves && drawnValves(data, view).length ? near("valves", 4) : []],
    ["consumers", squarely],
    ["segments", line.row < 0 ? [] : [line.row]],
    ["findings", findings],
    ["consumers", footprint < 0 ? [] : [footprint]],
  ].find(([, found]) => found.length) ?? [];
  select(map, layer, rows, layer === "findings" ? [] : DESCRIBE.findings(data, findings));
}

function goToSegment(map, row) {
  const { lines } = map.data, middle = longestPiece(map.data, row);
  if (middle) {
    const { scale } = fitted(lines.box.slice(4 * row, 4 * row + 4), map.view.width, map.view.height);
    const close = Math.max(map.view.scale, Math.min(scale / 5, 4));
    map.moveTo({ x: middle.x, y: middle.y, scale: Math.max(map.whole.scale, Math.min(close, scale / 2)) });
  }
  select(map, "segments", [row]);
}

function followKeys(map) {
  const step = (by) => {
    const count = map.data.lines.count, from = map.selection?.layer === "segments" ? map.selection.row : by > 0 ? -1 : 0;
    goToSegment(map, (from + by + count) % count);
  };
  const actions = {
    arrowleft: () => map.pan(40, 0),
    arrowright: () => map.pan(-40, 0),
    arrowup: () => map.pan(0, 40),
    arrowdown: () => map.pan(0, -40),
    "+": () => map.zoom(1.5),
    "=": () => map.zoom(1.5),
    "-": () => map.zoom(1 / 1.5),
    0: () => map.showAll(),
    enter: () => pick(map, map.view.width / 2, map.view.height / 2, 30),
    escape: () => select(map),
    n: () => step(1),
    p: () => step(-1),
  };
  map.canvas.addEventListener("keydown", (event) => {
    const action = actions[event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
  map.canvas.onfocus = map.canvas.onblur = () => map.request();
}

function setUpLegend(map) {
  const { data, look } = map, { consumers, findings, plants, valves } = data;
  const anyPlaced = ({ xy }, wanted = () => true) => xy.some((value, i) => !isNaN(value) && wanted(i >> 1));
  const outlined = new Set(data.footprints.owner);
  const { kept, replaced } = data.segments, built = kept.map((each, row) => !each && !replaced[row]);
  const present = [
    ["new", "New", built.includes(true) && built.includes(false)],
    ["replaced", "Replaced", replaced.includes(1)],
    ["kept", "Existing, kept", kept.includes(1)],
    ["parallel", "Parallel pairs", data.pairsOn.size > 0],
    ["plant", plants.word, anyPlaced(plants)],
    ["station", "Station", anyPlaced(data.stations)],
    ["consumer", "Consumer", anyPlaced(consumers, (row) => consumers.connected[row] && !outlined.has(row))],
    ["critical", "Critical path", data.segments.critical.includes(1)],
    ["unconnected", "Not connected", anyPlaced(consumers, (row) => !consumers.connected[row])],
    ["valves", "Valves", anyPlaced(valves)],
    ["findings", "Findings", anyPlaced(findings)],
  ].filter((each) => each[2]);
  const update = () => {
    const { title, labels } = data.themes[look.theme];
    byId("legend-title").textContent = title;
    byId("legend").style.setProperty("--entry", labels.some((label) => label.length > 8) ? "140px" : "88px");
    byId("legend").replaceChildren(...themeLegend(data, look.theme));
    byId("symbols").replaceChildren(...present.filter(([name]) => look.shown[name] ?? true)
      .map(([name, label]) => symbolLegend(name, label, data.colours)));
    map.repaint();
  };
  for (const [name, label] of present.filter(([name]) => name in look.shown)) {
    const box = element("input", { type: "checkbox", checked: true, id: `show-${name}` });
    box.onchange = () => { look.shown[name] = box.checked; update(); };
    byId("layers").append(element("label", {}, box, ` ${label}`));
  }
  byId("theme").onchange = (event) => { look.theme = event.target.value; update(); };
  update();
}

function setUpSearch(map) {
  const { segments, findings } = map.data;
  byId("find").onchange = ({ target: { value } }) => {
    if (!value.trim()) return;
    const row = segments.number.values.indexOf(Number(value));
    if (row >= 0) goToSegment(map, row);
    else select(map, null, [], [element("p", {}, `There is no segment ${value}.`)]);
  };
  for (const button of document.querySelectorAll("[data-finding]")) {
    const row = Number(button.dataset.finding), [x, y] = findings.xy.slice(2 * row);
    button.hidden = isNaN(x);
    button.onclick = () => {
      map.moveTo({ x, y, scale: Math.max(map.whole.scale, 3) });
      select(map, "findings", [row]);
      byId("network").scrollIntoView();
      map.canvas.focus({ preventScroll: true });
    };
  }
}

function setUpTiles(map) {
  const status = byId("tile-status");
  map.tiles = new Tiles(map.data.tiles, () => map.request(), () => (status.textContent = "Some tiles did not load."));
  byId("tiles").onchange = byId("tile-address").onchange = () => {
    map.tiles.address = byId("tiles").checked ? byId("tile-address").value.trim() : "";
    map.tiles.images.clear();
    status.textContent = "";
    map.request();
  };
}

function setUpPrinting(map) {
  let closed = [];
  addEventListener("beforeprint", () => {
    map.paintForPrint(byId("printed"));
    closed = [...document.querySelectorAll("#findings details:not([open])")];
    for (const each of closed) each.open = true;
  });
  addEventListener("afterprint", () => closed.forEach((each) => (each.open = false)));
}

unpack(byId("map-data").textContent).then((data) => {
  const map = new MapView(byId("map"), data);
  followPointers(map, (...place) => pick(map, ...place));
  followKeys(map);
  byId("zoom-in").onclick = () => map.zoom(1.6);
  byId("zoom-out").onclick = () => map.zoom(1 / 1.6);
  byId("zoom-all").onclick = () => map.showAll();
  setUpLegend(map);
  setUpSearch(map);
  if (data.tiles) setUpTiles(map);
  setUpPrinting(map);
  select(map);
});
