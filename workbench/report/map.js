// The map: one slot's transmissions, or the routes and each link's load. It zooms and pans.
const [WIDTH, HEIGHT, MARGIN] = [700, 620, 34];
const view = { zoom: 1, x: 0, y: 0, loads: false, days: false, node: null, slot: null };
const ends = (link) => `${run.nodes[link.from].id} → ${run.nodes[link.to].id}`;
const sizeAmong = (nodes) => (nodes <= 80 ? 1 : Math.max(0.25, Math.min(0.55, 12 / Math.sqrt(nodes))));
let heaviest, places, scale;

/** Where each node is before any zoom, from the centre; and the pixels in a metre. */
function layOutMap() {
  heaviest = run.links.reduce((most, link) => Math.max(most, link.megabits), 0) || 1;
  if (view.node >= run.nodes.length) view.node = null;
  const span = (axis) => ["min", "max"].map((end) => Math[end](...run.nodes.map((node) => node[axis])));
  const [[left, right], [bottom, top]] = [span("x"), span("y")];
  let scaleX = (WIDTH - 2 * MARGIN) / (right - left || 1e-9);
  let scaleY = (HEIGHT - 2 * MARGIN) / (top - bottom || 1e-9);
  if (run.toScale) scaleX = scaleY = Math.min(scaleX, scaleY);
  const place = (node) => [(node.x - (left + right) / 2) * scaleX, ((bottom + top) / 2 - node.y) * scaleY - 6];
  [places, scale] = [run.nodes.map(place), run.toScale && right + top > left + bottom ? scaleX : null];
}

const at = (node) => [
  WIDTH / 2 + (places[node][0] - view.x) * view.zoom,
  HEIGHT / 2 + (places[node][1] - view.y) * view.zoom,
];

function inView({ from, to }) {
  const [[x1, y1], [x2, y2]] = [at(from), at(to)];
  return Math.max(x1, x2) > 0 && Math.min(x1, x2) < WIDTH && Math.max(y1, y2) > 0 && Math.min(y1, y2) < HEIGHT;
}

function arrow({ from, to }, { thick, size, bend, stroke, dash = "" }) {
  const [[x1, y1], [x2, y2]] = [at(from), at(to)];
  const [cx, cy] = [(x1 + x2) / 2 + (y2 - y1) * bend, (y1 + y2) / 2 - (x2 - x1) * bend];
  const head = Math.min(1.5 * thick + 5 * size, Math.hypot(x2 - x1, y2 - y1) / 1.5);
  const angle = Math.atan2(y2 - cy, x2 - cx);
  const d = `M${x1} ${y1}Q${cx} ${cy} ${x2 - head * Math.cos(angle)} ${y2 - head * Math.sin(angle)}`;
  return svg("g", {},
    svg("path", { d, fill: "none", stroke: "transparent", "stroke-width": 12 * size }),
    svg("path", { d, fill: "none", stroke, "stroke-width": thick, "stroke-dasharray": dash }),
    svg("path", {
      d: `M-2 0l${-head} ${-head * 0.55}v${head * 1.1}z`,
      transform: `translate(${x2} ${y2}) rotate(${(angle * 180) / Math.PI})`,
      fill: stroke,
    }));
}

/** A link that is on several channels bends further each time, so that each shows. */
function beams(size) {
  const drawn = new Map();
  return (view.slot?.sent ?? []).filter((t) => !hidden.has(t.channel) && inView(t)).map((t) => {
    const before = drawn.get(ends(t)) ?? 0;
    drawn.set(ends(t), before + 1);
    const thick = size * (2.2 + (6 * t.level) / run.topLevel);
    const look = { thick, size, bend: 0.1 + 0.24 * before, stroke: colour(t.channel), dash: dashes(t.channel) };
    return withTip(arrow(t, look), () => describe(t));
  });
}

/** Each link's megabits that belong to the flows of the chosen node. Wired nodes share their flows. */
function routesOfNode() {
  const megabits = new Map();
  const chosen = run.nodes[view.node];
  const isEnd = (end) => (run.nodes[end].wired ? chosen?.wired : end === view.node);
  for (const [from, to, link, size] of run.hops) {
    if (isEnd(from) || isEnd(to)) megabits.set(link, (megabits.get(link) ?? 0) + size);
  }
  return megabits;
}

function loads(size) {
  const chosen = routesOfNode();
  return run.links.flatMap((link, i) => {
    if (!link.megabits || !inView(link)) return [];
    const stroke = chosen.has(i) ? colour(6) : chosen.size ? "#b9c0ca" : colour(0);
    const thick = size * (1 + 9 * Math.sqrt(link.megabits / heaviest));
    const owner = run.nodes[view.node]?.wired ? "the backbone" : run.nodes[view.node]?.id;
    const part = chosen.has(i) ? `\n${digits(chosen.get(i), 3)} Mbit are ${owner}'s` : "";
    const tip = `${ends(link)}\n${digits(link.megabits, 3)} Mbit${part}`;
    return withTip(arrow(link, { thick, size, bend: 0.08, stroke }), () => tip);
  });
}

const [WIRED, PLAIN] = ["#1c2430", "#7d8694"];
/** A battery gets the first colour whose multiple of the shortest life it does not reach. */
const LIVES = [[1.1, "#a82a00"], [2, "#e69f00"], [5, "#56b4e9"], [Infinity, "#0072b2"]];
const showsDays = () => view.days && run.batteries.length > 0;

function paintOf({ wired, days }) {
  if (showsDays() && days) return LIVES.find(([factor]) => days < factor * run.batteries[0].days)[1];
  return wired ? WIRED : PLAIN;
}

function dots(nodes, size) {
  const labelled = [];
  return nodes.flatMap((i) => {
    const [[x, y], { id, wired, days }] = [at(i), run.nodes[i]];
    const r = i === view.node ? 6 : (wired || showsDays() ? 6.5 : 4) * size;
    const look = { "data-node": i, fill: i === view.node ? colour(6) : paintOf(run.nodes[i]) };
    const shape = wired ? svg("rect", { x: x - r, y: y - r, width: 2 * r, height: 2 * r, ...look })
      : svg("circle", { cx: x, cy: y, r, ...look });
    const dot = withTip(shape, () => id + (wired ? "\nwired" : days ? `\nlasts ${lifetime(days)}` : ""));
    const room = (innerWidth > 560 ? 7 : 12) * label(id, 18).length;
    if (size < 1 || labelled.some(([u, v]) => Math.abs(u - x) < room && Math.abs(v - y) < (innerWidth > 560 ? 12 : 19))) return dot;
    labelled.push([x, y]);
    const centre = Math.max(room / 2, Math.min(WIDTH - room / 2, x));
    return [dot, svg("text", { x: centre, y: y - 8, "text-anchor": "middle" }, label(id, 18))];
  });
}

function scaleBar() {
  const pixels = scale * view.zoom;
  const metres = roundStep(120 / pixels);
  return [
    svg("path", { d: `M14 ${HEIGHT - 14}v4h${metres * pixels}v-4`, fill: "none", stroke: "#566070" }),
    svg("text", { id: "scale", x: 20 + metres * pixels, y: HEIGHT - 8 }, quantity(metres, "m")),
  ];
}

function drawMap() {
  const nodes = [...run.nodes.keys()].filter((i) => inView({ from: i, to: i }));
  const size = sizeAmong(nodes.length);
  const wires = run.links.filter(inView).map((link) => `M${at(link.from)}L${at(link.to)}`).join("");
  const group = (id, parts) => parts.reduce((g, part) => (g.append(part), g), svg("g", { id }));
  $("map").replaceChildren(
    svg("path", { d: view.loads ? "" : wires, stroke: "#d5d9df" }),
    view.loads ? group("loads", loads(size)) : group("beams", beams(size)),
    group("dots", dots(nodes, size)),
    ...(scale ? scaleBar() : []),
  );
  $("map-caption").textContent =
    (run.toScale ? "" : "No positions: nodes that hear each other well are drawn close. ") +
    (view.loads ? `A wider arrow carries more traffic, up to ${digits(heaviest, 3)} Mbit. ` : "A wider arrow means a higher transmit power. ") +
    (view.loads && run.hops.length ? "Click a node for its flows' routes. " : "Point at a link for more. ") +
    "Scroll to zoom, drag to pan.";
  $("loads-switch").setAttribute("aria-pressed", view.loads);
  mapKey();
}

function wireMap() {
  const map = fill($("map"), { viewBox: `0 0 ${WIDTH} ${HEIGHT}` }, []);
  const unit = () => WIDTH / map.getBoundingClientRect().width;
  let [waiting, pressed] = [false, null];
  function change(changes) {
    Object.assign(view, changes);
    if (view.zoom === 1) view.x = view.y = 0;
    waiting ||= requestAnimationFrame(() => {
      waiting = false;
      drawMap();
    });
  }
  /** The point at (dx, dy) from the centre stays where it is. */
  function zoomBy(factor, dx = 0, dy = 0) {
    const zoom = Math.max(1, Math.min(1000, view.zoom * factor));
    const shift = 1 / view.zoom - 1 / zoom;
    change({ zoom, x: view.x + dx * shift, y: view.y + dy * shift });
  }
  map.addEventListener("wheel", (event) => {
    if (view.zoom === 1 && event.deltaY > 0) return; // the page scrolls on
    event.preventDefault();
    const box = map.getBoundingClientRect();
    const [dx, dy] = [(event.clientX - box.x) * unit() - WIDTH / 2, (event.clientY - box.y) * unit() - HEIGHT / 2];
    zoomBy(event.deltaY < 0 ? 1.3 : 1 / 1.3, dx, dy);
  }, { passive: false });
  map.addEventListener("pointerdown", (event) => {
    pressed = { node: event.target.dataset.node, left: event.clientX, top: event.clientY, x: view.x, y: view.y };
  });
  const dragged = (event) => [event.clientX - pressed.left, event.clientY - pressed.top];
  addEventListener("pointermove", (event) => {
    if (!pressed) return;
    const [dx, dy] = dragged(event).map((pixels) => (pixels * unit()) / view.zoom);
    change({ x: pressed.x - dx, y: pressed.y - dy });
  });
  addEventListener("pointerup", (event) => {
    if (pressed && Math.hypot(...dragged(event)) < 4 && run.hops.length) {
      change(pressed.node ? { node: Number(pressed.node), loads: true } : { node: null });
    }
    pressed = null;
  });
  $("zoom-in").addEventListener("click", () => zoomBy(2));
  $("zoom-out").addEventListener("click", () => zoomBy(0.5));
  $("days-switch").addEventListener("click", () => change({ days: !view.days }));
  $("loads-switch").addEventListener("click", () => change({ loads: !view.loads, node: null }));
}
