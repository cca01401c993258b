// The table of handlers, and the details of the handler and the label that are chosen.

const VERDICTS = {
  clean: ["good", "looks safe"],
  leak: ["good", "would help"],
  lasting: ["warn", "probably unsafe"],
  unknown: ["plain", "unknown"],
  unsafe: ["bad", "unsafe"],
};

const mean = (item, total) => item.count ? total / item.count : null;
const verdictOf = scope => scope.release?.actionable ? scope.release : null;
const unitsOf = run => run.whole_process ? ["process", "processes"] : ["request", "requests"];

const leakedColumn = {
  title: "leaked",
  value: item => item.unreachable.bytes,
  show: ({unreachable: {bytes}}) => bytes ? element("b", "alarm", size(bytes)) : "0",
};

const handlerTable = new Table("handlers", {
  key: scope => scope.name,
  choose: scope => choose({scope: scope.name, label: "", zoom: ""}),
});
const labelTable = new Table("labels", {
  key: item => item.label,
  choose: item => choose({label: item.label === choice.label ? "" : item.label, zoom: ""}),
});
const requestTable = new Table("requests", {key: request => `${request.pid}/${request.time}`, usual: 5});
const siteTable = new Table("heaviest", {key: siteKey, usual: 10});
const findingTable = new Table("outliving", {key: siteKey, usual: 10});
const timeline = new Timeline();

function drawHandlers({run, leaks, scopes}, current) {
  const [unit, units] = unitsOf(run);
  const spread = at => sized(`${at} ${unit}`, scope => scope.count ? scope.bytes_per_request[at] : null);
  handlerTable.fill([
    named("Handlers", scope => scope.name),
    number(units, scope => scope.count),
    number("allocations", scope => scope.allocs),
    sized("bytes", scope => scope.bytes),
    ...only(run.label === null, ...["median", "p99", "max"].map(spread)),
    number("survivors", scope => scope.survivors.allocs),
    ...only(leaks, leakedColumn),
    ...only(scopes.some(verdictOf), {
      title: "release",
      value: scope => verdictOf(scope)?.verdict ?? "",
      show: scope => verdictOf(scope) ? badge(...VERDICTS[scope.release.verdict]) : "",
    }),
  ], scopes, {current});
}

function drawLabels({leaks}, scope, current) {
  labelTable.fill([
    named("Labels", item => item.label),
    number("requests", item => item.count),
    sized("bytes", item => item.bytes),
    sized("mean", item => mean(item, item.bytes)),
    sized("max", item => item.count ? item.max_bytes : null),
    timed("mean time", item => mean(item, item.duration)),
    sized("survived", item => item.survivors.bytes),
    ...only(leaks, leakedColumn),
  ], scope.labels, {current, share: item => percent(item.bytes, scope.bytes)});
}

function requestCell(request) {
  const line = [element("code", "", request.label ?? clock(request.time))];
  if (request.sites.length) line.push(element("small", "", request.sites[0].site));
  return fold(line, [
    ["label", only(request.label, request.label)],
    ["when", [`${new Date(1000 * request.time).toLocaleString()}, in process ${request.pid}`]],
    ["top sites", request.sites.map(site => `${brief(site.bytes)}  ${site.full}`)],
  ]);
}

function drawRequests({run}, scope, label) {
  requestTable.fill([
    {title: "Heaviest requests", value: request => request.label ?? "", show: requestCell},
    timed("at", request => request.time - run.began),
    timed("took", request => request.duration),
    sized("peak", request => request.peak_live_bytes),
    sized("bytes", request => request.bytes),
  ], scope.heaviest.filter(request => !label || request.label === label.label));
}

// `part` is the handler or one of its labels.
function drawSites({run}, part) {
  const figures = [number("allocations", site => site.allocs), sized("bytes", site => site.bytes)];
  siteTable.fill([siteColumn("Heaviest sites"), ...figures], part.sites,
                 {share: site => percent(site.bytes, part.bytes), total: part.site_count});
  const title = run.whole_process ? "Never freed" : "What outlives the request";
  findingTable.fill([siteColumn(title, site => ({before: [kindOf(site)]})), ...figures], part.findings,
                    {share: site => percent(site.bytes, part.survivors.bytes), total: part.finding_count});
}

function drawFigures(scope, label) {
  const part = label ?? scope;
  const figures = [
    ...only(label?.count, ["requests", exact(part.count)], ["mean", size(mean(part, part.bytes))],
            ["max", size(label?.max_bytes)]),
    ...only(part.small, ["small", exact(part.small?.allocs)], ["large", exact(part.large?.allocs)]),
    ...only(part.peak_live_bytes !== null, ["peak live", size(part.peak_live_bytes)]),
    [scope.release ? "survived" : "never freed", size(part.survivors.bytes)],
    ...only(!label && scope.release, ["reclaimed", size(scope.reclaimed.bytes)]),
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
                      ...release.reasons.map(reason => element("p", "", reason)),
                      ...only(release.remedy, element("p", "remedy", release.remedy)));
}

function drawCharts({run}, scope) {
  const [unit, units] = unitsOf(run);
  byId("charts").hidden = !scope.sizes;
  if (!scope.sizes) return;
  byId("allocs-chart").hidden = byId("bytes-chart").hidden = scope.count < 2;
  drawSpread("allocs-chart", `Allocations in one ${unit}`, scope.allocs_per_request, exact, units);
  drawSpread("bytes-chart", `Bytes in one ${unit}`, scope.bytes_per_request, brief, units);
  drawSizes(scope);
}

// The recorder keeps the timeline, the histograms and the verdict only for a whole handler.
function markAsHandlers(scope, label) {
  const text = `This covers the whole handler "${scope.name}", and not only ${label?.label}.`;
  const boxes = [byId("timeline"), byId("verdict"), ...byId("charts").children];
  for (const box of boxes) {
    box.querySelector(".whose")?.remove();
    if (label) box.append(element("p", "whose", text));
  }
}

function drawDetail(data, scope, label) {
  byId("name").textContent = scope.name;
  byId("filter").hidden = !label;
  byId("filter-text").textContent = label?.label ?? "";
  drawFigures(scope, label);
  timeline.show(scope.timeline, data.run.began, {outside: !scope.release, serves: scope.release && scope.count});
  drawLabels(data, scope, label);
  drawRequests(data, scope, label);
  drawSites(data, label ?? scope);
  drawCharts(data, scope);
  drawVerdict(verdictOf(scope));
  markAsHandlers(scope, label);
}
