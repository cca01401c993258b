// What the page opens with: requests that were cut off, where the memory went, and what leaks.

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
  held: ["warn", "held"],
  kept: ["warn", "kept"],
  mapped: ["accent", "mapped"],
};
const ACCOUNT = [
  ["leaked_bytes", "bad"], ["held_bytes", "warn"], ["mapped_bytes", "accent"],
  ["poolscope_bytes", "good"], ["unexplained_bytes", "plain"],
];

const GROWTH_LEAST = 2 ** 20; // as for the headline, less is a process settling in

const siteKey = site => `${site.scope}/${site.kind}/${site.full}`;
const kindOf = site => badge(...FINDINGS[site.kind]);

// The first two, and the last, which is in the program's own code if any is.
function someCallers(callers) {
  const some = callers.length > 4 ? [...callers.slice(0, 3), "\u2026", callers.at(-1)] : callers;
  return some.join(" \u2190 ");
}

function siteRemarks(site, mixed) {
  const share = Math.min(1, site.label_share ?? site.label_bytes / site.bytes);
  const whose = [mixed && `in ${site.scope}`,
                 site.label && `${Math.round(100 * share)}% of it for ${site.label}`];
  return [
    site.kind === "leaked" && site.callers.length && `from ${someCallers(site.callers)}`,
    site.owns?.bytes && `and ${brief(site.owns.bytes)} that only these point to`,
    site.owner && `lost with its owner, from ${site.owner}`,
    whose.filter(Boolean).join(", "),
    site.most_held_bytes && `held and growing until then, to ${brief(site.most_held_bytes)}`,
    site.held_by?.length && `held by ${site.held_by[0].text}`,
  ].filter(Boolean).map(remark => element("small", "", remark));
}

// `mixed` is for a list that has the sites of several handlers.
function siteCell(site, {mixed, before = []}) {
  const culprits = (site.by_caller ?? []).map(caller => `${brief(caller.bytes)}  ${caller.site}`);
  const link = element("button", "", "Find in the flame graph");
  link.onclick = () => showInGraph(site);
  return fold([...before, element("code", "", site.site), ...siteRemarks(site, mixed)], [
    ["site", [site.full]],
    ["language", only(site.language, site.language)],
    ["called from", site.callers],
    ["by caller", culprits.length > 1 ? culprits : []],
    ["held by", (site.held_by ?? []).map(holder => holder.text)],
    ["label", only(site.label, site.label)],
    ["hook", only(site.hook, site.hook)],
    ["", only(site.function && site.kind !== "mapped", link)],
  ]);
}

const siteColumn = (title, options = () => ({})) =>
  ({title, value: site => site.site, show: site => siteCell(site, options(site))});

const growthTable = new Table("growth", {key: siteKey, usual: 3});
const leakTable = new Table("leaking", {key: siteKey, usual: 6});
const openTable = new Table("open", {key: open => `${open.pid}/${open.label}`, usual: 5});

function drawCutOff(lines) {
  byId("cut-off").hidden = !lines.length;
  byId("cut-off").replaceChildren(...lines.map(line => element("p", "", line)));
}

function drawAccount({run: {resident}, growth, scopes, parts}) {
  byId("account").hidden = !resident;
  if (!resident) return;
  const shown = ACCOUNT.map(([key, tone], i) => ({bytes: resident[key], tone, name: parts[i]}))
                    .filter(({bytes}) => bytes && resident.grew_bytes >= GROWTH_LEAST);
  byId("resident").textContent = resident.headline;
  byId("shares").replaceChildren(...shown.map(({bytes, tone, name}) => {
    const share = element("div", tone);
    share.style.flexGrow = bytes;
    share.title = `${name}: ${exact(bytes)} bytes`;
    return share;
  }));
  byId("parts").replaceChildren(...shown.map(({bytes, tone, name}) =>
    element("span", tone, element("i"), `${name} ${Math.round(100 * bytes / resident.grew_bytes)}%`)));
  growthTable.fill([
    siteColumn("What grew", site => ({mixed: scopes.length > 1, before: [kindOf(site)]})),
    sized("bytes", site => site.bytes),
  ], growth);
}

// A leak that is lost only with its owner weighs nothing itself.
const leakWeight = leak => leak.bytes - leak.owned.bytes + leak.owns.bytes;

function drawLeaks({leaks, scopes}) {
  byId("leaks").hidden = !leaks?.headline;
  if (!leaks?.headline) return;
  const {allocs, bytes, bytes_per_request, bytes_per_second} = leaks;
  const all = scopes.flatMap(scope => scope.findings.filter(({kind}) => kind === "leaked"));
  all.sort((a, b) => leakWeight(b) - leakWeight(a));
  const tiles = [
    [bytes, `leaked, in ${counted(allocs, "allocation")}`],
    [bytes_per_request, "for each request"],
    [bytes_per_second, "a second"],
  ].filter(([value]) => value).map(
      ([value, words]) => element("div", "", element("b", "", size(value)), words));

  leakTable.fill([
    siteColumn("Leaking sites", () => ({mixed: scopes.length > 1})),
    number("allocations", leak => leak.allocs),
    ...only(bytes_per_request, sized("a request", leak => leak.bytes_per_request)),
    ...only(bytes_per_second, sized("a second", leak => leak.bytes_per_second)),
    sized("bytes", leak => leak.bytes),
  ], all, {
    share: leak => percent(leakWeight(leak), bytes),
    total: scopes.reduce((sum, scope) => sum + scope.leak_count, 0),
  });
  byId("leaks").className = `callout ${all.length ? "bad" : leaks.ruled_out ? "good" : "plain"}`;
  byId("tiles").replaceChildren(...all.length ? tiles : [element("h3", "", leaks.headline)]);
  byId("advice").textContent = leaks.advice.join(" ");
  byId("show-leaks").hidden = !all.length;
  byId("show-leaks").onclick = () => showInGraph({scope: all[0].scope, kind: "leaked"});
}

function drawOpen({scopes}) {
  const all = scopes.flatMap(scope => scope.open.map(open => ({...open, scope: scope.name})));
  const show = ({label, scope, site, cut_off}) =>
    element("div", "", ...only(cut_off, badge("bad", "cut off")), element("code", "", label ?? scope),
            ...only(site, element("small", "", site)));
  openTable.fill([
    {title: "Open requests", value: open => open.label ?? open.scope, show},
    {title: "process", value: open => open.pid, show: open => String(open.pid)},
    timed("age", open => open.duration),
    sized("live", open => open.live_bytes),
  ], all.sort((a, b) => b.live_bytes - a.live_bytes));
}
