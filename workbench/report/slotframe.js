// A TSCH plan: the slotframe as a grid, and what each node can expect.
let markedNode = null;
const CELL_KINDS = { "one link": colour(0), "shared by several links": colour(2), beacon: colour(1),
  "of the marked node": colour(6) };

const TSCH = {
  cards(card, result) {
    const { delivered_share, target, median_radio_on, mean_radio_on, shortest_battery_days } = run.tsch;
    card("Expected delivery", percent(delivered_share), `flows short of ${fine(target)}: ${result.short.length}`);
    card("Radio on", fine(median_radio_on), `at the median node; ${fine(mean_radio_on)} on average`);
    card("First battery empty", lifetime(shortest_battery_days), "not counting the coordinator");
    card("Energy", quantity(result.energy_j, "J"), `in a slotframe of ${quantity(result.airtime_s, "s")}`);
  },
  progressTitle: (name) => `${name} by iteration`,
  priceNote: () => "The costs include a penalty for lost packets and for crowded nodes.",
  slotName: (index) => `Slot ${Math.round((run.tsch.length * run.slots[index].start) / elapsed)} of ${run.tsch.length}`,
};

/** Slots run across, and go on in the next band. Each band has a row for each channel offset. */
function drawSlotframe() {
  if (!run.tsch) return;
  const [canvas, offsets, labels, { length, cells }] = [$("slotframe"), run.channels.length, 44, run.tsch];
  const width = canvas.clientWidth - labels;
  const side = Math.max(1, Math.min(8, Math.sqrt((600 * width) / (length * offsets))));
  const across = Math.min(length, 10 * Math.floor(width / side / 10));
  const [wide, high] = [Math.min(width / across, 40), Math.max(1, Math.min(width / across, 18, 64 / offsets))];
  const band = offsets * high + 7;
  const height = Math.ceil(length / across) * band;
  const ratio = height > 8000 ? 1 : Math.min(devicePixelRatio, 2);
  canvas.style.height = `${height}px`;
  [canvas.width, canvas.height] = [canvas.clientWidth * ratio, height * ratio];
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  Object.assign(pen, { font: "10px sans-serif", textAlign: "right", textBaseline: "top" });
  const users = new Map();
  for (const [slot, offset, ...ends] of cells) {
    users.set(slot * offsets + offset, [...(users.get(slot * offsets + offset) ?? []), ends]);
  }
  const [single, shared, beacon, marked] = Object.values(CELL_KINDS);
  const gap = wide > 4 ? 1 : 0;
  for (let slot = 0; slot < length; slot++) {
    const [x, y] = [labels + (slot % across) * wide, Math.floor(slot / across) * band];
    pen.fillStyle = "#566070";
    if (slot % across === 0) pen.fillText(slot, labels - 6, y);
    for (let offset = 0; offset < offsets; offset++) {
      const here = users.get(slot * offsets + offset);
      pen.fillStyle = !here ? "#eef0f3" : here.flat().includes(markedNode ?? -1) ? marked
        : here.length > 1 ? shared : here[0][1] === null ? beacon : single;
      pen.fillRect(x, y + offset * high, wide - gap, high - gap);
    }
  }
  withTip(canvas, ({ offsetX, offsetY }) => {
    const [column, offset] = [Math.floor((offsetX - labels) / wide), Math.floor((offsetY % band) / high)];
    const slot = Math.floor(offsetY / band) * across + column;
    if (column < 0 || column >= across || offset >= offsets || slot >= length) return;
    const said = (users.get(slot * offsets + offset) ?? []).map(([from, to]) =>
      (to === null ? `beacon of ${run.nodes[from].id}` : ends({ from, to })));
    return [`slot ${slot}, offset ${offset}`, ...said].join("\n");
  });
}

const fine = (share) => `${digits(100 * share, share < 0.5 ? 2 : 4)} %`;

function slotframe() {
  const tsch = run.tsch;
  $("tsch").hidden = !tsch;
  if (!tsch) return;
  $("slotframe-note").textContent = `${tsch.length} slots run across, with a row for each channel offset. ` +
    `Cells hop over the channels ${run.channels.join(", ")}.`;
  $("slotframe-key").replaceChildren(...Object.entries(CELL_KINDS).map(([name, paint]) =>
    html("span", {}, swatch(paint), name)));
  const motes = tsch.motes.toSorted((a, b) => b.radio_on - a.radio_on);
  const delivered = ({ delivery, away }) => (delivery === null ? "no traffic" : delivery >= tsch.target ? percent(delivery)
    : html("b", {}, `${percent(delivery)}, short` + (away > 0.001 ? ` (out of the network ${fine(away)} of the time)` : "")));
  table("motes", ["Node", "Time source", "Power", "Cells", "Delivers", "Radio on", "Battery lasts"], motes.map((mote) => [
    id(mote.id), mote.time_source === null ? "coordinator" : id(mote.time_source), `${mote.power_dbm} dBm`, mote.cells,
    delivered(mote), fine(mote.radio_on), lifetime(mote.battery_days),
  ])).forEach((row, i) => row.addEventListener("click", () => {
    const node = run.nodes.findIndex((one) => one.id === motes[i].id);
    markedNode = markedNode === node ? null : node;
    drawSlotframe();
  }));
  drawSlotframe();
}
