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
  const makeNode = (caller, [name, module, program, short], weights) => ({
    caller, name, module, program, short, depth: caller ? caller.depth + 1 : 0, callees: [],
    ...Object.fromEntries(WEIGHTS.map((weight, i) => [weight, weights?.[i] ?? 0])),
  });

  const nodes = [makeNode(null, [part.label ?? scope.name, "", false, ""])];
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

// From 0 to 1, and always the same for one name.
function shade(name) {
  let hash = 0;
  for (let i = 0; i < name.length; i++) hash = (hash * 31 + name.charCodeAt(i)) % 997;
  return hash / 997;
}

class FlameGraph {
  // With `scanned`, frames are marked by what they leak; without, by what survives.
  constructor(weight, scanned) {
    this.box = byId("flame");
    this.weight = weight;
    this.marked = scanned ? "leaked" : "survivors";
    byId("marked").textContent = scanned ? "leaks" : "has survivors";
    this.box.onclick = event => event.target.node && this.zoom(event.target.node);
    this.box.onmouseover = event => this.describe(event.target.node ?? this.focus);
    this.box.onmouseleave = () => this.describe(this.focus);
    byId("reset").onclick = () => this.zoom(this.nodes[0]);
    byId("search").oninput = () => this.draw();
    for (const button of byId("weights").children) {
      button.onclick = () => this.weigh(button.dataset.weight);
      button.hidden = button.dataset.weight === "leaked" && !scanned;
    }
    addEventListener("resize", () => this.draw());
    addEventListener("keydown", event => this.press(event));
  }

  show(scope, part, names) {
    this.nodes = buildTree(scope, part, names);
    this.zoom(this.nodes[0]);
  }

  zoom(node) {
    this.focus = node;
    this.draw();
  }

  weigh(weight) {
    this.weight = weight;
    while (this.focus.caller && !this.focus[weight]) this.focus = this.focus.caller;
    this.draw();
  }

  press(event) {
    if (event.key === "Escape") {
      byId("search").value = "";
      this.zoom(this.nodes[0]);
    } else if (event.key === "/" && event.target !== byId("search")) {
      event.preventDefault();
      byId("search").focus();
    }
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
  search() {
    const query = byId("search").value.trim().toLowerCase();
    let matched = 0;
    for (const node of this.nodes) {
      node.match = Boolean(query && node.caller) &&
          `${node.name}\n${node.module}`.toLowerCase().includes(query);
      node.underMatch = Boolean(node.caller?.match || node.caller?.underMatch);
      if (node.match && !node.underMatch) matched += node[this.weight];
    }
    const share = percent(matched, this.nodes[0][this.weight]);
    byId("matched").textContent = query && `${exact(matched)} ${UNITS[this.weight]} (${share})`;
  }

  frame(node, left, width, pixels) {
    const kind = !node.caller ? "root" : node.program ? "own" : "library";
    const label = pixels < LEAST_LABEL_PIXELS ? "" : node.short || node.name;
    const frame = element("div", `frame ${kind}`, label);
    frame.node = node;
    frame.title = this.summary(node);
    frame.classList.toggle("match", node.match);
    frame.classList.toggle("above", node.depth < this.focus.depth);
    frame.classList.toggle("marked", node[this.marked] > 0 && this.weight !== this.marked);
    frame.style.cssText = `left: ${100 * left}%; width: ${100 * width}%;
        top: ${node.depth * ROW_PIXELS}px; --shade: ${shade(node.name)};
        --marked: ${percent(node[this.marked], node.bytes)}`;
    return frame;
  }

  draw() {
    const {weight, focus} = this;
    const pixels = this.box.clientWidth || innerWidth;
    const frames = document.createDocumentFragment();
    this.search();
    for (let node = focus; node; node = node.caller) frames.append(this.frame(node, 0, 1, pixels));

    let depth = focus.depth;
    for (const pending = [[focus, 0]]; pending.length;) {
      let [node, left] = pending.pop();
      for (const callee of node.callees) {
        const width = callee[weight] / (focus[weight] || 1);
        if (width * pixels >= LEAST_FRAME_PIXELS) {
          frames.append(this.frame(callee, left, width, width * pixels));
          pending.push([callee, left]);
          depth = Math.max(depth, callee.depth);
        }
        left += width;
      }
    }
    this.box.replaceChildren(frames);
    this.box.style.height = `${(depth + 1) * ROW_PIXELS}px`;

    byId("reset").disabled = !focus.caller;
    for (const button of byId("weights").children)
      button.setAttribute("aria-pressed", button.dataset.weight === weight);
    this.describe(focus);
  }
}
