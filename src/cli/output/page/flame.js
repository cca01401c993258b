// The flame graph.

const WEIGHTS = ["bytes", "count", "survivors", "leaked", "live"]; // in the order of the data
const UNITS = {
  bytes: "bytes", count: "allocations", survivors: "surviving bytes", leaked: "leaked bytes",
  live: "live bytes",
};
const ROW_PIXELS = 21;
const LEAST_FRAME_PIXELS = 2;
const LEAST_LABEL_PIXELS = 28;

// The frames that start every process or thread would only take up room.
const isStartUp = node => node.depth === 1 && !node.count &&
    (node.name === "_start" || node.module.startsWith("libc.so"));

// Every node, each after its caller, with weights that include its callees'. `part` is the scope
// or one of its labels.
function buildTree(scope, part, names) {
  const own = new Map();
  for (let at = 0; at < part.weights.length; at += 1 + WEIGHTS.length) {
    const sums = own.get(part.weights[at]) ?? WEIGHTS.map(() => 0);
    own.set(part.weights[at], sums.map((sum, i) => sum + part.weights[at + 1 + i]));
  }
  // `key` stands for the way to a node in the page's address, and is the same after a refresh.
  const makeNode = (caller, [name, module, origin, short], weights) => ({
    caller, name, module, origin, short, depth: caller ? caller.depth + 1 : 0, callees: [],
    key: caller ? hashOf(`${caller.key} ${name}`).toString(36) : "",
    ...Object.fromEntries(WEIGHTS.map((weight, i) => [weight, weights?.[i] ?? 0])),
  });

  const nodes = [makeNode(null, [part.label ?? scope.name, "", "root", ""])];
  const numbered = [nodes[0]];
  for (let at = 0; at < scope.nodes.length; at += 2) {
    const node = makeNode(numbered[scope.nodes[at]], names[scope.nodes[at + 1]],
                          own.get(numbered.length));
    if (isStartUp(node)) {
      numbered.push(node.caller);
    } else {
      numbered.push(node);
      node.caller.callees.push(node);
      nodes.push(node);
    }
  }
  for (let i = nodes.length - 1; i > 0; i--)
    for (const weight of WEIGHTS) nodes[i].caller[weight] += nodes[i][weight];
  for (const node of nodes) node.callees.sort((a, b) => b.bytes - a.bytes);
  return nodes;
}

// FNV-1a.
function hashOf(text) {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x1000193);
  return hash >>> 0;
}

// A site may be pasted whole, as a table shows it: "Basket<>::fill (shop.cpp:9) via operator new".
function matcher(search) {
  const whole = search.trim().toLowerCase();
  const queries = [whole, whole.replace(/ (\([^()]*\)( via .*| under .*)?|via .*|under .*)$/, "")];
  return node => Boolean(whole && node.caller) && queries.some(
      query => `${node.name}\n${node.short}\n${node.module}`.toLowerCase().includes(query));
}

// It changes nothing itself: it calls `choose`, which has it shown again.
class FlameGraph {
  constructor() {
    this.box = byId("flame");
    this.box.onmouseover = event => this.describe(event.target.node ?? this.zoomed);
    this.box.onmouseleave = () => this.describe(this.zoomed);
    this.box.addEventListener("focusin", event => this.describe(event.target.node));
    this.box.addEventListener("keydown", event => this.move(event));
    byId("reset").onclick = () => choose({zoom: ""});
    byId("next").onclick = () => this.jump(1);
    byId("skip").onclick = () => byId("status").focus();
    byId("search").oninput = event => choose({search: event.target.value}, true);
    byId("search").addEventListener("keydown", event => {
      if (event.key === "Enter") this.jump(event.shiftKey ? -1 : 1);
    });
    for (const button of byId("weights").children)
      button.onclick = () => choose({weight: button.dataset.weight});
    addEventListener("resize", () => this.nodes && keepingPlace(() => this.draw()));
    addEventListener("keydown", event => this.press(event));
  }

  // After a scan, frames are marked by what they leak; before, by what survives.
  show(data, scope, part, {weight, zoom, search}) {
    if (part !== this.part) this.nodes = buildTree(scope, part, data.names);
    this.part = part;
    this.weights = WEIGHTS.filter(each => each !== "leaked" || data.leaks);
    this.weight = this.weights.includes(weight) ? weight : data.weight;
    this.marked = data.leaks ? "leaked" : "survivors";
    this.zoomed = this.nodes.find(node => node.key === zoom) ?? this.nodes[0];
    while (this.zoomed.caller && !this.zoomed[this.weight]) this.zoomed = this.zoomed.caller;
    this.search(search);
    this.draw();
  }

  takeFocus() {
    [...this.box.children].find(frame => frame.node === this.zoomed).focus({preventScroll: true});
  }

  press(event) {
    if (event.key === "Escape") {
      choose({search: "", zoom: ""});
    } else if (event.key === "/" && event.target !== byId("search") && !hasModifier(event)) {
      event.preventDefault();
      byId("search").focus();
    }
  }

  // The arrows go to the caller, the widest callee, and the neighbours in a row.
  move(event) {
    const {node} = event.target;
    const frames = [...this.box.children];
    const row = frames.filter(frame => frame.node.depth === node.depth);
    const callees = frames.filter(frame => frame.node.caller === node);
    const to = {
      ArrowUp: frames.find(frame => frame.node === node.caller),
      ArrowDown: callees.sort((a, b) => b.node[this.weight] - a.node[this.weight])[0],
      ArrowLeft: row[row.indexOf(event.target) - 1],
      ArrowRight: row[row.indexOf(event.target) + 1],
    }[event.key];
    if (!to || hasModifier(event)) return;
    event.preventDefault();
    to.focus();
  }

  summary(node) {
    const figures = WEIGHTS.filter(weight => node[weight]).map(weight => `${exact(node[weight])} ${UNITS[weight]}`);
    const share = percent(node[this.weight], this.nodes[0][this.weight]);
    return `${node.name}${node.module && ` (${node.module})`}: ${share} · ${figures.join(" · ")}`;
  }

  describe(node) {
    byId("status").textContent =
        this.nodes[0][this.weight] ? this.summary(node) : `No ${UNITS[this.weight]}.`;
  }

  // Marks the matches. A stack that has several counts once.
  search(search) {
    const {weight} = this;
    const isMatch = matcher(search);
    for (const node of this.nodes) {
      node.match = isMatch(node);
      node.underMatch = Boolean(node.caller?.match || node.caller?.underMatch);
    }
    this.matches = this.nodes.filter(node => node.match && node[weight]).sort((a, b) => b[weight] - a[weight]);
    const matched = this.matches.reduce((sum, node) => sum + (node.underMatch ? 0 : node[weight]), 0);
    byId("matched").textContent =
        search.trim() && `${exact(matched)} ${UNITS[weight]} (${percent(matched, this.nodes[0][weight])})`;
    const place = this.matches.indexOf(this.zoomed) + 1;
    byId("next").hidden = !this.matches.length;
    byId("next").textContent = `${place ? `Next (${place} of` : "Go to (1 of"} ${exact(this.matches.length)})`;
  }

  // Zooms to the next match, the heaviest first, however narrow it is.
  jump(step) {
    const next = this.matches.at((this.matches.indexOf(this.zoomed) + step) % this.matches.length);
    if (next) choose({zoom: next.key});
  }

  // Tab stops at the frames that are wide enough for a name, and the arrows reach them all.
  frame(node, left, width, pixels) {
    const isWide = pixels >= LEAST_LABEL_PIXELS;
    const frame = element("div", `frame ${node.origin}`, isWide ? node.short || node.name : "");
    makeChoosable(frame, `frame/${node.key}`, () => choose({zoom: node.key}));
    Object.assign(frame, {node, title: this.summary(node), role: "button", tabIndex: isWide ? 0 : -1});
    frame.classList.toggle("match", node.match);
    frame.classList.toggle("above", node.depth < this.zoomed.depth);
    frame.classList.toggle("marked", node[this.marked] > 0 && this.weight !== this.marked);
    frame.style.cssText = `left: ${100 * left}%; width: ${100 * width}%;
        top: ${node.depth * ROW_PIXELS}px; --shade: ${hashOf(node.name) % 100 / 100};
        --marked: ${percent(node[this.marked], node.bytes)}`;
    return frame;
  }

  // Each frame before its callees, and from left to right.
  frames(node, left, pixels) {
    const width = node === this.zoomed ? 1 : node[this.weight] / (this.zoomed[this.weight] || 1);
    if (width * pixels < LEAST_FRAME_PIXELS) return [];
    return [this.frame(node, left, width, width * pixels), ...node.callees.flatMap(callee => {
      const start = left;
      left += callee[this.weight] / (this.zoomed[this.weight] || 1);
      return this.frames(callee, start, pixels);
    })];
  }

  draw() {
    const pixels = this.box.clientWidth || innerWidth;
    const frames = this.frames(this.zoomed, 0, pixels);
    for (let node = this.zoomed.caller; node; node = node.caller)
      frames.unshift(this.frame(node, 0, 1, pixels));
    this.box.replaceChildren(...frames);
    this.box.style.height = `${(Math.max(...frames.map(({node}) => node.depth)) + 1) * ROW_PIXELS}px`;

    byId("marked").textContent = this.marked === "leaked" ? "leaks" : "has survivors";
    byId("scripts").hidden = !this.nodes.some(node => node.origin === "script");
    byId("reset").disabled = !this.zoomed.caller;
    for (const button of byId("weights").children) {
      button.hidden = !this.weights.includes(button.dataset.weight);
      button.setAttribute("aria-pressed", button.dataset.weight === this.weight);
    }
    this.describe(this.zoomed);
  }
}
