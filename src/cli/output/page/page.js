// The table of handlers, and the details of the one that is chosen.

const data = JSON.parse(byId("data").textContent);
const unit = data.run.whole_process ? "process" : "request";
const units = data.run.whole_process ? "processes" : "requests";
const CHART_BARS = 28;

const VERDICTS = {
  clean: ["good", "looks safe"],
  leak: ["good", "ends a leak"],
  lasting: ["warn", "probably unsafe"],
  unknown: ["plain", "unknown"],
  unsafe: ["bad", "unsafe"],
};
const SURVIVAL_TONES = {"freed later": "bad", "leak": "bad", "on the heap": "plain"};

const spreadColumns = key => ["median", "p99", "max"].map(at => [at, scope => scope[key][at]]);
const COLUMNS = [
  ["handler", scope => scope.name],
  [units, scope => scope.count],
  ["allocations", scope => scope.allocs],
  ["bytes", scope => scope.bytes],
  ...spreadColumns("allocs_per_request"),
  ...spreadColumns("bytes_per_request"),
  ["survivors", scope => scope.survivors.allocs],
  ["release", scope => scope.release?.verdict ?? ""],
];

const badge = (tone, text) => element("span", `badge ${tone}`, text);

function brief(bytes) {
  const suffixes = ["B", "KiB", "MiB", "GiB", "TiB"];
  let step = 0;
  for (; bytes >= 1024 && step + 1 < suffixes.length; step++) bytes /= 1024;
  return `${Number(bytes.toFixed(bytes < 100 ? 1 : 0))} ${suffixes[step]}`;
}

// Each bar is {label, value, title}.
function drawChart(id, title, aside, bars) {
  const most = Math.max(...bars.map(bar => bar.value));
  const columns = bars.map(bar => {
    const column = element("div");
    column.title = bar.title;
    column.style.setProperty("--height", bar.value ? `max(2px, ${percent(bar.value, most)})` : "0%");
    return column;
  });
  const middle = bars.length > 2 ? [bars[bars.length >> 1]] : [];
  const ticks = bars.length > 1 ? [bars[0], ...middle, bars.at(-1)] : bars;
  byId(id).replaceChildren(
      element("figcaption", "", title, element("span", "", aside)),
      element("div", "bars", ...columns),
      element("div", "axis", ...ticks.map(bar => element("span", "", bar.label))));
}

// Evenly across the recorder's bucket that holds `value`: a sixteenth of a doubling. Whole buckets
// would fall two to one bar and one to the next, and draw peaks that are not there.
function valuesAcross(value) {
  const width = Math.max(1, 2 ** Math.floor(Math.log2(value)) / 16);
  const start = value - value % width;
  const steps = Math.min(width, 16);
  return Array.from({length: steps}, (_, i) => start + i * width / steps);
}

// Request sizes often have a long tail, which a linear axis would give nearly all its room.
function drawSpread(id, title, spread, format) {
  const buckets = spread.histogram;
  const least = buckets[0]?.value ?? 0;
  const most = buckets.at(-1)?.value ?? 0;
  const logarithmic = most > 16 * (least + 1) && most > CHART_BARS;
  const [scale, unscale] = logarithmic ? [Math.log1p, Math.expm1] : [x => x, x => x];
  const count = buckets.length ? Math.min(CHART_BARS, most - least + 1, 2 * buckets.length - 1) : 0;
  const step = (scale(most) - scale(least)) / (count - 1) || 1;

  const bars = Array.from({length: count}, (_, i) => (
    {label: format(Math.round(unscale(scale(least) + i * step))), value: 0}));
  for (const bucket of buckets) {
    const values = buckets.length > CHART_BARS ? valuesAcross(bucket.value) : [bucket.value];
    for (const value of values) {
      const place = Math.round((scale(value) - scale(least)) / step);
      bars[Math.max(0, Math.min(count - 1, place))].value += bucket.requests / values.length;
    }
  }
  for (const bar of bars) bar.title = `about ${bar.label}: ${exact(Math.round(bar.value))} ${units}`;
  drawChart(id, title, `median ${format(spread.median)} · p99 ${format(spread.p99)}`, bars);
}

function drawSizes(scope) {
  const bars = [];
  const last = scope.sizes.at(-1)?.from;
  for (let from = scope.sizes[0]?.from; from <= last; from = 2 * from || 2) {
    const {allocs, bytes} = scope.sizes.find(size => size.from === from) ?? {allocs: 0, bytes: 0};
    bars.push({
      label: brief(from),
      value: allocs,
      title: `${brief(from)} to under ${brief(2 * from || 2)}: ` +
          `${exact(allocs)} allocations, ${exact(bytes)} bytes`,
    });
  }
  drawChart("sizes-chart", "Size of one allocation", "", bars);
}

function drawFigures(scope) {
  const figures = [
    ["small", exact(scope.small.allocs)],
    ["large", exact(scope.large.allocs)],
  ];
  const addSize = (name, bytes) => figures.push([name, brief(bytes), bytes]);
  if (scope.release) {
    addSize("peak live", scope.peak_live_bytes);
    addSize("survived", scope.survivors.bytes);
    addSize("reclaimed", scope.reclaimed.bytes);
  } else {
    addSize("never freed", scope.survivors.bytes);
  }
  byId("figures").replaceChildren(...figures.flatMap(([name, text, bytes]) => {
    const value = element("dd", "", text);
    if (bytes) value.title = `${exact(bytes)} bytes`;
    return [element("dt", "", name), value];
  }));
}

function drawVerdict(release) {
  const box = byId("verdict");
  box.hidden = !release;
  if (!release) return;
  box.className = VERDICTS[release.verdict][0];
  box.replaceChildren(element("h3", "", release.headline),
                      ...release.reasons.map(reason => element("p", "", reason)));
  if (release.remedy) box.append(element("p", "remedy", release.remedy));
}

// `tally` gives the allocations and bytes to show for a site, or for the whole handler.
function drawSites(id, scope, sites, tally, judged) {
  const rows = sites.map(site => {
    const {allocs, bytes} = tally(site);
    const name = element("td", "", site.site);
    name.title = site.site;
    name.style.setProperty("--share", percent(bytes, tally(scope).bytes));
    if (judged) name.prepend(badge(SURVIVAL_TONES[site.survival] ?? "warn", site.survival));
    return element("tr", "", name, ...[allocs, bytes].map(n => element("td", "", exact(n))));
  });
  if (!rows.length) rows.push(element("tr", "", element("td", "", "None."), element("td"), element("td")));
  byId(id).tBodies[0].replaceChildren(...rows);
}

function choose(scope, graph) {
  for (const other of data.scopes) other.row.setAttribute("aria-current", other === scope);
  byId("detail").hidden = false;
  byId("name").textContent = scope.name;
  drawFigures(scope);
  drawVerdict(scope.release);
  drawSpread("allocs-chart", `Allocations in one ${unit}`, scope.allocs_per_request, exact);
  drawSpread("bytes-chart", `Bytes in one ${unit}`, scope.bytes_per_request, brief);
  drawSizes(scope);
  byId("outliving-title").textContent = scope.release ? "Sites that outlive the request" : "Never freed";
  drawSites("heaviest", scope, scope.sites, item => item, false);
  drawSites("outliving", scope, scope.outliving, item => item.survivors, Boolean(scope.release));
  graph.show(scope, data.names);
}

function handlerRow(scope, graph) {
  const figures = COLUMNS.slice(1, -1).map(([, value]) => exact(value(scope)));
  const verdict = scope.release ? badge(...VERDICTS[scope.release.verdict]) : "";
  const row = element("tr", "", ...[scope.name, ...figures, verdict].map(c => element("td", "", c)));
  row.firstChild.title = scope.name;
  row.tabIndex = 0;
  row.onclick = () => choose(scope, graph);
  row.onkeydown = event => event.key === "Enter" && choose(scope, graph);
  return row;
}

// Figures go from the greatest down, and names from A.
function sortHandlers(heading, value) {
  for (const other of byId("columns").children) other.removeAttribute("aria-sort");
  const textual = typeof value(data.scopes[0]) === "string";
  heading.setAttribute("aria-sort", textual ? "ascending" : "descending");
  const sorted = [...data.scopes].sort(
      (a, b) => textual ? value(a).localeCompare(value(b)) : value(b) - value(a));
  byId("handlers").tBodies[0].replaceChildren(...sorted.map(scope => scope.row));
}

function drawRun({command, started, processes, sample, notes}) {
  document.title = `poolscope: ${command ?? "report"}`;
  byId("command").textContent = byId("command").title = command ?? "";
  byId("facts").textContent = [
    `${exact(processes)} ${processes === 1 ? "process" : "processes"}`,
    sample ? `sampled every ${brief(sample)}` : "every stack",
    new Date(1000 * started).toLocaleString([], {dateStyle: "medium", timeStyle: "short"}),
  ].join(" · ");
  byId("notes").append(...notes.map(note => element("li", "", note)));
  for (const span of document.querySelectorAll(".unit")) span.textContent = unit;
}

function drawHandlers() {
  const graph = new FlameGraph();
  for (const [name, value] of COLUMNS) {
    const heading = element("th", "", element("button", "", name));
    heading.onclick = () => sortHandlers(heading, value);
    byId("columns").append(heading);
  }
  for (const scope of data.scopes) scope.row = handlerRow(scope, graph);
  byId("handlers").tBodies[0].append(...data.scopes.map(scope => scope.row));
  choose(data.scopes[0], graph);
}

drawRun(data.run);
if (data.scopes.length) drawHandlers();
else byId("overview").textContent = "Nothing was recorded.";
