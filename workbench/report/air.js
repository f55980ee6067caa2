// The map and the timeline, which show the same slot.
const hidden = new Set();
const radioName = (node, radio) => `${run.nodes[node].id}/${radio}`;
const describe = (t) =>
  `${radioName(t.from, t.fromRadio)} → ${radioName(t.to, t.toRadio)}\n` +
  `channel ${run.channels[t.channel]}, level ${t.level} of ${run.topLevel} (${t.dbm} dBm)\n` +
  `SINR ${t.sinr} dB, ${t.mbps} Mbit/s`;

/** Draw what never changes, and return a function that draws a slot. */
function buildMap() {
  const [width, height, margin] = [700, 620, 34];
  const span = (axis) => ["min", "max"].map((end) => Math[end](...run.nodes.map((node) => node[axis])));
  const [[left, right], [bottom, top]] = [span("x"), span("y")];
  let scaleX = (width - 2 * margin) / (right - left || 1e-9);
  let scaleY = (height - 2 * margin) / (top - bottom || 1e-9);
  if (run.toScale) scaleX = scaleY = Math.min(scaleX, scaleY);
  const at = run.nodes.map((node) => [
    width / 2 + (node.x - (left + right) / 2) * scaleX,
    height / 2 - 6 - (node.y - (bottom + top) / 2) * scaleY,
  ]);
  const crowded = run.nodes.length > 80;
  const size = crowded ? 0.55 : 1;
  const [wires, dots, beams] = [svg("g", { stroke: "#d5d9df" }), svg("g"), svg("g", { id: "beams" })];
  for (const [a, b] of run.links) {
    wires.append(svg("line", { x1: at[a][0], y1: at[a][1], x2: at[b][0], y2: at[b][1] }));
  }
  const labelled = [];
  run.nodes.forEach((node, i) => {
    const [x, y] = at[i];
    dots.append(withTip(svg("circle", { cx: x, cy: y, r: 4 * size, fill: "#7d8694" }), () => node.id));
    const room = 7 * Math.min(node.id.length, 18);
    if (crowded || labelled.some(([u, v]) => Math.abs(u - x) < room && Math.abs(v - y) < 12)) return;
    labelled.push(at[i]);
    const centre = Math.max(room / 2, Math.min(width - room / 2, x));
    dots.append(svg("text", { x: centre, y: y - 8, "text-anchor": "middle" }, node.id.slice(0, 18)));
  });
  fill($("map"), { viewBox: `0 0 ${width} ${height}` }, [wires, beams, dots]);
  if (run.toScale && right + top > left + bottom) {
    const metres = roundStep(120 / scaleX);
    const bar = `M14 ${height - 14}v4h${metres * scaleX}v-4`;
    $("map").append(
      svg("path", { d: bar, fill: "none", stroke: "#566070" }),
      svg("text", { x: 20 + metres * scaleX, y: height - 8 }, quantity(metres, "m")),
    );
  }
  $("map-caption").textContent =
    (run.toScale ? "" : "No positions: nodes that hear each other well are drawn close. ") +
    "Width is power. Point at a link for its SINR and rate.";

  // A link that is on several channels bends further each time, so that each shows.
  function beam(t, index, all) {
    const [[x1, y1], [x2, y2]] = [at[t.from], at[t.to]];
    const bend = 0.1 + 0.24 * all.slice(0, index).filter((s) => s.from === t.from && s.to === t.to).length;
    const [cx, cy] = [(x1 + x2) / 2 + (y2 - y1) * bend, (y1 + y2) / 2 - (x2 - x1) * bend];
    const thick = size * (2.2 + (6 * t.level) / run.topLevel);
    const head = Math.min(1.5 * thick + 5 * size, Math.hypot(x2 - x1, y2 - y1) / 1.5);
    const angle = Math.atan2(y2 - cy, x2 - cx);
    const back = (length) => `${x2 - length * Math.cos(angle)} ${y2 - length * Math.sin(angle)}`;
    const d = `M${x1} ${y1}Q${cx} ${cy} ${back(head)}`;
    const line = { d, fill: "none", "stroke-width": thick, "stroke-dasharray": dashes(t.channel) };
    const arrow = svg("g", {},
      svg("path", { d, fill: "none", stroke: "transparent", "stroke-width": 12 }),
      svg("path", { ...line, stroke: colour(t.channel) }),
      svg("path", {
        d: `M-2 0l${-head} ${-head * 0.55}v${head * 1.1}z`,
        transform: `translate(${x2} ${y2}) rotate(${(angle * 180) / Math.PI})`,
        fill: colour(t.channel),
      }));
    return withTip(arrow, () => describe(t));
  }
  return (slot) => beams.replaceChildren(...slot.sent.filter((t) => !hidden.has(t.channel)).map(beam));
}

/** Return a function that draws the timeline with one slot marked. A canvas takes 600 radios. */
function buildTimeline() {
  const [canvas, labels] = [$("timeline"), 84];
  const used = new Set(run.slots.flatMap((slot) => slot.sent.flatMap((t) =>
    [radioName(t.from, t.fromRadio), radioName(t.to, t.toRadio)])));
  const rows = run.nodes.flatMap((node, i) =>
    Array.from({ length: node.radios }, (_, radio) => radioName(i, radio)).filter((name) => used.has(name)));
  const rowOf = new Map(rows.map((name, row) => [name, row]));
  const pitch = Math.min(28, Math.max(rows.length > 2000 ? 3 : 10, 600 / rows.length));
  const x = (seconds) => labels + ((canvas.clientWidth - labels) * seconds) / elapsed;
  const slotAt = (event) => run.slots.findLastIndex((slot) => x(slot.start) <= event.offsetX);
  canvas.style.height = `${rows.length * pitch}px`;
  canvas.addEventListener("click", (event) => slotAt(event) >= 0 && show(slotAt(event)));
  withTip(canvas, (event) => {
    const name = rows[Math.floor(event.offsetY / pitch)];
    const mine = (t) => [radioName(t.from, t.fromRadio), radioName(t.to, t.toRadio)].includes(name);
    return run.slots[slotAt(event)]?.sent.filter(mine).map(describe).join("\n") || name;
  });
  for (const share of [0, 0.25, 0.5, 0.75, 1]) {
    $("time-axis").append(html("span", {}, quantity(share * elapsed, "s", 3)));
  }

  return (marked) => {
    const ratio = rows.length > 600 ? 1 : Math.min(devicePixelRatio, 2);
    [canvas.width, canvas.height] = [canvas.clientWidth * ratio, rows.length * pitch * ratio];
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    Object.assign(pen, { font: "10px sans-serif", textAlign: "right", textBaseline: "middle" });
    pen.fillStyle = "#566070";
    if (pitch >= 10) rows.forEach((name, row) => pen.fillText(name, labels - 6, (row + 0.5) * pitch));
    for (const slot of run.slots) {
      const [from, to] = [slot.start, slot.start + slot.duration].map((s) => Math.round(x(s) * ratio) / ratio);
      for (const t of slot.sent.filter((t) => !hidden.has(t.channel))) {
        pen.fillStyle = colour(t.channel);
        pen.fillRect(from, rowOf.get(radioName(t.from, t.fromRadio)) * pitch + 1, to - from, pitch - 2);
        pen.fillRect(from, (rowOf.get(radioName(t.to, t.toRadio)) + 0.3) * pitch, to - from, pitch * 0.4);
      }
    }
    const [from, to] = [x(marked.start), x(marked.start + marked.duration)];
    pen.fillStyle = "#ffffff55";
    pen.fillRect(labels, 0, from - labels, canvas.height);
    pen.fillRect(to, 0, canvas.width, canvas.height);
    pen.strokeRect(from, 0, Math.max(to - from, 1), rows.length * pitch);
  };
}

const views = [buildMap(), ...(run.slots.length ? [buildTimeline()] : [])];

function show(index = Number($("slot").value)) {
  $("slot").value = index = (index + run.slots.length) % run.slots.length;
  const slot = run.slots[index];
  $("slot-label").textContent = `Slot ${index + 1} of ${run.slots.length}: ` +
    `${quantity(slot.duration, "s", 3)}, ${slot.sent.length} on the air`;
  for (const view of views) view(slot);
}

function wireControls() {
  const step = (by) => show(Number($("slot").value) + by);
  let player;
  $("slot").max = run.slots.length - 1;
  $("slot").addEventListener("input", () => show());
  $("previous").addEventListener("click", () => step(-1));
  $("next").addEventListener("click", () => step(1));
  $("play").addEventListener("click", () => {
    player = player ? clearInterval(player) : setInterval(step, 700, 1);
    $("play").textContent = player ? "Pause" : "Play";
  });
  addEventListener("resize", () => show());
  run.channels.forEach((name, channel) => {
    const stroke = { stroke: colour(channel), "stroke-width": 5, "stroke-dasharray": dashes(channel) };
    const key = html("button", { "aria-pressed": true }, svg("svg", {}, svg("path", { d: "M0 5h34", ...stroke })),
      `channel ${name}`);
    key.addEventListener("click", () => {
      if (!hidden.delete(channel)) hidden.add(channel);
      key.setAttribute("aria-pressed", !hidden.has(channel));
      show();
    });
    $("legend").append(key);
  });
  $("legend").append(html("span", { class: "quiet" }, "Click a channel to hide it."));
  show(0);
}

if (run.slots.length) wireControls();
else $("slot-label").textContent = "There is no schedule yet.";
