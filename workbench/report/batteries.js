// How long the batteries last: the map's key, a card and a table.
const MOST_BATTERIES = 10;
const lifetime = (days) => (days < 730 ? `${digits(days, 3)} days` : `${digits(days / 365.25, 3)} years`);

function mapKey() {
  const entry = (paint, text) => html("span", {}, swatch(paint), text);
  const limit = (i) => lifetime(LIVES[i][0] * run.batteries[0].days);
  const lives = showsDays() ? LIVES.map(([factor, paint], i) =>
    entry(paint, factor < Infinity ? `under ${limit(i)}` : "longer")) : [];
  if (showsDays() && run.nodes.some((node) => !node.days && !node.wired)) lives.push(entry(PLAIN, "never empty"));
  const wired = html("span", {}, fill(swatch(WIRED), { class: "swatch wired" }, []), "wired");
  $("map-key").replaceChildren(...lives, ...(run.backbone.length ? [wired] : []));
  $("days-switch").hidden = !run.batteries.length;
  $("days-switch").setAttribute("aria-pressed", view.days);
}

function lifetimeCard(card, { upper_bound_days }) {
  const [first] = run.batteries;
  const notes = [
    upper_bound_days ? `upper bound ${lifetime(upper_bound_days)}` : `until ${label(first.id)} is empty`,
    ...(run.wanted_days ? [`${lifetime(run.wanted_days)} required`] : []),
  ];
  card("Lifetime", lifetime(first.days), notes.join("; "));
}

/** Where many are empty on the same day, the dearest of them come first. */
function batteries() {
  const sorted = run.batteries.toSorted((a, b) => a.days - b.days || b.price - a.price);
  const shown = sorted.slice(0, MOST_BATTERIES);
  const dearest = sorted.reduce((most, node) => Math.max(most, node.price), 0);
  $("drained").hidden = !shown.length || !!run.tsch;
  $("batteries-note").textContent = (sorted.length > shown.length ? `The first ${shown.length} of ${sorted.length}. ` : "") +
    (dearest ? "A larger battery would help most where the price is highest." : "");
  table("batteries", ["Node", "Lasts", ...(dearest ? ["Price", ""] : [])], shown.map((node) =>
    [id(node.id), lifetime(node.days), ...(dearest ? [digits(node.price, 3), meter(node.price / dearest)] : [])]));
}
