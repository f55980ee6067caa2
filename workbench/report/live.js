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

function drawLive({ ended, searching, plan, agents }) {
  const look = (agent) => (agent.state === "up" && agent.returns ? "back" : agent.state);
  const words = { back: "back after a restart", silent: "not answering" };
  const counts = ["up", "back", "starting", "silent", "lost"]
    .map((state) => [agents.filter((agent) => look(agent) === state).length, words[state] ?? state]);
  $("live").hidden = false;
  $("live-title").textContent = ended ? "The run has ended"
    : searching ? `Searching${plan ? ` for plan ${plan}` : ""}` : plan ? `Plan ${plan} is in force` : "No plan yet";
  $("live-note").textContent = ended || !agents.length ? ""
    : `Agents: ${counts.filter(([count]) => count).map((pair) => pair.join(" ")).join(", ")}`;
  $("agents").replaceChildren(...(ended ? [] : agents).map((agent) => html("span", {
    class: look(agent),
    title: `${words[look(agent)] ?? agent.state}; process ${agent.pid ?? "unknown"}; restarts: ${agent.returns}`,
  }, agent.radio)));
}

async function follow(version = "", shown = "") {
  let answer;
  try {
    answer = await (await fetch(`data?since=${version}`)).json();
  } catch {
    $("live-title").textContent = "The run is out of reach";
    return;
  }
  const { live } = answer;
  if (answer.run) draw(answer.run);
  const now = JSON.stringify([live.ended, live.searching, live.plan, live.agents]);
  if (now !== shown) drawLive(live);
  if (run && live.events.length) events(live.events, live.events.length);
  if (!live.ended) setTimeout(follow, 500, live.version, now);
}

const given = JSON.parse($("data").textContent);
if (given) draw(given);
else follow();
