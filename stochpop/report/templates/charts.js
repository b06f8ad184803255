// What all interactive charts share. A chart is { title, unit, axis, decimals, bands, lines }, in
// which a band has x, low and high, and a line x and y. With `upright`, x runs up the page.
// `most` is a value that no y can pass. Its `place`, `condition` and `source` go with it when saved.
const locale = document.documentElement.lang;
const INK = "#1c2530", MUTED = "#5b6672";
const pageData = JSON.parse(document.getElementById("data").textContent);
const texts = JSON.parse(document.getElementById("texts").textContent);

const say = (key, values = {}) => texts[key].replace(/\{(\w+)\}/g, (_, name) => values[name]);
const isNumber = (value) => value != null && Number.isFinite(value);
const range = (count, first = 0) => Array.from({ length: count }, (_, i) => first + i);

// Without `decimals` it is a count: a whole number, whose last digits no forecast knows.
function figure(value, decimals = null, digits = 5) {
  const options = { minimumFractionDigits: decimals ?? 0, maximumFractionDigits: decimals ?? 0, useGrouping: "always" };
  return (decimals == null ? Math.round(Number(value.toPrecision(digits))) || 0 : value).toLocaleString(locale, options);
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// The view is a form, and the address holds the fields that differ from their first values.
function keepInAddress(form, redraw) {
  const fields = () => [...form.elements].filter((field) => field.name);
  const valueOf = (field) => (field.type === "checkbox" ? (field.checked ? "1" : "") : field.value);
  const usual = new Map(fields().map((field) => [field, valueOf(field)]));
  let lastChanged = null;
  const read = () => {
    const stated = new URLSearchParams(location.hash.slice(1));
    for (const field of fields()) {
      const value = stated.get(field.name) ?? usual.get(field);
      if (field.type === "checkbox") field.checked = Boolean(value);
      else field.value = value;
      if (field.selectedIndex < 0) field.value = usual.get(field);
    }
    lastChanged = null;
    return redraw();
  };
  // Each view is a step back, but not each move of one slider or each letter of one number.
  const write = (target) => {
    const goesOn = target === lastChanged && ["range", "text", "number"].includes(target.type);
    lastChanged = target;
    const changed = fields().filter((field) => valueOf(field) !== usual.get(field));
    const address = `#${new URLSearchParams(changed.map((field) => [field.name, valueOf(field)]))}`;
    // Browsers refuse this when it comes very often, as while a slider moves.
    try { history[goesOn ? "replaceState" : "pushState"](null, "", address); } catch { /* the next change will write it */ }
  };
  document.addEventListener("input", ({ target }) => {
    if (target.form !== form) return;
    write(target);
    redraw();
  });
  form.addEventListener("submit", (event) => event.preventDefault());
  addEventListener("hashchange", read);
  form.hidden = false;
  read();
}

function setField(field, value) {
  field.value = value;
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

function download(name, blob) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

const fileName = (...parts) => parts.filter(Boolean).join(" ").replace(/[^\p{L}\p{N}+-]+/gu, "_").slice(0, 180).replace(/_$/, "");

// An SVG of the page, as it is or as a PNG.
async function saveDrawing(svg, ending) {
  const text = new XMLSerializer().serializeToString(svg), name = `${fileName(svg.getAttribute("aria-label"))}.${ending}`;
  if (ending === "svg") return download(name, new Blob([text], { type: "image/svg+xml" }));
  const image = element("img", { src: `data:image/svg+xml,${encodeURIComponent(text)}` });
  await image.decode();
  const canvas = element("canvas", { width: 2 * image.width, height: 2 * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  canvas.toBlob((blob) => download(name, blob));
}

// With the separator and the decimal mark that a spreadsheet of the report's language expects.
function csvOf({ axis, stepName = String, title, unit, condition, source = say("source"), decimals, bands, lines }) {
  const hasComma = (0.5).toLocaleString(locale).includes(",");
  const columns = [
    ...lines.map(({ label, side, x, y }) => [[side, label], x, y]),
    ...bands.flatMap(({ label, side, x, low, high }) => [
      [[side, label, say("low")], x, low],
      [[side, label, say("high")], x, high],
    ]),
  ];
  // A spreadsheet would run a heading that starts like a formula.
  const quoted = (text) => `"${text.replace(/^[=+@\t\r-]/, "'$&").replaceAll('"', '""')}"`;
  const about = [[say("shows"), `${title}: ${unit}`], ...(condition ? [[say("whatIf"), condition]] : []), [say("sourceHeading"), source]];
  const headings = [axis, ...columns.map(([words]) => words.filter(Boolean).join(", ")), ...about.map(([heading]) => heading)];
  const rounded = (value) => String(decimals == null ? Math.round(value) : Number(value.toPrecision(7)));
  const cell = (value) => (isNumber(value) ? rounded(value).replace(".", hasComma ? "," : ".") : "");
  const steps = [...new Set(columns.flatMap(([, x]) => x))].sort((a, b) => a - b);
  const rows = steps.map((step) => [stepName(step), ...columns.map(([, x, y]) => cell(y[x.indexOf(step)])), ...about.map(([, text]) => quoted(text))]);
  return `${[headings.map(quoted), ...rows].map((row) => row.join(hasComma ? ";" : ",")).join("\r\n")}\r\n`;
}

function datasetsOf({ bands, lines, upright }) {
  const point = (x, y, sign = 1) => (upright ? { x: sign * y, y: x } : { x, y: isNumber(y) ? y : null });
  const shapes = bands.map(({ label, x, low, high, colour, sign }) => {
    const known = range(x.length).filter((i) => isNumber(low[i]) && isNumber(high[i]));
    const edge = (values) => known.map((i) => point(x[i], values[i], sign));
    const data = [...edge(low), ...edge(high).reverse()];
    return { label: sign < 0 ? "" : label, data, fill: "shape", backgroundColor: colour, borderWidth: 0 };
  });
  const strokes = lines.map(({ label, x, y, colour, dash = [], width = 2, observed, points, sign, unnamed }) => {
    // A short record shows as points, and so does a year with none beside it.
    const isAlone = (i) => !x.includes(x[i] - 1) && !x.includes(x[i] + 1);
    return {
      label: sign < 0 || unnamed ? "" : label,
      data: x.map((step, i) => point(step, y[i], sign)),
      borderColor: colour, backgroundColor: colour, borderDash: dash, borderWidth: width, isLine: true,
      spanGaps: observed ? 1 : false,
      pointRadius: x.map((_, i) => (points || (observed && (x.length <= 10 || isAlone(i))) ? 3.5 : 0)),
    };
  });
  const all = [...shapes, ...strokes];
  return all.map((dataset, order) => ({ pointRadius: 0, clip: 5, ...dataset, order: all.length - order }));
}

const backdrop = {
  id: "backdrop",
  beforeDraw({ ctx, width, height }) {
    ctx.fillStyle = "#fff";
    ctx.fillRect(0, 0, width, height);
  },
  afterDatasetsDraw({ ctx, chartArea, scales, marked }) {
    if (!isNumber(marked) || marked < scales.x.min || marked > scales.x.max) return;
    ctx.fillStyle = MUTED;
    ctx.fillRect(scales.x.getPixelForValue(marked) - 0.5, chartArea.top, 1, chartArea.height);
  },
};

// Canvas text does not wrap by itself.
function wrapped(text, letters) {
  return text ? text.match(new RegExp(`\\S.{0,${Math.max(Math.floor(letters), 20)}}(?=\\s|$)|\\S+`, "g")) : [];
}

function optionsOf(chart, isSmall, width) {
  const subtitle = [chart.unit, !isSmall && chart.condition].flatMap((text) => wrapped(text, width / 7.4));
  const source = { display: !isSmall, align: "start", font: { size: 11 }, text: wrapped(chart.source ?? say("source"), (width - 70) / 6.2) };
  const steps = [...chart.lines, ...chart.bands].flatMap(({ x }) => x);
  const along = {
    type: "linear", min: Math.min(...steps), max: Math.max(...steps), grid: { display: chart.upright ?? false },
    ticks: { precision: 0, maxRotation: 0, maxTicksLimit: isSmall ? 5 : 9, includeBounds: false, callback: (step) => (chart.stepName ?? String)(step) },
  };
  const compact = new Intl.NumberFormat(locale, { notation: "compact", maximumSignificantDigits: 5 });
  const across = {
    type: "linear", max: chart.most, ...(chart.upright && { min: -chart.reach, max: chart.reach }),
    ticks: {
      maxRotation: 0, maxTicksLimit: isSmall ? 5 : 8, includeBounds: false,
      callback: (value) => compact.format(chart.upright ? Math.abs(value) : value),
    },
  };
  const entries = ({ data }) => data.datasets.filter(({ label }) => label).map((dataset) => ({
    text: dataset.label, fontColor: INK, fillStyle: dataset.backgroundColor, strokeStyle: dataset.borderColor,
    lineWidth: dataset.isLine ? 2 : 0, lineDash: dataset.borderDash, pointStyle: dataset.isLine ? "line" : "rect",
  }));
  return {
    animation: false, maintainAspectRatio: false, parsing: false, events: [], locale, layout: { padding: 6 },
    devicePixelRatio: Math.max(devicePixelRatio, 2),
    scales: chart.upright ? { x: { ...across, title: source }, y: along } : { x: { ...along, title: source }, y: across },
    plugins: {
      title: { display: true, text: wrapped(chart.title, width / (isSmall ? 8.5 : 10.5)), align: "start", color: INK, font: { size: isSmall ? 14 : 17 }, padding: 2 },
      subtitle: { display: true, text: subtitle, align: "start", padding: { bottom: 8 } },
      legend: { display: !isSmall, position: "bottom", labels: { usePointStyle: true, pointStyleWidth: 26, generateLabels: entries } },
    },
  };
}

// A canvas, and where the page has them, its table of one year and its two download buttons.
class Panel {
  constructor(root, slider = null) {
    Object.assign(this, { root, slider, canvas: root.querySelector("canvas"), table: root.querySelector("table") });
    const name = () => fileName(this.chart.title, this.chart.place, this.chart.condition);
    root.querySelector("[data-save=csv]")?.addEventListener("click", () => {
      download(`${name()}.csv`, new Blob(["\ufeff", csvOf(this.chart)], { type: "text/csv" }));
    });
    root.querySelector("[data-save=png]")?.addEventListener("click", () => {
      this.canvas.toBlob((blob) => download(`${name()}.png`, blob));
    });
    // Paper has another width than the screen.
    matchMedia("print").addEventListener("change", () => this.drawing?.resize());
    if (!slider) return;
    const stepAt = ({ offsetX }) => Math.round(this.drawing.scales.x.getValueForPixel(offsetX));
    this.canvas.addEventListener("mousemove", (event) => this.mark(stepAt(event)));
    this.canvas.addEventListener("mouseleave", () => this.mark(Number(slider.value)));
    this.canvas.addEventListener("click", (event) => setField(slider, stepAt(event)));
  }

  show(chart) {
    this.chart = chart;
    this.canvas.ariaLabel = `${chart.title}: ${chart.unit}`;
    const options = optionsOf(chart, this.root.matches(".small-chart"), this.canvas.parentNode.clientWidth);
    const config = { data: { datasets: datasetsOf(chart) }, options };
    if (this.drawing) Object.assign(this.drawing, config).update();
    else this.drawing = new Chart(this.canvas, { type: "line", ...config, plugins: [backdrop] });
    if (this.slider) this.mark(Number(this.slider.value));
  }

  mark(step) {
    const { axis, bands, lines, decimals } = this.chart, digits = decimals == null ? null : decimals + 1;
    const row = (label, values) => {
      if (!values.every(isNumber)) return [];
      const [low, high] = values.map((value) => figure(value, digits, this.chart.digits));
      const cell = element("td", {}, high ? say("span", { low, high }) : low);
      cell.dataset.values = values;
      return [element("tr", {}, element("th", { scope: "row" }, label), cell)];
    };
    const ofLines = lines.filter(({ unnamed }) => !unnamed).flatMap(({ label, x, y }) => row(label, [y[x.indexOf(step)]]));
    const ofBands = bands.flatMap(({ label, x, low, high }) => row(label, [low, high].map((y) => y[x.indexOf(step)])));
    // Each range follows its middle line. A single fan has several, which go from the narrowest.
    const isPaired = ofBands.length === ofLines.length && ofBands.length < 3;
    const rows = isPaired ? ofLines.flatMap((one, at) => [one, ofBands[at]]) : [...ofLines.slice(0, 1), ...ofBands.reverse(), ...ofLines.slice(1)];
    const none = element("tr", {}, element("td", {}, say("nothing")));
    this.table.replaceChildren(element("caption", {}, `${axis}: ${step}`), element("tbody", {}, ...(rows.length ? rows : [none])));
    this.drawing.marked = step;
    this.drawing.draw();
  }
}

Chart.defaults.color = MUTED;
Chart.defaults.font.size = 13;
Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
