// What leaks, the table of handlers, and the details of the handler and label that are chosen.

const data = JSON.parse(byId("data").textContent);
const unit = data.run.whole_process ? "process" : "request";
const units = data.run.whole_process ? "processes" : "requests";
const scanned = Boolean(data.leaks);
const narrowed = data.run.label !== null; // so percentiles and sizes are unknown
const LEAK_ROWS = 8;

const VERDICTS = {
  clean: ["good", "looks safe"],
  leak: ["good", "would help"],
  lasting: ["warn", "probably unsafe"],
  unknown: ["plain", "unknown"],
  unsafe: ["bad", "unsafe"],
};
const FINDINGS = {
  leaked: ["bad", "leaked"],
  growing: ["warn", "held and growing"],
  piling: ["warn", "piling up"],
  unclear: ["plain", "never freed"],
  lasting: ["accent", "lasting state"],
  rare: ["accent", "probably lasting"],
  freed_later: ["good", "freed later"],
  recent: ["plain", "not yet scanned"],
  heap: ["plain", "on the heap"],
};

const mean = (item, total) => total / (item.count || 1);
const number = (title, value, minor) => ({title, value, minor});
const sized = (title, value, minor) => ({title, value, minor, show: item => size(value(item))});
const timed = (title, value, minor) => ({title, value, minor, show: item => lasting(value(item))});
const only = (condition, ...columns) => condition ? columns : [];

const leakedColumn = {
  title: "leaked",
  value: item => item.unreachable.bytes,
  show: ({unreachable: {bytes}}) => bytes ? element("b", "alarm", size(bytes)) : "0",
};

// `site.handler` is set in a list that mixes handlers.
function siteCell(site, ...before) {
  const holders = (site.held_by ?? []).map(holder => holder.text);
  const culprits = (site.by_caller ?? []).map(caller => `${brief(caller.bytes)}  ${caller.site}`);
  const callers = site.callers ?? [];
  const share = Math.min(100, Math.round(100 * site.label_bytes / site.bytes));
  const whose = [site.handler && `in ${site.handler}`, site.label && `${share}% of it for ${site.label}`];
  const remarks = [
    site.kind === "leaked" && callers.length && `from ${callers.slice(0, 3).join(" \u2190 ")}`,
    whose.filter(Boolean).join(", "),
    site.most_held_bytes && `held and growing until then, to ${brief(site.most_held_bytes)}`,
    holders.length && `held by ${holders[0]}`,
  ].filter(Boolean).map(remark => element("small", "", remark));
  return fold([...before, element("code", "", site.site), ...remarks], [
    ["site", [site.full]],
    ["called from", callers],
    ["by caller", culprits.length > 1 ? culprits : []],
    ["held by", holders],
    ["label", site.label ? [site.label] : []],
    ["hook", site.hook ? [site.hook] : []],
  ]);
}

const siteColumns = (title, before) => [
  {title, value: site => site.site, show: site => siteCell(site, ...before(site))},
  number("allocations", site => site.allocs, true),
  sized("bytes", site => site.bytes),
];

function requestCell(request) {
  const line = [element("code", "", request.label ?? clock(request.time))];
  if (request.sites.length) line.push(element("small", "", request.sites[0].site));
  return fold(line, [
    ["label", request.label ? [request.label] : []],
    ["when", [`${new Date(1000 * request.time).toLocaleString()}, in process ${request.pid}`]],
    ["top sites", request.sites.map(site => `${brief(site.bytes)}  ${site.full}`)],
  ]);
}

const graph = new FlameGraph(data.weight, scanned);
const timeline = new Timeline(data.run.began);
const chosen = {scope: null, label: null};

const handlers = new Table("handlers", [
  {title: "Handlers", value: scope => scope.name, show: scope => element("code", "", scope.name)},
  number(units, scope => scope.count),
  number("allocations", scope => scope.allocs, true),
  sized("bytes", scope => scope.bytes),
  ...only(!narrowed, ...["median", "p99", "max"].map(
      at => sized(`${at} ${unit}`, scope => scope.bytes_per_request[at], true))),
  number("survivors", scope => scope.survivors.allocs, scanned),
  ...only(scanned, leakedColumn),
  ...only(!data.run.whole_process, {
    title: "release",
    value: scope => scope.release?.verdict ?? "",
    show: scope => scope.release ? badge(...VERDICTS[scope.release.verdict]) : "",
    minor: true,
  }),
], chooseScope);

const labels = new Table("labels", [
  {title: "Labels", value: item => item.label, show: item => element("code", "", item.label)},
  number("requests", item => item.count),
  sized("bytes", item => item.bytes),
  sized("mean", item => mean(item, item.bytes), true),
  sized("max", item => item.max_bytes, true),
  timed("mean time", item => mean(item, item.duration), true),
  scanned ? leakedColumn : sized("survived", item => item.survivors.bytes),
], label => chooseLabel(label === chosen.label ? null : label));

const requests = new Table("requests", [
  {title: "Heaviest requests", value: request => request.label ?? "", show: requestCell},
  timed("at", request => request.time - data.run.began, true),
  timed("took", request => request.duration),
  sized("peak", request => request.peak_live_bytes, true),
  sized("bytes", request => request.bytes),
]);

const sites = new Table("heaviest", siteColumns("Heaviest sites", () => []));
const findings = new Table("outliving", siteColumns(
    data.run.whole_process ? "Never freed" : "What outlives the request",
    finding => [badge(...FINDINGS[finding.kind])]));

function drawFigures(scope) {
  const figures = [
    ...only(!narrowed, ["small", exact(scope.small?.allocs)], ["large", exact(scope.large?.allocs)]),
    ...only(scope.peak_live_bytes !== null, ["peak live", size(scope.peak_live_bytes ?? 0)]),
    [scope.release ? "survived" : "never freed", size(scope.survivors.bytes)],
    ...only(scope.release, ["reclaimed", size(scope.reclaimed.bytes)]),
  ];
  byId("figures").replaceChildren(...figures.map(
      ([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value))));
}

function drawVerdict(release) {
  const box = byId("verdict");
  box.hidden = !release;
  if (!release) return;
  box.className = `callout ${VERDICTS[release.verdict][0]}`;
  box.replaceChildren(element("h3", "", release.headline),
                      ...release.reasons.map(reason => element("p", "", reason)));
  if (release.remedy) box.append(element("p", "remedy", release.remedy));
}

// Narrows the flame graph, the sites and the requests to one label, or with null widens them.
function chooseLabel(label) {
  const {scope} = chosen;
  const part = label ?? scope;
  chosen.label = label;
  labels.mark(label);
  byId("filter").hidden = !label;
  byId("filter-text").textContent = label?.label ?? "";
  graph.show(scope, part, data.names);
  sites.fill(part.sites, site => percent(site.bytes, part.bytes));
  findings.fill(part.findings, finding => percent(finding.bytes, part.survivors.bytes));
  const heaviest = scope.heaviest.filter(request => !label || request.label === label.label);
  requests.fill(heaviest);
}

function chooseScope(scope) {
  chosen.scope = scope;
  handlers.mark(scope);
  byId("detail").hidden = false;
  byId("name").textContent = scope.name;
  drawFigures(scope);
  drawVerdict(scope.release);
  timeline.show(scope.timeline, !scope.release);
  labels.fill(scope.labels, label => percent(label.bytes, scope.bytes));
  byId("charts").hidden = narrowed;
  if (!narrowed) {
    byId("allocs-chart").hidden = byId("bytes-chart").hidden = scope.count < 2;
    drawSpread("allocs-chart", `Allocations in one ${unit}`, scope.allocs_per_request, exact, units);
    drawSpread("bytes-chart", `Bytes in one ${unit}`, scope.bytes_per_request, brief, units);
    drawSizes(scope);
  }
  chooseLabel(null);
}

function drawLeaks({allocs, bytes, bytes_per_request, bytes_per_second, headline, advice, ruled_out}) {
  const all = data.scopes.flatMap(scope => scope.findings.filter(({kind}) => kind === "leaked")
                                               .map(finding => ({...finding, scope})));
  all.sort((a, b) => b.bytes - a.bytes);
  const tiles = [
    [bytes, `leaked, in ${exact(allocs)} ${allocs === 1 ? "allocation" : "allocations"}`],
    [bytes_per_request, "for each request"],
    [bytes_per_second, "a second"],
  ].filter(([value]) => value).map(
      ([value, words]) => element("div", "", element("b", "", size(value)), words));

  new Table("leaking", [
    {
      title: "Leaking sites",
      value: leak => leak.site,
      show: leak => siteCell({...leak, handler: data.scopes.length > 1 && leak.scope.name}),
    },
    number("allocations", leak => leak.allocs, true),
    ...only(bytes_per_request, sized("a request", leak => leak.bytes_per_request, true)),
    ...only(bytes_per_second, sized("a second", leak => leak.bytes_per_second, true)),
    sized("bytes", leak => leak.bytes),
  ]).fill(all.slice(0, LEAK_ROWS), leak => percent(leak.bytes, bytes));

  byId("leaks").hidden = false;
  byId("leaks").className = `callout ${all.length ? "bad" : ruled_out ? "good" : "plain"}`;
  byId("tiles").replaceChildren(...all.length ? tiles : [element("h3", "", headline)]);
  byId("advice").textContent = advice.join(" ");
  byId("show-leaks").hidden = !all.length;
  byId("show-leaks").onclick = () => {
    chooseScope(all[0].scope);
    graph.weigh("leaked");
    byId("graph").scrollIntoView({behavior: "smooth"});
  };
}

function drawRun(run) {
  document.title = `poolscope: ${run.command ?? "report"}`;
  byId("command").textContent = byId("command").title = run.command ?? "";
  byId("facts").textContent = [
    new Date(1000 * run.began).toLocaleString([], {dateStyle: "medium", timeStyle: "short"}),
    ...only(run.duration, lasting(run.duration)),
    `${exact(run.processes)} ${run.processes === 1 ? "process" : "processes"}`,
    ...only(run.peak_rss_bytes, `peak RSS ${brief(run.peak_rss_bytes ?? 0)}`),
    run.sample ? `sampled every ${brief(run.sample)}` : "every stack",
  ].join(" · ");
  const notes = [
    ...only(run.between, "Only what happened between two readings of this run."),
    ...only(narrowed, `Only the requests whose label matches ${run.label}. The timeline is of all.`),
    ...run.notes,
    ...only(!data.scopes.length, "Nothing was recorded."),
  ];
  byId("notes").append(...notes.map(note => element("li", "", note)));
}

byId("filter").onclick = () => chooseLabel(null);
drawRun(data.run);
if (data.leaks?.headline) drawLeaks(data.leaks);
handlers.fill(data.scopes);
if (data.scopes.length) chooseScope(data.scopes[0]);
