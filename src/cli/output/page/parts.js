// What the page's scripts share. Names only ever become text nodes.

const byId = id => document.getElementById(id);
const exact = value => Math.round(value).toLocaleString("en-US");
const percent = (part, whole) => `${(whole ? 100 * part / whole : 0).toFixed(1)}%`;
const rounded = value => Number(value.toFixed(value < 100 ? 1 : 0));

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

const only = (condition, ...things) => condition ? things : [];
const counted = (count, one, many = `${one}s`) => `${exact(count)} ${count === 1 ? one : many}`;
const badge = (tone, text) => element("span", `badge ${tone}`, text);

function brief(bytes) {
  bytes ??= 0;
  const suffixes = ["B", "KiB", "MiB", "GiB", "TiB"];
  let step = 0;
  for (; bytes >= 1024 && step + 1 < suffixes.length; step++) bytes /= 1024;
  return `${rounded(bytes)} ${suffixes[step]}`;
}

function lasting(seconds) {
  const steps = [["h", 3600], ["min", 60], ["s", 1], ["ms", 1e-3], ["µs", 1e-6]];
  const [suffix, size] = steps.find(([, least]) => seconds >= least) ?? steps.at(-1);
  return seconds > 0 ? `${rounded(seconds / size)} ${suffix}` : "0";
}

const clock = moment => new Date(1000 * moment).toLocaleTimeString();

// A rounded size, with the exact one as its tip.
function size(bytes) {
  const span = element("span", "", brief(bytes));
  span.title = `${exact(bytes)} bytes`;
  return span;
}

// A line that opens, to show what does not fit on it. `facts` are pairs of a term and its lines.
function fold(line, facts) {
  const terms = facts.filter(([, lines]) => lines.length).flatMap(([term, lines]) =>
    [element("dt", "", term), element("dd", "", ...lines.map(text => element("div", "", text)))]);
  return element("details", "", element("summary", "", ...line), element("dl", "", ...terms));
}

// `key` names an element that is drawn anew, for keepingPlace.
function button(text, key) {
  const made = element("button", "", text);
  made.dataset.key = key;
  return made;
}

// Lets a row or a frame be chosen as a button is. Every other key keeps its usual meaning.
function makeChoosable(item, key, choose) {
  item.dataset.key = key;
  item.tabIndex = 0;
  item.addEventListener("click", choose);
  item.addEventListener("keydown", event => {
    if (!["Enter", " "].includes(event.key) || hasModifier(event)) return;
    event.preventDefault();
    choose();
  });
}

const hasModifier = event => event.ctrlKey || event.altKey || event.metaKey;

// Draws parts of the page anew, and leaves the focus, the open folds and the scrolling as they were.
function keepingPlace(draw) {
  const all = selector => [...document.querySelectorAll(selector)];
  const focused = document.activeElement?.dataset.key;
  const open = new Set(all("[open] > summary").map(line => line.dataset.key));
  const scrolled = all(".scroll").map(box => [box, box.scrollTop]);
  draw();
  for (const item of all("[data-key]")) {
    if (open.has(item.dataset.key)) item.parentNode.open = true;
    if (item.dataset.key === focused) item.focus({preventScroll: true});
  }
  for (const [box, top] of scrolled) box.scrollTop = top;
}
