// The run's data, and ways to build the page. Text only ever goes in as text nodes.
"use strict";
const $ = (id) => document.getElementById(id);
let run, elapsed, sharedStart = "";

/** What most of the long ids begin with, as the addresses of one maker do. It ends between two bytes. */
function startOfAddresses(ids) {
  const long = ids.filter((name) => name.length > 12).sort();
  if (long.length < 2) return "";
  const [first, last] = [long[0], long.at(-1)];
  let shared = 0;
  while (shared < first.length - 4 && first[shared] === last[shared]) shared++;
  const start = first.slice(0, shared);
  return /[:-]/.test(start) ? start.replace(/[^:-]*$/, "") : start.slice(0, shared - (shared % 2));
}

/** An id or a radio's name for a small space. It keeps its end, which tells addresses apart. */
function label(name, most = 26) {
  const rest = sharedStart.length > 3 && name.startsWith(sharedStart) ? `…${name.slice(sharedStart.length)}` : name;
  return rest.length > most ? `…${rest.slice(1 - most)}` : rest;
}

function unpack(data) {
  run = data;
  run.links = run.links.map(([from, to, megabits]) => ({ from, to, megabits }));
  run.batteries = run.batteries.map(([node, days, price]) => Object.assign(run.nodes[node], { days, price }));
  for (const node of run.backbone) run.nodes[node].wired = true;
  sharedStart = startOfAddresses(run.nodes.map((node) => node.id));
  elapsed = 0;
  for (const slot of run.slots) {
    slot.start = elapsed;
    elapsed += slot.duration;
    slot.sent = slot.rows.map(([from, fromRadio, to, toRadio, channel, level, dbm, sinr, mbps]) =>
      ({ from, fromRadio, to, toRadio, channel, level, dbm, sinr, mbps }));
  }
}

// Okabe and Ito's colours for colour-blind readers, the palest last. They repeat with dashes.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#000000", "#56b4e9", "#d55e00", "#d9c916"];
const colour = (channel) => COLOURS[channel % COLOURS.length];
const dashes = (channel) => ["", "7 3", "2 3", "9 3 2 3"][Math.floor(channel / COLOURS.length) % 4];

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const svgSpace = document.querySelector("svg").namespaceURI;
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS(svgSpace, tag), attributes, children);

const digits = (value, count = 4) => String(Number(value.toPrecision(count)));
const percent = (share) => `${(100 * share).toFixed(2)} %`;

/** The SI prefix that suits a value, as [factor, prefix]. */
function prefixFor(value) {
  const step = value ? Math.max(-4, Math.min(3, Math.floor(Math.log10(Math.abs(value)) / 3))) : 0;
  return [1000 ** step, ["p", "n", "µ", "m", "", "k", "M", "G"][step + 4]];
}

function quantity(value, unit, count = 4) {
  const [factor, prefix] = prefixFor(Number(digits(value, count)));
  return `${digits(value / factor, count)} ${prefix}${unit}`;
}

/** The largest of 1, 2, 5, 10, 20, ... that is not above a value. */
function roundStep(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [5, 2, 1].find((step) => step * power <= value * 1.000001);
}

function showTip(event, text) {
  const tip = $("tip");
  tip.hidden = !text;
  tip.textContent = text ?? "";
  tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 8)}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 8)}px`;
}

function withTip(element, text) {
  element.onpointermove = (event) => showTip(event, text(event));
  element.onpointerleave = (event) => showTip(event);
  return element;
}

function table(id, head, rows) {
  const row = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  const body = rows.map((cells) => row("td", cells));
  $(id).replaceChildren(...(rows.length ? [row("th", head), ...body] : []));
  return body;
}

/** An id in full, which is not broken across lines unless it has to be. */
const id = (name) => html("span", { class: "id" }, name);
const pairOf = (from, to) => html("span", {}, id(from), " → ", id(to));

const meter = (share) => html("div", { class: "meter", style: `width:${100 * share}%` });
const swatch = (paint) => html("span", { class: "swatch", style: `background:${paint}` });
