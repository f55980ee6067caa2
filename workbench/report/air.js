// The timeline, and the controls that step it and the map through the slots.
const hidden = new Set();
let drawTimeline = () => {};
const radioName = (node, radio) => `${run.nodes[node].id}/${radio}`;
const describe = (t) =>
  `${radioName(t.from, t.fromRadio)} → ${radioName(t.to, t.toRadio)}\n` +
  `channel ${run.channels[t.channel]}, level ${t.level} of ${run.topLevel} (${t.dbm} dBm)\n` +
  `SINR ${t.sinr} dB, ${t.mbps} Mbit/s`;

/** Return a function that draws the timeline, as the hidden channels and its width require. */
function buildTimeline() {
  const [canvas, labels] = [$("timeline"), 84];
  const rowOf = run.nodes.map(() => []);
  for (const slot of run.slots) {
    for (const t of slot.sent) rowOf[t.from][t.fromRadio] = rowOf[t.to][t.toRadio] = 0;
  }
  const rows = [];
  rowOf.forEach((radios, node) => radios.forEach((_, radio) => {
    radios[radio] = rows.push(radioName(node, radio)) - 1;
  }));
  // Browsers refuse a canvas that is much taller than this.
  const pitch = Math.min(28, 30000 / rows.length, Math.max(rows.length > 2000 ? 3 : 10, 600 / rows.length));
  const x = (seconds) => labels + ((canvas.clientWidth - labels) * seconds) / elapsed;
  const slotAt = (event) => run.slots.findLastIndex((slot) => x(slot.start) <= event.offsetX);
  canvas.style.height = `${rows.length * pitch}px`;
  canvas.onclick = (event) => slotAt(event) >= 0 && show(slotAt(event));
  withTip(canvas, (event) => {
    const row = Math.floor(event.offsetY / pitch);
    const mine = (t) => rowOf[t.from][t.fromRadio] === row || rowOf[t.to][t.toRadio] === row;
    return run.slots[slotAt(event)]?.sent.filter(mine).map(describe).join("\n") || rows[row];
  });
  $("time-axis").replaceChildren(...[0, 0.25, 0.5, 0.75, 1].map((share) =>
    html("span", {}, quantity(share * elapsed, "s", 3))));

  return () => {
    const ratio = rows.length > 600 ? 1 : Math.min(devicePixelRatio, 2);
    [canvas.width, canvas.height] = [canvas.clientWidth * ratio, rows.length * pitch * ratio];
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    Object.assign(pen, { font: "10px sans-serif", textAlign: "right", textBaseline: "middle" });
    pen.fillStyle = "#566070";
    if (pitch >= 10) rows.forEach((name, row) => pen.fillText(label(name, 14), labels - 6, (row + 0.5) * pitch));
    for (const slot of run.slots) {
      const [from, to] = [slot.start, slot.start + slot.duration].map((s) => Math.round(x(s) * ratio) / ratio);
      for (const t of to > from ? slot.sent.filter((t) => !hidden.has(t.channel)) : []) {
        pen.fillStyle = colour(t.channel);
        pen.fillRect(from, (rowOf[t.from][t.fromRadio] + 0.1) * pitch, to - from, pitch * 0.8);
        pen.fillRect(from, (rowOf[t.to][t.toRadio] + 0.3) * pitch, to - from, pitch * 0.4);
      }
    }
  };
}

function show(index = Number($("slot").value), mode = { loads: false, node: null }) {
  if (!run.slots.length) return;
  $("slot").value = index = (index + run.slots.length) % run.slots.length;
  const slot = run.slots[index];
  $("slot-label").textContent = `${kind().slotName(index)}: ` +
    `${quantity(slot.duration, "s", 3)}, ${slot.sent.length} on the air`;
  Object.assign($("marker").style, {
    left: `${(100 * slot.start) / elapsed}%`, width: `${(100 * slot.duration) / elapsed}%`,
  });
  Object.assign(view, { slot, ...mode });
  drawMap();
}

function wireControls() {
  const step = (by) => show(Number($("slot").value) + by);
  let player;
  $("slot").addEventListener("input", () => show());
  $("previous").addEventListener("click", () => step(-1));
  $("next").addEventListener("click", () => step(1));
  $("play").addEventListener("click", () => {
    player = player ? clearInterval(player) : setInterval(step, 700, 1);
    $("play").textContent = player ? "Pause" : "Play";
  });
  addEventListener("resize", () => [drawTimeline, drawMap, drawSlotframe].forEach((redraw) => redraw()));
}

function legend() {
  $("legend").replaceChildren();
  run.channels.forEach((name, channel) => {
    const stroke = { stroke: colour(channel), "stroke-width": 5, "stroke-dasharray": dashes(channel) };
    const key = html("button", { "aria-pressed": !hidden.has(channel) }, svg("svg", {}, svg("path", { d: "M0 5h34", ...stroke })),
      `channel ${name}`);
    key.addEventListener("click", () => {
      if (!hidden.delete(channel)) hidden.add(channel);
      key.setAttribute("aria-pressed", !hidden.has(channel));
      drawTimeline();
      show();
    });
    $("legend").append(key);
  });
  $("legend").append(html("span", { class: "quiet" }, "Click a channel to hide it."));
}

/** The zoom, the slot and the hidden channels stay as the reader has left them. */
function drawAir() {
  layOutMap();
  view.slot = null;
  $("slot").max = Math.max(run.slots.length - 1, 0);
  (drawTimeline = buildTimeline())();
  legend();
  if (run.slots.length) return show(undefined, {});
  drawMap();
  $("slot-label").textContent = "There is no schedule yet.";
}
