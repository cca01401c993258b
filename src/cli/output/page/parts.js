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

const badge = (tone, text) => element("span", `badge ${tone}`, text);

function brief(bytes) {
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

// A column is {title, value, show, minor}: `value` is what it sorts by, `show` gives its cell if
// that is not just the value, and a minor one is left out on a narrow screen.
class Table {
  constructor(id, columns, choose) {
    Object.assign(this, {box: byId(id), columns, choose, rows: new Map()});
    const headings = columns.map(column => {
      const heading = element("th", column.minor ? "minor" : "", element("button", "", column.title));
      heading.onclick = () => this.sort(heading, column);
      return heading;
    });
    this.headings = element("tr", "", ...headings);
    this.body = element("tbody");
    this.box.replaceChildren(element("thead", "", this.headings), this.body);
  }

  row(item, share) {
    const cells = this.columns.map(({value, show, minor}) => {
      const plain = value(item);
      const cell = show ? show(item) : typeof plain === "number" ? exact(plain) : plain;
      return element("td", minor ? "minor" : "", cell);
    });
    cells[0].style.setProperty("--share", share?.(item) ?? "0%");
    const row = element("tr", "", ...cells);
    if (this.choose) {
      row.className = "choice";
      row.tabIndex = 0;
      row.onclick = () => this.choose(item);
      row.onkeydown = event => event.key === "Enter" && this.choose(item);
    }
    return row;
  }

  // `share` gives the length of the bar behind an item's name.
  fill(items, share) {
    this.rows = new Map(items.map(item => [item, this.row(item, share)]));
    this.body.replaceChildren(...this.rows.values());
    this.box.closest("section").hidden = !items.length;
    for (const heading of this.headings.children) heading.removeAttribute("aria-sort");
  }

  mark(chosen) {
    for (const [item, row] of this.rows) row.setAttribute("aria-current", item === chosen);
  }

  // Figures go from the greatest down, and names from A.
  sort(heading, {value}) {
    const items = [...this.rows.keys()];
    const textual = typeof value(items[0]) === "string";
    for (const other of this.headings.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", textual ? "ascending" : "descending");
    items.sort((a, b) => textual ? value(a).localeCompare(value(b)) : value(b) - value(a));
    this.body.replaceChildren(...items.map(item => this.rows.get(item)));
  }
}
