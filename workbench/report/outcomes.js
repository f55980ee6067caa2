// An emulation: what has become of each flow's packets, and what each node has drawn and held.
const FATES = {
  delivered: "#8fa3b8", "not heard": colour(6), "out of time": colour(1), "queue full": colour(3), "no route": colour(0),
  "node down": colour(4), "destination down": colour(2), loop: colour(7), "still queued": colour(5), lost: "#c1121f",
};
const MOST_ROWS = 500;
const seconds = (value) => (value == null ? "–" : quantity(value, "s", 3));

/** A bar of [share of its width, colour, tooltip]. */
const stacked = (parts) => html("div", { class: "stack" }, ...parts.map(([part, paint, tip]) =>
  withTip(html("span", { style: `width:${100 * part}%;background:${paint}` }), () => tip)));

/** Each as [fate, megabits, place]. Without packets, a loss has no known cause. */
function fatesOf(flow) {
  const known = [["delivered", flow.delivered_megabits], ["still queued", flow.queued_megabits],
    ...flow.losses.map((loss) => [loss.cause, loss.megabits, loss.at])];
  const rest = known.reduce((left, [, megabits]) => left - megabits, flow.offered_megabits);
  return [...known, ["lost", rest]].filter(([, megabits]) => megabits > 1e-9 * flow.offered_megabits);
}

function flowTable(totals) {
  const arrived = (flow) => flow.delivered_megabits / flow.offered_megabits;
  const all = [...totals.demands, ...totals.flows].filter((flow) => flow.offered_megabits);
  const flows = all.toSorted((a, b) => arrived(a) - arrived(b) || b.p99_delay_s - a.p99_delay_s).slice(0, MOST_ROWS);
  const slowest = Math.max(...flows.map((flow) => flow.p99_delay_s ?? 0)) || 1;
  const seen = new Set(flows.flatMap(fatesOf).map(([fate]) => fate));
  $("fates").replaceChildren(...Object.keys(FATES).filter((fate) => seen.has(fate)).map((fate) =>
    html("span", {}, swatch(FATES[fate]), fate)));
  table("flows", ["Flow", "Delivered", "", "Most lost", "Median delay", "99 % within", ""], flows.map((flow) => {
    const [worst] = flow.losses;
    const [median, late] = [flow.median_delay_s, flow.p99_delay_s];
    return [
      html("span", {}, flow.id ? id(`${flow.id}:\u00a0`) : "", pairOf(flow.from, flow.to)), percent(arrived(flow)),
      stacked(fatesOf(flow).map(([fate, megabits, place]) => [megabits / flow.offered_megabits, FATES[fate],
        `${percent(megabits / flow.offered_megabits)} ${fate}${place ? ` at ${place}` : ""}`])),
      worst ? html("span", {}, `${worst.cause} at `, id(worst.at)) : "", seconds(median), seconds(late),
      stacked([[median / slowest, colour(0), "median"], [(late - median) / slowest, colour(5), "99 %"]]),
    ];
  }));
  $("flows-note").textContent = (all.length > flows.length ? `The worst ${flows.length} of ${all.length}.` : "The worst come first.") +
    (totals.sampled_steps ? ` In ${totals.sampled_steps} steps, only some frames were played, and scaled up.` : "");
}

function nodeTable(totals) {
  const nodes = totals.nodes.toSorted((a, b) => b.energy_j - a.energy_j);
  const longest = Math.max(...nodes.map((node) => node.longest_queue), 1);
  const battery = ({ died_s, battery_left_j, energy_j }) => (died_s != null ? html("b", {}, `empty after ${when(died_s)}`)
    : battery_left_j == null ? "none" : `${percent(battery_left_j / (battery_left_j + energy_j))} left`);
  table("nodes", ["Node", "Energy", "", "Battery", "Out of time", "Longest queue", ""], nodes.map((node) => [
    id(node.id), quantity(node.energy_j, "J", 3), meter(node.energy_j / (nodes[0].energy_j || 1)), battery(node),
    node.scanning_s ? percent(node.scanning_s / span_s) : "", node.longest_queue, meter(node.longest_queue / longest),
  ]));
}

/** Of one of the emulations that have ended. */
function showOutcomes(chosen = run.policies.find((one) => one.totals.nodes.length)) {
  $("outcomes").hidden = !chosen;
  if (!chosen) return;
  const ended = run.policies.filter((one) => one.totals.nodes.length);
  $("whose").replaceChildren(...(ended.length > 1 ? ended : []).map((one) => Object.assign(
    html("button", { "aria-pressed": one === chosen }, swatch(one.colour), one.title), { onclick: () => showOutcomes(one) })));
  flowTable(chosen.totals);
  nodeTable(chosen.totals);
}
