// Draws the page from its data and from the choices in its address, and keeps a served one current.

const REFRESH_SECONDS = 3;
const REFRESH_REST = 10; // times as long as the last reading took

let data = JSON.parse(byId("data").textContent);
let choice = {};
let typing = false; // the last step in the history is a search that is still being typed

const graph = new FlameGraph();

// ---- Choices ----

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  choice = Object.fromEntries(
      ["scope", "label", "weight", "zoom", "search"].map(name => [name, given.get(name) ?? ""]));
  byId("search").value = choice.search;
}

function chosenPart() {
  const scope = data.scopes.find(({name}) => name === choice.scope) ?? data.scopes[0];
  return [scope, scope?.labels.find(({label}) => label === choice.label)];
}

function drawChoice(detail = true) {
  const [scope, label] = chosenPart();
  byId("detail").hidden = !scope;
  if (detail) drawHandlers(data, scope);
  if (detail && scope) drawDetail(data, scope, label);
  if (scope) graph.show(data, scope, label ?? scope, choice);
}

// Each choice is a step that Back undoes, but all the letters of a search are one.
function choose(changes, isTyped = false) {
  if (Object.entries(changes).every(([name, value]) => choice[name] === value)) return;
  Object.assign(choice, changes);
  const address = new URLSearchParams(Object.entries(choice).filter(([, value]) => value));
  history[isTyped && typing ? "replaceState" : "pushState"](null, "", `#${address}`);
  typing = isTyped;
  if (!isTyped) byId("search").value = choice.search;
  keepingPlace(() => drawChoice("scope" in changes || "label" in changes));
}

// With no function, it shows all of the site's handler.
function showInGraph(site) {
  const scope = data.scopes.find(({name}) => name === site.scope);
  const label = site.in_label ? chosenPart()[1] : undefined;
  const weight = site.kind === "leaked" ? "leaked" : site.kind ? "survivors" : "bytes";
  const nodes = site.function ? buildTree(scope, label ?? scope, data.names) : [];
  const [heaviest] = nodes.filter(node => node.caller && node.name === site.function)
                         .sort((a, b) => b[weight] - a[weight]);
  choose({scope: scope.name, label: label?.label ?? "", weight, zoom: heaviest?.key ?? "", search: ""});
  byId("graph").scrollIntoView();
  graph.takeFocus();
}

// ---- The whole page ----

function drawRun({run, scopes}) {
  document.title = `poolscope: ${run.command ?? "report"}`;
  byId("command").textContent = byId("command").title = run.command ?? "";
  byId("facts").textContent = [
    new Date(1000 * run.began).toLocaleString([], {dateStyle: "medium", timeStyle: "short"}),
    ...only(run.duration, lasting(run.duration)),
    counted(run.processes, "process", "processes"),
    ...only(run.peak_rss_bytes, `peak RSS ${brief(run.peak_rss_bytes)}`),
    run.sample ? `sampled every ${brief(run.sample)}` : "every stack",
  ].join(" · ");
  const notes = [
    ...only(run.between, "Only what happened between two readings of this run."),
    ...only(run.label !== null,
            `Only the requests whose label matches ${run.label}. The timeline is of all.`),
    ...run.notes,
    ...only(!scopes.length, run.running ? "Nothing has been recorded yet." : "Nothing was recorded."),
  ];
  byId("notes").replaceChildren(...notes.map(note => element("li", "", note)));
}

function drawReading(problem) {
  const {taken, running} = data.run;
  const state = problem ?? (running ? "The program is running." : "The run has ended.");
  byId("reading").hidden = !data.refreshes && !running;
  byId("reading").className = `badge ${problem ? "bad" : running ? "good" : "warn"}`;
  byId("reading").textContent =
      `Read at ${clock(taken)}. ${data.refreshes ? state : "The program was still running."}`;
}

function draw() {
  drawRun(data);
  drawReading();
  drawCutOff(data.cut_off);
  drawAccount(data);
  drawLeaks(data);
  drawOpen(data);
  drawChoice();
}

// ---- Under `poolscope serve` ----

const figuresOf = ({run, ...rest}) => JSON.stringify([{...run, taken: 0}, rest]);

async function readAgain() {
  const reply = await fetch(`page.json${location.search}`).catch(() => null);
  if (!reply) return drawReading("poolscope serve no longer answers.");
  if (!reply.ok) return drawReading(`It cannot be read now: ${(await reply.text()).trim()}`);
  const fresh = await reply.json();
  if (figuresOf(fresh) === figuresOf(data)) {
    data.run.taken = fresh.run.taken;
    return drawReading();
  }
  data = fresh;
  keepingPlace(draw);
}

// Drawing would take a selection away from whoever is copying a name.
async function refresh() {
  const began = performance.now();
  if (!document.hidden && getSelection().isCollapsed)
    await readAgain().catch(() => drawReading("The last answer was cut short."));
  setTimeout(refresh, Math.max(1000 * REFRESH_SECONDS, REFRESH_REST * (performance.now() - began)));
}

byId("filter").onclick = () => choose({label: "", zoom: ""});
addEventListener("popstate", () => {
  typing = false;
  readAddress();
  keepingPlace(drawChoice);
});
readAddress();
draw();
if (data.refreshes) setTimeout(refresh, 1000 * REFRESH_SECONDS);
