// The histograms and the timeline.

const CHART_BARS = 28;

// Each bar is {label, value, title}.
function drawChart(id, title, aside, bars) {
  const most = Math.max(...bars.map(bar => bar.value));
  const columns = bars.map(bar => {
    const column = element("div");
    column.title = bar.title;
    column.style.setProperty("--height", bar.value ? `max(2px, ${percent(bar.value, most)})` : "0%");
    return column;
  });
  const middle = bars.length > 2 ? [bars[bars.length >> 1]] : [];
  const ticks = bars.length > 1 ? [bars[0], ...middle, bars.at(-1)] : bars;
  byId(id).replaceChildren(
      element("figcaption", "", title, element("span", "", aside)),
      element("div", "bars", ...columns),
      element("div", "axis", ...ticks.map(bar => element("span", "", bar.label))));
}

// Evenly across the recorder's bucket that holds `value`: a sixteenth of a doubling. Whole buckets
// would fall two to one bar and one to the next, and draw peaks that are not there.
function valuesAcross(value) {
  const width = Math.max(1, 2 ** Math.floor(Math.log2(value)) / 16);
  const start = value - value % width;
  const steps = Math.min(width, 16);
  return Array.from({length: steps}, (_, i) => start + i * width / steps);
}

// Request sizes often have a long tail, which a linear axis would give nearly all its room.
function drawSpread(id, title, spread, format, units) {
  const buckets = spread.histogram;
  const least = buckets[0]?.value ?? 0;
  const most = buckets.at(-1)?.value ?? 0;
  const logarithmic = most > 16 * (least + 1) && most > CHART_BARS;
  const [scale, unscale] = logarithmic ? [Math.log1p, Math.expm1] : [x => x, x => x];
  const count = buckets.length ? Math.min(CHART_BARS, most - least + 1, 2 * buckets.length - 1) : 0;
  const step = (scale(most) - scale(least)) / (count - 1) || 1;

  const bars = Array.from({length: count}, (_, i) => (
    {label: format(Math.round(unscale(scale(least) + i * step))), value: 0}));
  for (const bucket of buckets) {
    const values = buckets.length > CHART_BARS ? valuesAcross(bucket.value) : [bucket.value];
    for (const value of values) {
      const place = Math.round((scale(value) - scale(least)) / step);
      bars[Math.max(0, Math.min(count - 1, place))].value += bucket.requests / values.length;
    }
  }
  for (const bar of bars) bar.title = `about ${bar.label}: ${exact(Math.round(bar.value))} ${units}`;
  drawChart(id, title, `median ${format(spread.median)} · p99 ${format(spread.p99)}`, bars);
}

function drawSizes(scope) {
  const bars = [];
  const last = scope.sizes.at(-1)?.from;
  for (let from = scope.sizes[0]?.from; from <= last; from = 2 * from || 2) {
    const {allocs, bytes} = scope.sizes.find(size => size.from === from) ?? {allocs: 0, bytes: 0};
    bars.push({
      label: brief(from),
      value: allocs,
      title: `${brief(from)} to under ${brief(2 * from || 2)}: ` +
          `${exact(allocs)} allocations, ${exact(bytes)} bytes`,
    });
  }
  drawChart("sizes-chart", "Size of one allocation", "", bars);
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// A rate is a stretch's own figure over its length, and is drawn in steps. The rest are levels.
const STRIPS = [
  {key: "requests", title: "Requests", rate: true, format: n => n < 100 ? rounded(n) : exact(n)},
  {key: "bytes", title: "Allocated", rate: true, format: brief},
  {key: "survivor_bytes", title: "Live survivors", tone: "warn", format: brief},
  {key: "leaked_bytes", title: "Leaked", tone: "bad", format: brief},
  {key: "rss_bytes", title: "RSS", tone: "plain", format: brief},
];

// Strips over one axis of time. Pointing at a moment shows each one's figure then.
class Timeline {
  constructor() {
    this.box = byId("strips");
    this.box.onpointermove = this.box.onpointerdown = event => {
      const {left, width} = this.box.querySelector("svg").getBoundingClientRect();
      const place = Math.floor((event.clientX - left) / width * this.points.length);
      this.point(this.points[place] ? place : null);
    };
    this.box.onpointerleave = event => event.pointerType === "mouse" && this.point(null);
  }

  strip({key, title, rate, tone, format}) {
    const values = this.points.map(point => (point[key] ?? 0) / (rate ? point.duration : 1));
    const most = Math.max(...values);
    const y = value => (100 - 94 * value / (most || 1)).toFixed(1);
    const line = values.map((value, i) => `${i},${y(value)} ${i + 1},${y(value)}`).join(" ");
    const cursor = shape("rect", {class: "cursor", width: 1, height: 100});
    const plot = shape("svg", {viewBox: `0 0 ${values.length} 100`, preserveAspectRatio: "none"},
                       shape("polygon", {points: `0,100 ${line} ${values.length},100`}),
                       shape("polyline", {points: line}), cursor);
    const figure = element("b");
    const text = value => `${format(value)}${rate ? "/s" : ""}`;
    const caption = element("div", "", element("span", "", title), figure);
    return {
      row: element("div", `strip ${tone ?? "accent"}`, caption, plot),
      point(place) {
        figure.textContent = place === null ? `up to ${text(most)}` : text(values[place]);
        cursor.setAttribute("x", place ?? -2);
      },
    };
  }

  show(points, began, {outside, serves}) {
    Object.assign(this, {points, began});
    byId("timeline").hidden = !points.length;
    const known = STRIPS.filter(({key}) => points.some(point => point[key] !== null) &&
                                           (serves || key !== "requests"));
    this.strips = known.map(strip => this.strip(
        outside && strip.key === "survivor_bytes" ? {...strip, title: "Live"} : strip));
    this.box.replaceChildren(...this.strips.map(strip => strip.row));
    if (!points.length) return;

    const start = points[0].time;
    const length = points.length * points[0].duration;
    const since = moment => moment - this.began < points[0].duration / 4 ? 0 : moment - this.began;
    byId("times").replaceChildren(...[0, 0.25, 0.5, 0.75, 1].map(
        part => element("span", "", lasting(since(start + part * length)))));
    this.point(null);
  }

  point(place) {
    const {time, duration} = this.points[place ?? 0];
    byId("moment").textContent = place === null ?
        `from ${clock(time)}, in steps of ${lasting(duration)}` :
        `${clock(time)}, ${lasting(time - this.began)} into the run`;
    for (const strip of this.strips) strip.point(place);
  }
}
