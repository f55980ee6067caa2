// Emulations: delivery, energy and changes over time, and each policy's map at one moment.
run = { ...JSON.parse($("data").textContent), links: [] };
sharedStart = startOfAddresses(run.nodes.map((node) => node.id));

const MEANING = { steady: "follows the nodes' reports", fixed: "keeps its first plan", oracle: "knows the true gains" };
const [LOSS, PANEL, LEFT] = ["#c1121f", 160, 66];
const [span_s, point_s] = [run.steps * run.step_s, run.stride * run.step_s];
const [unit_s, timeUnit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => span_s >= 4 * size) ?? [1, "s"];
const when = (seconds) => `${digits(seconds / unit_s, 3)} ${timeUnit}`;
const share = (value) => `${digits(100 * value, 3)} %`;
const MEASURES = [
  ["delivered", "Traffic delivered", share], ["energy", "Energy of a frame", (joules) => quantity(joules, "J", 3)],
  ["changed", "Plan changed in a step", share],
];
const spareColours = [3, 5, 4, 7, 6, 0, 1, 2];
for (const one of run.policies) {
  one.title = one.folder ? `${one.policy}, ${one.folder}` : one.policy;
  one.colour = colour(one.folder ? spareColours.shift() : { steady: 0, fixed: 1, oracle: 2 }[one.policy]);
  for (const links of Object.values(one.plans)) {
    for (const [from, to, megabits] of links) run.links.push({ from, to, megabits });
  }
}
let timeAt;

function headline() {
  document.title = `${run.name}: dafee report`;
  $("name").textContent = run.name;
  $("about").textContent = `${run.nodes.length} nodes, emulated for ${when(span_s)} in ${run.steps} steps` +
    (run.stride > 1 ? `. Each point is the mean of ${run.stride} steps.` : "");
  $("cards").replaceChildren(...run.policies.map(({ totals, ...one }) => html("div", { class: "card" },
    html("span", {}, swatch(one.colour), html("strong", {}, one.title), ` ${MEANING[one.policy]}`),
    html("b", {}, totals.steps ? `${percent(totals.delivered_share)} delivered` : "not begun"),
    html("span", { class: "quiet" }, `${quantity(totals.energy_j, "J", 3)} a frame, and ` +
      `${share(totals.changed_share)} of the plan changed in a step` +
      (totals.stranded_share ? `; ${share(totals.stranded_share)} was sent to a node that was down` : "") +
      (totals.steps < run.steps ? `; ${totals.steps} steps so far` : "")))));
}

function describeEvent(event) {
  if (event.node) return `${label(event.node)} ${event.up ? "up" : "down"}`;
  if (event.from) return `${label(event.from)} → ${label(event.to)} ${event.change_db > 0 ? "+" : ""}${event.change_db} dB`;
  return `traffic × ${event.traffic_factor}`;
}

/** One measure's title, grid and curves, from `top` down. */
function panel([key, title, format], top, x) {
  const values = run.policies.flatMap((one) => one.points.map((point) => point[key]));
  const most = key === "delivered" ? 1 : Math.max(...values, 0) || 1;
  const least = key === "delivered" ? Math.min(0.96, ...values) : 0;
  const rise = roundStep((most - least) / 2);
  const [low, high] = [Math.floor(least / rise), Math.ceil(most / rise - 1e-9)];
  const y = (value) => top + PANEL - 12 - ((PANEL - 42) * (value / rise - low)) / (high - low);
  const parts = [svg("text", { x: 0, y: top + 16, class: "title" }, title)];
  for (let tick = low; tick <= high; tick++) {
    parts.push(svg("path", { d: `M${LEFT} ${y(tick * rise)}H${x(span_s)}`, stroke: "#e8ebef" }),
      svg("text", { x: LEFT - 8, y: y(tick * rise) + 4, "text-anchor": "end" }, format(tick * rise)));
  }
  for (const one of run.policies.toReversed().filter(({ points }) => points.length)) {
    const d = one.points.map((point, i) =>
      `${i ? "V" : `M${LEFT} `}${y(point[key])}H${x(Math.min((i + 1) * point_s, span_s))}`).join("");
    parts.push(svg("path", { d, class: "curve", fill: "none", stroke: one.colour, "stroke-width": 2 }));
  }
  return parts;
}

/** A label that would cover the one before is left to the tooltip. */
function eventMarks(x, bottom) {
  let taken = 0;
  return run.events.map((event) => {
    const [at, text] = [x(event.at_s), describeEvent(event)];
    const mark = svg("g", { class: "event" },
      svg("path", { d: `M${at} 18V${bottom}`, stroke: "#566070", "stroke-dasharray": "3 4" }),
      svg("path", { d: `M${at} 0V${bottom}`, stroke: "transparent", "stroke-width": 8 }));
    const half = 3.6 * text.length + 6;
    const centre = Math.max(half, Math.min(at, x(span_s) - half));
    if (centre - half >= taken) {
      mark.append(svg("text", { x: centre, y: 12, "text-anchor": "middle" }, text));
      taken = centre + half;
    }
    return withTip(mark, () => `${when(event.at_s)}: ${text}`);
  });
}

function drawChart() {
  const [width, bottom] = [$("chart").clientWidth, 14 + MEASURES.length * PANEL - 12];
  const x = (timeAt = (seconds) => LEFT + ((width - LEFT - 16) * seconds) / span_s);
  const ticks = [];
  const stride_s = unit_s * roundStep((span_s / unit_s) * (140 / width));
  for (let tick = 0; tick <= span_s * 1.000001; tick += stride_s) {
    ticks.push(svg("text", { x: x(tick), y: bottom + 18, "text-anchor": "middle" }, when(tick)));
  }
  fill($("chart"), { viewBox: `0 0 ${width} ${bottom + 24}` }, []).replaceChildren(
    svg("rect", { id: "cursor", y: 18, height: bottom - 18, fill: "#1c243030" }), ...eventMarks(x, bottom),
    ...MEASURES.flatMap((measure, i) => panel(measure, 14 + i * PANEL, x)), ...ticks);
  $("chart").onclick = ({ offsetX }) => showMoment(Math.floor(((offsetX - LEFT) / (x(span_s) - LEFT)) * span_s / point_s));
}

function mapOf(one, point) {
  const size = sizeAmong(run.nodes.length);
  const failing = new Map(point.failing.map(([from, to, part]) => [`${from} ${to}`, part]));
  const arrows = one.plans[point.plan].map(([from, to, megabits]) => {
    const part = failing.get(`${from} ${to}`) ?? 1;
    const thick = size * (1.5 + 8 * Math.sqrt(megabits / heaviest));
    const look = { thick, size, bend: 0.08, stroke: part < 1 ? LOSS : "#8fa3b8" };
    const tip = `${ends({ from, to })}\n${digits(megabits, 3)} Mbit planned, ${share(part)} carried`;
    return withTip(fill(arrow({ from, to }, look), { class: part < 1 ? "failing" : "working" }, []), () => tip);
  });
  const crosses = point.down.map((node) =>
    svg("path", { class: "down", d: `M${at(node)}m-11 -11l22 22m0 -22l-22 22`, stroke: "#000", "stroke-width": 5 }));
  return svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `Map for ${one.title}` },
    ...arrows, ...dots([...run.nodes.keys()], size), ...crosses, ...(scale ? scaleBar() : []));
}

function showMoment(wanted) {
  $("moment").value = wanted;
  const i = Number($("moment").value);
  $("moment-label").textContent = `at ${when(i * point_s)}`;
  const [from, to] = [timeAt(i * point_s), timeAt(Math.min((i + 1) * point_s, span_s))];
  fill($("cursor"), { x: from, width: Math.max(2, to - from) }, []);
  $("maps").replaceChildren(...run.policies.map((one) => {
    const point = one.points[i];
    const state = point ? `${share(point.delivered)} delivered with ${quantity(point.energy, "J", 3)}` : "not reached yet";
    const leftOut = point?.unplanned ? `; ${share(point.unplanned)} is not in the plan` : "";
    const caption = html("figcaption", {}, swatch(one.colour), html("strong", {}, one.title), ` ${state}${leftOut}`);
    return html("figure", {}, caption, ...(point ? [mapOf(one, point)] : []));
  }));
}

let playing = 0;
function togglePlay() {
  const next = () => showMoment((Number($("moment").value) + 1) % (Number($("moment").max) + 1));
  playing = playing ? clearInterval(playing) : setInterval(next, 200);
  $("play").textContent = playing ? "Pause" : "Play";
}

headline();
showOutcomes();
layOutMap();
$("maps-note").textContent = "A wider arrow carries more traffic. A red link loses traffic, and a crossed node is down." +
  (run.stride > 1 ? ` Each map shows the worst of the ${run.stride} steps at that time.` : "") +
  (run.toScale ? "" : " No positions: nodes that hear each other well are drawn close.");
$("moment").max = Math.ceil(run.steps / run.stride) - 1;
$("moment").oninput = () => showMoment($("moment").value);
$("play").onclick = togglePlay;
(onresize = () => {
  drawChart();
  showMoment($("moment").value);
})();
