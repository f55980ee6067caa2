// The start: draw the data that the page has, or else follow a run on the page's server.
function draw(data) {
  const first = !run;
  unpack(data);
  if (first) {
    wireMap();
    wireControls();
  }
  drawAir();
  drawCharts();
}

const STATES = ["up", "back", "starting", "silent", "lost"];
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function span(seconds) {
  const [unit, size] = [["d", 86400], ["h", 3600], ["min", 60]].find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${Math.floor(seconds / size)} ${unit}`;
}

function banner(mood, title, text) {
  fill($("banner"), { class: mood }, []).hidden = false;
  document.body.classList.toggle("stale", mood === "lost");
  if ($("live-title").textContent !== title) $("live-title").textContent = title;
  $("verdict").textContent = text;
}

/** All that matters, in a colour and two lines. */
function drawBanner({ ended, searching, silent_s, now_s, agents, watch }) {
  if (ended) return banner("ended", "The run has ended", "");
  if (silent_s) return drawLost(silent_s);
  const plan = watch?.history.at(-1)?.switch;
  const absent = agents.filter((agent) => ["silent", "lost"].includes(agent.state)).length;
  const lacking = watch?.unserved.reduce((sum, row) => sum + row.megabits, 0);
  const troubles = [
    lacking && `${digits(lacking)} Mbit from ${counted(new Set(watch.unserved.map((row) => row.from)).size, "node")} not served`,
    absent && `${counted(absent, "agent")} not answering`,
    watch?.troubles.length && `${counted(watch.troubles.length, "fault")} to look at`,
  ].filter(Boolean);
  const age = plan && (now_s < plan.from_s ? `It begins in ${span(plan.from_s - now_s + 1)}, at frame ${plan.from_frame}.`
    : `It has run for ${span(now_s - plan.from_s)}, since frame ${plan.from_frame}.`);
  const lines = [troubles.length ? `${troubles.join("; ")}.` : plan && "All traffic is served.", age,
    plan && searching && "A search is under way."];
  banner(troubles.length ? "trouble" : plan ? "well" : "", plan ? `Plan ${plan.plan} is in force` : searching ? "Searching" : "No plan yet",
    lines.filter(Boolean).join(" "));
}

const drawLost = (seconds) => banner("lost", "The controller is out of reach",
  `Nothing has come from it for ${span(seconds)}, so what follows may be out of date. This page keeps trying.`);

function drawAgents({ ended, agents }) {
  const look = (agent) => (agent.state === "up" && agent.returns ? "back" : agent.state);
  const words = { back: "back after a restart", silent: "not answering" };
  const counts = STATES.map((state) => [agents.filter((agent) => look(agent) === state).length, words[state] ?? state]);
  $("live").hidden = ended || !agents.length;
  $("live-note").textContent = counts.filter(([count]) => count).map((pair) => pair.join(" ")).join(", ");
  const worstFirst = agents.toSorted((a, b) => (b.state === "lost") - (a.state === "lost"));
  $("agents").replaceChildren(...worstFirst.map((agent) => html("span", {
    class: look(agent),
    title: `${agent.radio}: ${words[look(agent)] ?? agent.state}; process ${agent.pid ?? "unknown"}; restarts: ${agent.returns}`,
  }, label(agent.radio))));
}

function drawWatch({ history, troubles }) {
  $("troubled").hidden = !troubles.length;
  table("troubles", ["Where", "What"], troubles.map(([node, why]) => [node ? id(node) : "the watch", why]));
  $("plans").hidden = !history.length;
  table("history", ["Plan", "From", "Energy", "Gap", "Changed", "Unserved"], history.toReversed().map((entry) => [
    entry.switch.plan, new Date(1000 * entry.switch.from_s).toLocaleTimeString("en-GB"), quantity(entry.energy_j, "J"),
    entry.gap == null ? "no bound" : percent(entry.gap), entry.changed_share == null ? "first" : percent(entry.changed_share),
    entry.unserved_megabits ? `${digits(entry.unserved_megabits)} Mbit` : "none",
  ]));
}

async function follow(version = "", shown = "", heardAt = Date.now()) {
  let answer;
  try {
    answer = await (await fetch(`data?since=${version}`, { signal: AbortSignal.timeout(20000) })).json();
  } catch {
    drawLost((Date.now() - heardAt) / 1000);
    return setTimeout(follow, 1000, version, shown, heardAt);
  }
  const { live } = answer;
  if (answer.run) draw(answer.run);
  drawBanner(live);
  const now = JSON.stringify([live.ended, live.agents, live.watch, live.events, live.version]);
  if (now !== shown) {
    drawAgents(live);
    if (live.watch) drawWatch(live.watch);
    if (live.watch) unserved(live.watch.unserved);
    if (run && live.events.length) events(live.events, live.events.length);
  }
  if (!live.ended) setTimeout(follow, 500, live.version, now, Date.now());
}

const given = JSON.parse($("data").textContent);
if (given) draw(given);
else follow();
