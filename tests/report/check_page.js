// Given to a report by the tests. Each check uses the page as a person would, and returns what
// it saw.

const all = selector => [...document.querySelectorAll(selector)];
const textOf = selector => document.querySelector(selector).textContent;
const findByText = (selector, text) => all(selector).find(item => item.textContent === text);
const frameOf = name => all(".frame").find(frame => frame.title.startsWith(`${name} (`));
const tableRows = id => all(`#${id} tbody tr`).map(row => [...row.cells].map(c => c.textContent));

// In thousandths of the graph, as drawn; 0 if it is not there.
function widthOf(name) {
  const whole = document.getElementById("flame").getBoundingClientRect().width;
  return Math.round(1000 * (frameOf(name)?.getBoundingClientRect().width ?? 0) / whole);
}

const widths = () => ({
  small: widthOf("small_site"),
  large: widthOf("large_site"),
  leak: widthOf("leak_site"),
  status: textOf("#status"),
});

function search(query) {
  const input = document.getElementById("search");
  input.value = query;
  input.dispatchEvent(new Event("input"));
  return {marked: all(".frame.match").length, matched: textOf("#matched")};
}

function checkControls() {
  const found = {rows: tableRows("handlers").map(row => row.join("|")), bytes: widths()};
  found.verdict = textOf("#verdict");
  found.outliving = tableRows("outliving")[0].join("|");
  found.bars = all("#sizes-chart .bars div").map(bar => bar.title).join("|");
  findByText("button", "Count").click();
  found.count = widths();
  findByText("button", "Survivors").click();
  found.survivors = widths();
  findByText("button", "Bytes").click();

  frameOf("small_site").click();
  found.zoomed = widths();
  findByText("button", "Reset zoom").click();
  found.reset = widths();

  found.search = search("SMALL_s");
  found.nested = search("subject");
  found.missing = search("(no such");

  findByText("#handlers td", "beta").click();
  found.second = {name: textOf("#name"), ...widths()};
  findByText("#handlers th button", "survivors").click();
  findByText("#handlers th button", "Handlers").click();
  found.sorted = tableRows("handlers")[0][0];
  found.fetched = performance.getEntriesByType("resource").length;
  return found;
}

function checkNames() {
  const names = all("#handlers tbody tr").map((_, i) => {
    all("#handlers tbody tr")[i].click();
    return textOf("#name");
  });
  const frames = all(".frame").map(frame => frame.title).join("\n");
  return {names, frames, injected: "injected" in window || all("img, code *, h2 *").length > 0};
}

const isShown = item => item.checkVisibility();
const topOf = id => document.getElementById(id).getBoundingClientRect().top;

// What sticks out of the page, or has to be scrolled sideways.
const overflowing = () => all("html, main :not(summary *)").filter(isShown).filter(
    item => item.getBoundingClientRect().right > innerWidth + 1 ||
            (item.matches("html, .card, dd") && item.scrollWidth > item.clientWidth + 1))
    .map(item => item.id || item.tagName).join(" ");

function checkLeaks() {
  const found = {width: innerWidth, tiles: textOf("#tiles"), advice: textOf("#advice")};
  found.first = isShown(document.getElementById("leaks")) && topOf("leaks") < topOf("handlers");
  found.leak = textOf("#leaking summary");
  found.findings = all("#outliving summary").map(line => line.textContent).join("\n");
  found.strips = all(".strip").filter(strip => strip.querySelector("polyline").points.length)
                     .map(strip => strip.querySelector("span").textContent).join();
  found.request = textOf("#requests summary");
  found.labels = tableRows("labels").map(row => row.slice(0, 2).join("|")).join();

  findByText("button", "Show in the flame graph").click();
  found.leaked = {query: widthOf("parse_query"), ranking: widthOf("rank_results")};
  findByText("button", "Bytes").click();
  found.ranking = widthOf("rank_results");
  findByText("#labels code", "GET /item").click();
  found.item = {ranking: widthOf("rank_results"), sites: textOf("#heaviest tbody")};
  document.getElementById("filter").click();
  found.restored = widthOf("rank_results");

  for (const line of all("summary")) line.click();
  found.overflowing = overflowing();
  found.injected = "injected" in window || all("img, code *, small *, dd div :not(button)").length > 0;
  return found;
}

function checkLongNames() {
  const site = all("#heaviest details").find(item => item.textContent.includes("make_item"));
  const found = {closed: site.innerText};
  site.querySelector("summary").click();
  found.open = site.innerText;

  const frame = all(".frame").find(item => item.textContent.endsWith("::fill"));
  found.frame = frame.textContent;
  frame.click();
  found.status = textOf("#status");
  for (const item of all("details")) item.open = true;
  found.overflowing = overflowing();
  return found;
}

const isLoaded = () => document.readyState === "complete" && document.title.startsWith("poolscope:");
const isOnFrame = name => document.activeElement === frameOf(name);

function middleOf(item) {
  item.scrollIntoView({block: "center"});
  const {left, top, width, height} = item.getBoundingClientRect();
  return {x: left + width / 2, y: top + height / 2};
}

// Keys that the browser itself would act on, if the page let it.
const swallowedKeys = item => [{key: "F5"}, {key: "f", ctrlKey: true}, {key: "/", ctrlKey: true}]
    .filter(key => !item.dispatchEvent(new KeyboardEvent("keydown", {...key, bubbles: true, cancelable: true})))
    .map(({key}) => key).join();

const shownView = () => [
  textOf("#name"), textOf("#filter"), textOf("#weights [aria-pressed=true]"), widthOf("remember"),
  document.getElementById("search").value,
].join("|");
