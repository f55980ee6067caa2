// The headline, the progress, the duals, delays, playbacks and events.
let last, inJoules;

/** What a page says of a network in continuous time or in whole slots. slotframe.js has the same for TSCH. */
const USUAL = {
  cards(card, result) {
    const bound = (value, unit) => (value ? `lower bound ${quantity(value, unit)}` : "no lower bound");
    if (run.batteries.length) lifetimeCard(card, result);
    card("Energy", quantity(result.energy_j, "J"), bound(result.lower_bound_j, "J"));
    card("Efficiency", `${Number(digits(run.megabits / result.energy_j)).toLocaleString("en", { maximumSignificantDigits: 4 })} Mbit/J`,
      "traffic divided by energy");
    card("Airtime", quantity(result.airtime_s, "s"), run.deadline_s ? `deadline ${quantity(run.deadline_s, "s")}`
      : result.objective === "airtime" ? bound(result.lower_bound_s, "s") : "no deadline");
  },
  progressTitle: (name) => `${name} and bound by iteration`,
  priceNote: () => (inJoules ? "More time would save nothing." : "The costs are in seconds of airtime."),
  slotName: (index) => `Pattern ${index + 1} of ${run.slots.length}`,
};
const kind = () => (run.tsch ? TSCH : USUAL);

function headline() {
  const result = run.result;
  const radios = run.nodes.reduce((sum, node) => sum + node.radios, 0);
  document.title = `${run.name}: dafee report`;
  $("name").textContent = run.name;
  $("about").textContent = `${run.nodes.length} nodes, ${radios} radios, ${run.channels.length} channels, ` +
    `${digits(run.megabits)} Mbit over ${run.links.length} links` +
    (last ? `; ${last.rounds} rounds in ${digits(last.elapsed_s, 3)} s` : "") +
    (result?.changed_share == null ? "" : `; ${percent(result.changed_share)} changed since the plan before`);
  $("cards").replaceChildren();
  const card = (title, value, note) => $("cards").append(html("div", { class: "card" },
    html("span", { class: "quiet" }, title), html("b", {}, value), html("span", { class: "quiet" }, note)));
  if (result?.energy_j == null) return card("Status", result?.status ?? "starting", "no schedule yet");
  const without = { infeasible: `proven: nothing meets the deadline${run.wanted_days ? " and the lifetime" : ""}`, unknown: "no valid schedule so far" };
  const proof = result.gap == null || result.gap >= 1 ? "valid, with no bound"
    : `proven gap ${percent(result.gap)}`;
  card("Status", result.status, without[result.status] ?? proof);
  kind().cards(card, result);
}

function progressChart() {
  const inDays = run.result?.objective === "lifetime" && run.result.lifetime_days && last;
  const [value, bound, unit, name] = inDays ? ["lifetime_days", "upper_bound_days", "days", "Lifetime"]
    : inJoules ? ["energy_j", "lower_bound_j", "J", "Energy"] : ["airtime_s", "lower_bound_s", "s", "Airtime"];
  $("progress-title").textContent = kind().progressTitle(name);
  for (const id of ["progress", "progress-note"]) $(id).replaceChildren();
  const points = run.progress.filter((point) => point[value] != null);
  const settled = inDays && last.lifetime_days == null;
  if (settled) points.push({ ...run.result, iteration: last.iteration });
  if (!points.length) return;
  const [width, height, left, bottom] = [620, 300, 66, 260];
  const [first, end] = [points[0].iteration, Math.max(points.at(-1).iteration, points[0].iteration + 1)];
  const [upper, lower] = inDays ? [bound, value] : [value, bound];
  const latest = points.at(-1);
  // The first values are far off, and would flatten all that follows.
  const highest = points.reduce((most, point) => Math.max(most, point[upper] ?? point[value]), 0);
  const top = 1.06 * Math.min(2 * (latest[upper] ?? latest[value]), highest);
  const floor = 0.92 * points.reduce((least, point) => Math.min(least, point[lower] ?? least), latest[value]);
  const x = (iteration) => left + ((width - left - 16) * (iteration - first)) / (end - first);
  const y = (amount) => bottom - ((bottom - 10) * (amount - floor)) / (top - floor);
  const chart = fill($("progress"), { viewBox: `0 0 ${width} ${height}` }, []);
  const rise = roundStep((top - floor) / 3);
  for (let tick = Math.ceil(floor / rise) * rise; tick <= top; tick += rise) {
    chart.append(svg("path", { d: `M${left} ${y(tick)}H${width}`, stroke: "#e8ebef" }),
      svg("text", { x: left - 8, y: y(tick) + 4, "text-anchor": "end" }, inDays ? `${digits(tick)} d` : quantity(tick, unit)));
  }
  const stride = Math.max(1, roundStep((end - first) / 4));
  for (let tick = Math.ceil(first / stride) * stride; tick <= end; tick += stride) {
    chart.append(svg("text", { x: x(tick), y: bottom + 16, "text-anchor": "middle" }, tick));
  }
  chart.append(svg("text", { x: (left + width) / 2, y: height - 6, "text-anchor": "middle" }, "iteration"));
  const plot = chart.appendChild(svg("svg", { width, height: bottom }));
  for (const [key, label, channel, dash] of [[value, name, 0, ""], [bound, "Proven bound", 6, "6 4"]]) {
    const known = points.filter((point) => point[key] != null);
    if (!known.length) continue;
    const corners = known.map((point) => `${x(point.iteration)} ${y(point[key])}`);
    const d = `M${corners.join("L")}`;
    const [endX, endY] = [x(known.at(-1).iteration), y(known.at(-1)[key])];
    plot.append(svg("path", { d, fill: "none", stroke: colour(channel), "stroke-width": 2.5, "stroke-dasharray": dash }),
      svg("circle", { cx: endX, cy: endY, r: 3.5, fill: colour(channel) }),
      svg("text", { x: endX - 8, y: endY + (key === upper ? -9 : 18), "text-anchor": known.length > 1 ? "end" : "start" }, label));
  }
  const notes = first ? [`The deadline${run.wanted_days && !inDays ? " and the lifetime were" : " was"} first met in iteration ${first}.`] : [];
  if (settled) notes.push("Once the lifetime was settled, the search lowered the energy.");
  $("progress-note").textContent = notes.join(" ");
}

function unserved(rows = run.unserved) {
  $("shortfall").hidden = !rows.length;
  table("unserved", ["Traffic", "Not served", "Why"], rows.slice(0, 500).map((row) =>
    [pairOf(row.from, row.to), html("span", { class: "id" }, `${digits(row.megabits)} Mbit`), row.reason]));
}

function prices() {
  const sorted = run.prices.toSorted((a, b) => b.price - a.price).slice(0, 500);
  table("prices", ["Link", "Carries", "One more Mbit", ""], sorted.map((link) => [
    pairOf(link.from, link.to), `${digits(link.megabits, 3)} Mbit`, quantity(link.price, inJoules ? "J" : "s", 3),
    meter(link.price / (sorted[0].price || 1)),
  ]));
  const watts = last?.deadline_dual_w;
  if (inJoules && watts > 0) {
    $("deadline-price").textContent = `One more second of deadline saves ${quantity(watts, "J", 3)} at the ` +
      `present rate: ${quantity((watts * run.deadline_s) / 100, "J", 3)} for 1 % more time.`;
  } else if (last) {
    $("deadline-price").textContent = kind().priceNote();
  }
}

function delays() {
  const sorted = run.delays.toSorted((a, b) => b[2] - a[2]).slice(0, 500);
  $("delayed").hidden = !sorted.length;
  table("delays", ["Flow", "Until all has arrived", ""], sorted.map(([from, to, seconds]) =>
    [pairOf(from, to), quantity(seconds, "s"), meter(seconds / (sorted[0][2] || 1))]));
}

function playbacks() {
  const time = (seconds) => (seconds == null ? "–" : quantity(seconds, "s", 3));
  const title = (one) => `${one.access === "csma" ? "CSMA" : "Timetable"} on ${one.standard}` +
    (one.gain_error_db ? `, gains off by ${one.gain_error_db} dB` : "");
  const figures = (one) => [percent(one.delivered_share), time(one.mean_delay_s), time(one.longest_delay_s),
    quantity(one.energy_j, "J")];
  const head = ["Delivered", "Mean delay", "Longest delay", "Energy"];
  function showWorst(one) {
    $("worst-note").textContent = `The worst links: ${title(one)}`;
    table("worst", ["Link", ...head, "Packets received"], one.links.map((link) =>
      [pairOf(link.from, link.to), ...figures(link), `${link.packets_received} of ${link.packets_sent}`]));
  }
  $("played").hidden = !run.playbacks.length;
  table("playbacks", ["Played", ...head, "With idle listening", "Frames", "Seed"], run.playbacks.map((one) =>
    [title(one), ...figures(one), quantity(one.energy_with_listening_j, "J"), one.frames, one.seed]))
    .forEach((row, i) => row.addEventListener("click", () => showWorst(run.playbacks[i])));
  if (run.playbacks.length) showWorst(run.playbacks.at(-1));
}

function events(list = run.events, count = run.eventCount) {
  const lost = run.result?.lost_radios ?? [];
  const cut = count > list.length ? `The first ${list.length} of ${count}.` : "";
  $("events-note").textContent =
    (lost.length ? `Lost radios: ${lost.join(", ")}. ` : "") + (count ? cut : "None.");
  table("events", ["Time", "Round", "Radio", "Event", "Detail"], list.map((event) =>
    [...(event.elapsed_s ? [`${event.elapsed_s.toFixed(1)} s`, event.rounds] : ["between plans", ""]), id(event.radio),
      event.kind.replace("_", " "), event.detail]));
}

function drawCharts() {
  last = run.progress.at(-1);
  inJoules = last?.energy_j != null;
  for (const part of [headline, unserved, slotframe, batteries, progressChart, prices, delays, playbacks, events]) part();
}
