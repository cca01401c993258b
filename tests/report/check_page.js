// Appended to a report by the tests. Each check uses the page as a person would, and returns what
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
  const names = all("#handlers tbody tr").map(row => {
    row.click();
    return textOf("#name");
  });
  const frames = all(".frame").map(frame => frame.title).join("\n");
  return {names, frames, injected: "injected" in window || all("img, code *, h2 *").length > 0};
}

// As JSON that serialising the DOM will not alter.
function publish(check) {
  const output = document.createElement("pre");
  output.id = "found";
  output.textContent = JSON.stringify(check()).replace(
      /[<>&\u0080-\uffff]/g, c => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
  document.body.append(output);
}
