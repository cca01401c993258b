// Tables that sort, and that keep their order and length when they are filled again.

const number = (title, value) => ({title, value});
const sized = (title, value) => ({title, value, show: item => size(value(item))});
const timed = (title, value) => ({title, value, show: item => lasting(value(item))});
const named = (title, value) => ({title, value, show: item => element("code", "", value(item))});

// A column is {title, value, show}: `value` is what it sorts by, and `show` gives its cell if that
// is not just the value. A null value leaves the cell empty.
class Table {
  // `key` tells an item from the others, also after a refresh. Past `usual` rows, a button shows more.
  constructor(id, {key, choose, usual = Infinity}) {
    Object.assign(this, {id, box: byId(id), key, choose, usual, order: null, whole: false});
  }

  // `share` gives the length of the bar behind an item's name. `total` counts the items that the
  // page does not hold too.
  fill(columns, items, {share, current, total = items.length} = {}) {
    Object.assign(this, {columns, items, share, current, total});
    this.draw();
  }

  // Figures go from the greatest down at first, and names from A.
  sort({title, value}) {
    const rising = this.order?.title === title ? !this.order.rising
                                               : typeof value(this.items[0]) === "string";
    this.order = {title, rising};
    keepingPlace(() => this.draw());
  }

  sorted() {
    const value = this.columns.find(({title}) => title === this.order?.title)?.value;
    if (!value) return this.items;
    const compare = (a, b) => typeof a === "string" ? a.localeCompare(b) : a - b;
    return [...this.items].sort((a, b) => (this.order.rising ? 1 : -1) * compare(value(a), value(b)));
  }

  heading(column) {
    const heading = element("th", "", button(column.title, `${this.id}/${column.title}`));
    heading.onclick = () => this.sort(column);
    if (this.order?.title === column.title)
      heading.setAttribute("aria-sort", this.order.rising ? "ascending" : "descending");
    return heading;
  }

  cell(item, {title, value, show}) {
    const plain = value(item);
    const content =
        plain === null ? [] : [show ? show(item) : typeof plain === "number" ? exact(plain) : plain];
    const cell = element("td", "", ...content);
    cell.dataset.title = title;
    return cell;
  }

  row(item) {
    const row = element("tr", "", ...this.columns.map(column => this.cell(item, column)));
    const key = `${this.id}/row/${this.key(item)}`;
    row.firstChild.style.setProperty("--share", this.share?.(item) ?? "0%");
    row.querySelectorAll("summary, button").forEach((part, i) => part.dataset.key = `${key}/${i}`);
    if (this.choose) {
      row.className = "choice";
      row.setAttribute("aria-current", item === this.current);
      makeChoosable(row, key, () => this.choose(item));
    }
    return row;
  }

  footer() {
    const parts = [];
    if (this.items.length > this.usual) {
      const more = button(this.whole ? "Show fewer" : `Show all ${exact(this.items.length)}`,
                          `${this.id}/more`);
      more.onclick = () => {
        this.whole = !this.whole;
        keepingPlace(() => this.draw());
      };
      parts.push(more);
    }
    if (this.total > this.items.length)
      parts.push(` The page holds ${exact(this.items.length)} of ${exact(this.total)}; ` +
                 "poolscope report --top 0 has them all.");
    return parts.length ? [element("caption", "", ...parts)] : [];
  }

  draw() {
    const shown = this.sorted().slice(0, this.whole ? Infinity : this.usual);
    const headings = element("tr", "", ...this.columns.map(column => this.heading(column)));
    this.box.replaceChildren(...this.footer(), element("thead", "", headings),
                             element("tbody", "", ...shown.map(item => this.row(item))));
    this.box.closest("section").hidden = !this.items.length;
  }
}
