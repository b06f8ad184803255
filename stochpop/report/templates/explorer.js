// The reader's own questions to a projection.
const form = document.getElementById("explore"), field = form.elements;
const OWN = "own ages", LEAST_DRAWS = 50, SINGLE_DRAWS = 5;
const MEDIAN = "#12406b", CENTRAL = "#c8401e", EARLIER = "#7a6a3a", SECOND = "#007a59";
const OTHERS = ["#009e73", "#cc79a7", "#e69f00", "#000000"], DASHES = [[], [10, 4], [2, 3], [10, 3, 2, 3], [4, 8]];
// Widest first: the positions of its ends among the levels, its colour and its name.
const BANDS = [[0, 6, "#d7e6f3", "band95"], [1, 5, "#aecbe6", "band80"], [2, 4, "#7dabd6", "band50"]];
const SMALL = ["population", "share_65_plus", "births", "deaths", "tfr", "net_migration"];

const part = (name) => document.getElementById(name);
const chosenYear = () => Number(field.year.value);
const chosenScenarios = () => range(pageData.scenarios.length).filter((index) => field[`s${index}`].checked);
const scenarioLook = (index) => ({ label: pageData.scenarios[index][0], colour: OTHERS[index % OTHERS.length], dash: DASHES[index % DASHES.length] });
const percent = (value) => say("percent", { value: figure(value, 0) });
const chance = (share) => (share < 0.01 ? say("rare") : share > 0.99 ? say("sure") : percent(100 * share));

// Which draws the reader keeps, by their number, with what that means in `words`. Null for all.
async function keptDraws() {
  const name = field.if.value, share = Number(field.part.value);
  part("if-details").hidden = part("if-scope").hidden = !name;
  part("if-answer").textContent = "";
  if (!name) return null;
  const { paths, decimals, unit } = await indicator(places[0], name), isFlow = flows.includes(name);
  const year = Math.min(Number(field.by.value), lastYearOf(name)), last = year - years[0];
  const mean = (path) => path.slice(0, last + 1).reduce((a, b) => a + b) / (last + 1);
  const values = (await paths()).map((path) => (isFlow ? mean(path) : path[last]));
  const ranked = range(values.length).sort((a, b) => Math.sign(share) * (values[b] - values[a]));
  const kept = ranked.slice(0, Math.round(Math.abs(share) * values.length));
  const bound = say(share > 0 ? "above" : "below", { value: `${figure(values[kept.at(-1)], decimals == null ? null : decimals + 1, 3)}${isFlow ? ` ${unit}` : ""}` });
  const words = say(isFlow ? "ifFlow" : "ifStock", { what: labels[name].title, place: places[0].name, bound, first: years[0], year });
  part("if-answer").textContent = `${words} ${say("kept", { count: figure(kept.length, 0), all: figure(values.length, 0) })}`;
  return Object.assign(new Set(kept), { words });
}

function sampleNote(count) {
  return say(count < LEAST_DRAWS ? "tooFew" : "fromSample", { count: figure(count, 0), least: LEAST_DRAWS });
}

// The quantiles by level and year, under any "what if", and a note if they are not the tables' own.
async function spreadUnder(quantity, kept) {
  if (!hasDraws || (quantity.exact && !kept)) return { spread: hasDraws ? quantity.exact : null, note: "" };
  const paths = among(await quantity.paths(), kept);
  return { spread: paths.length < LEAST_DRAWS ? null : spreadOf(paths), note: kept ? `${say("underIf")} ${sampleNote(paths.length)}` : say("roughly") };
}

function emptyChart(title, place, unit, kept) {
  return { title, place: place.name, unit: `${place.name}, ${unit}`, condition: kept?.words, source: place === places[0] ? pageData.source : pageData.regionalSource, bands: [], lines: [], note: "" };
}

async function fan(place, quantity, kept, yearsBack = 76) {
  const { title, unit, decimals, central, observed } = quantity, x = years.slice(0, central.length);
  const { spread, note } = await spreadUnder(quantity, kept);
  const chart = { ...emptyChart(title, place, unit, kept), axis: say("year"), decimals, note, digits: hasDraws ? 3 : 5 };
  if (spread) {
    chart.bands = BANDS.map(([low, high, colour, name]) => ({ label: say(name), x, low: spread[low], high: spread[high], colour }));
    chart.lines.push({ label: say("middle"), x, y: spread[3], colour: MEDIAN });
  }
  if (kept) {
    const before = (await spreadUnder(quantity, null)).spread, look = { x, colour: EARLIER, dash: [2, 3], width: 1.5 };
    chart.lines.push({ label: say("allLow"), y: before[1], ...look }, { label: say("allHigh"), y: before[5], ...look });
  }
  chart.lines.push({ label: pageData.central, x, y: central, colour: CENTRAL, dash: [7, 3] });
  observed.forEach(([label, seen, values], order) => {
    const shown = range(seen.length).filter((i) => seen[i] >= years[0] - yearsBack);
    const look = { colour: order ? MUTED : INK, dash: order ? [2, 2] : [], observed: true };
    if (shown.length) chart.lines.push({ label, x: shown.map((i) => seen[i]), y: shown.map((i) => values[i]), ...look });
  });
  return chart;
}

// Two places, each as its middle line and its likely range.
async function pair(both, kept) {
  const [[place, { title, unit, decimals, central }], [other]] = both, x = years.slice(0, central.length), start = pageData.first - years[0];
  const found = await Promise.all(both.map(([, quantity]) => spreadUnder(quantity, kept)));
  const middles = found.map(({ spread }, at) => spread?.[3] ?? both[at][1].central);
  const wanted = field.scale.value === "index", asIndex = wanted && middles.every((middle) => middle[start] > 0);
  const names = { name: `${place.name} / ${other.name}` }, note = wanted && !asIndex ? say("noIndex") : found[0].note || found[1].note;
  const chart = { ...emptyChart(title, names, asIndex ? say("index", { year: pageData.first }) : unit, kept), axis: say("year"), decimals: asIndex ? 0 : decimals, note, digits: 3 };
  both.forEach(([{ name }, { observed }], at) => {
    const scaled = (values) => Array.from(values, (value) => (asIndex ? 100 * value / middles[at][start] : value));
    const colour = [MEDIAN, SECOND][at], { spread } = found[at];
    if (spread) chart.bands.push({ label: `${name}: ${say("band80")}`, x, low: scaled(spread[1]), high: scaled(spread[5]), colour: `${colour}33` });
    chart.lines.push({ label: `${name}: ${spread ? say("middle") : pageData.central}`, x, y: scaled(middles[at]), colour, dash: DASHES[at] });
    for (const [label, seen, values] of observed.slice(0, 1)) {
      const shown = range(seen.length).filter((i) => seen[i] >= years[0] - 20);
      chart.lines.push({ label: `${name}: ${label}`, x: shown.map((i) => seen[i]), y: scaled(shown.map((i) => values[i])), colour, width: 1, observed: true });
    }
  });
  return chart;
}

async function withOverlays(chart, quantity, kept) {
  const x = years.slice(0, quantity.central.length);
  for (const index of chosenScenarios()) chart.lines.push({ x, y: await quantity.scenario(index), ...scenarioLook(index) });
  if (hasDraws && field.draws.checked) {
    // The two draws of a pair mirror each other, so only the first of each is shown.
    const paths = among(await quantity.paths(), kept).filter((_, at) => at % 2 === 0);
    paths.slice(0, SINGLE_DRAWS).forEach((y, at) => {
      chart.lines.push({ label: say("draw", { number: at + 1 }), x, y, colour: MUTED, width: 1, unnamed: true });
    });
  }
  return chart;
}

const inFull = (value) => value.toLocaleString(locale, { maximumFractionDigits: 6, useGrouping: "always" });

// The typed value, or else the question to ask about it. An "=" before it says that it is meant.
async function typedValue(quantity) {
  const text = field.value.value, { spread } = await spreadUnder(quantity, null);
  const shown = [...spread[0], ...spread[6], ...quantity.observed.flatMap(([, , values]) => values)].filter(isNumber);
  const example = Number(spread[3][Math.min(chosenYear() - years[0], spread[3].length - 1)].toPrecision(2));
  field.value.placeholder = Math.abs(example) >= 1e6 ? say("million", { n: inFull(example / 1e6) }) : inFull(example);
  const ask = { example: field.value.placeholder, text };
  if (!text.trim()) return { text: say("askValue", ask) };
  if (!readings(text.replace(/^=/, "")).length) return { text: say("noNumber", ask) };
  if (text.startsWith("=")) return { value: readings(text.slice(1))[0] };
  const [least, most] = [Math.min(...shown), Math.max(...shown)], { value, choices, isFar } = understood(text, least, most);
  const span = say("span", { low: figure(least, quantity.decimals, 3), high: figure(most, quantity.decimals, 3) });
  return choices ? { text: say(isFar ? "farOff" : "ambiguous", { text, span }), choices } : { value };
}

async function chanceOf(place, quantity, kept) {
  const { value, ...question } = await typedValue(quantity);
  if (value === undefined) return question;
  const paths = among(await quantity.paths(), kept), count = paths.length, last = paths[0]?.length - 1;
  if (count < LEAST_DRAWS) return { text: sampleNote(count) };
  const holds = (found) => (field.side.value === "above" ? found > value : found < value);
  const start = pageData.first - years[0], isFlow = quantity.central.length < years.length;
  const begins = (await spreadUnder(quantity, null)).spread[3][start];
  const isAlready = field.when.value !== "year" && !isFlow && holds(begins), isOnce = field.when.value === "year" || isAlready;
  const chosen = chosenYear() - years[0], at = field.when.value === "ever" ? last : isOnce ? chosen : Math.min(chosen, last);
  // A stock's first year is where the forecast starts, and no part of its future.
  const first = isOnce ? at : start + !isFlow;
  if (at > last || at < first) return { text: say("nothing") };
  const share = paths.filter((path) => path.slice(first, at + 1).some(holds)).length / count;
  const words = {
    what: quantity.title, place: place.name, bound: say(field.side.value, { value: inFull(value) }), first: years[isAlready ? start : first],
    year: years[at], chance: chance(share), count: figure(count, 0),
  };
  const said = [isAlready && say("already", words), say(isOnce ? "chanceIn" : "chanceBy", words), kept && say("underIf"), say("fromSample", words)];
  return { text: said.filter(Boolean).join(" "), share, count };
}

function showChance({ text, share = "", count = "", choices = [] }) {
  const offered = choices.map((value) => {
    const button = element("button", { type: "button" }, inFull(value));
    button.onclick = () => setField(field.value, `=${value.toLocaleString(locale, { maximumFractionDigits: 6, useGrouping: false })}`);
    return button;
  });
  part("chance").replaceChildren(text, ...offered);
  Object.assign(part("chance").dataset, { share, count });
}

async function pyramid(place, kept) {
  const year = chosenYear(), at = year - years[0], x = range(AGES);
  const central = await unpacked(place, "pyramids"), exact = hasDraws && await unpacked(place, "bands");
  const chart = {
    ...emptyChart(say("pyramid", { year }), place, say("sides"), kept), axis: say("age"), stepName: ageName, upright: true,
    reach: 1.02 * (exact ? exact.row(4) : central.values).reduce((a, b) => Math.max(a, b)),
  };
  let spread = exact && [0, 1, 1, 2, 3, 3, 4].map((level) => exact.row(level, at));
  if (kept) {
    const { sums } = await unpacked(place, "ages"), cells = range(2 * AGES).map((cell) => among(sums(at, [cell]), kept));
    spread = cells[0].length < LEAST_DRAWS ? null : byLevel(cells.map(quantiles));
    chart.note = sampleNote(cells[0].length);
  }
  const others = await Promise.all(chosenScenarios().map(async (index) => [scenarioLook(index), await scenarioPyramid(place, index, at)]));
  [say("male"), say("female")].forEach((side, sex) => {
    const own = (cells) => cells.slice(sex * AGES, (sex + 1) * AGES), common = { side, x, sign: sex ? 1 : -1, width: 1.5 };
    if (spread) {
      for (const [low, high, colour, name] of BANDS.slice(0, 2)) {
        chart.bands.push({ label: say(name), low: own(spread[low]), high: own(spread[high]), colour, ...common });
      }
      chart.lines.push({ label: say("middle"), y: own(spread[3]), colour: MEDIAN, ...common });
    }
    chart.lines.push(
      { label: pageData.central, y: own(central.row(at)), colour: CENTRAL, dash: [7, 3], ...common },
      { label: say("start", { year: years[0] }), y: own(central.row(0)), colour: INK, ...common, width: 1 },
      ...others.map(([look, cells]) => ({ y: own(cells), ...look, ...common })),
    );
  });
  return chart;
}

async function chosenQuantity(place) {
  if (field.indicator.value !== OWN) return indicator(place, field.indicator.value);
  const [first, last] = [field.from.valueAsNumber, field.to.value === "" ? AGES - 1 : field.to.valueAsNumber];
  const isGroup = [first, last].every(Number.isInteger) && first >= 0 && first <= last && last < AGES;
  return isGroup ? ageGroup(place, first, last, field.sex.value) : null;
}

// The controls and the parts of the page that depend on the places.
function arrange(place, other) {
  const has = (name) => name === OWN || [place, other ?? place].every((one) => one.indicators.includes(name));
  for (const option of field.indicator.options) option.disabled = !has(option.value);
  if (field.indicator.selectedOptions[0].disabled) field.indicator.value = "population";
  part("own-ages").hidden = field.indicator.value !== OWN;
  part("scale").hidden = !other;
  for (const box of form.querySelectorAll(".overlay input")) box.disabled = Boolean(other);
  for (const block of document.querySelectorAll("[data-place]")) block.hidden = block.dataset.place !== place.code;
  for (const name of document.querySelectorAll(".chosen-place")) name.textContent = place.name;
  for (const map of document.querySelectorAll("[data-map]")) map.hidden = map.dataset.map !== field.map?.value;
  for (const copy of form.querySelectorAll("[data-year]")) if (copy !== document.activeElement) copy.value = field.year.value;
}

const main = new Panel(part("fan"), field.year), ages = new Panel(part("pyramid"));
const small = [...form.querySelectorAll(".small-chart")].map((root) => new Panel(root));
let turn = 0, smallOf = "";

function showIn(panel, chart) {
  panel.show(chart);
  panel.root.querySelector(".note").textContent = chart.note;
}

async function redraw() {
  const mine = ++turn, place = placeOf(field.region.value), other = field.beside.value === place.code ? null : placeOf(field.beside.value);
  form.ariaBusy = true;
  arrange(place, other);
  const [quantity, kept] = await Promise.all([chosenQuantity(place), hasDraws ? keptDraws() : null]);
  const chart = quantity && (other
    ? await pair([[place, quantity], [other, await chosenQuantity(other)]], kept)
    : await withOverlays(await fan(place, quantity, kept), quantity, kept));
  const answer = quantity && hasDraws ? await chanceOf(place, quantity, kept) : { text: "" };
  const byAge = await pyramid(place, kept), view = [place.code, kept?.words].join();
  const others = view === smallOf ? [] : await Promise.all(small.map(async (_, at) => fan(place, await indicator(place, SMALL[at]), kept, 51)));
  if (mine !== turn) return; // the reader has moved on
  part("ages-fault").hidden = Boolean(quantity);
  main.root.hidden = !quantity;
  if (chart) showIn(main, chart);
  const standIns = quantity?.standIns[place === places[0] && !other ? "whole" : "region"] ?? [];
  Object.assign(part("stand-ins"), { textContent: standIns.join(" "), hidden: !standIns.length });
  showIn(ages, byAge);
  others.forEach((one, at) => showIn(small[at], kept ? { ...one, note: `${one.note} ${say("dotted")}` } : one));
  smallOf = view;
  if (hasDraws) showChance(answer);
  form.ariaBusy = false;
}

// The typed year and the pyramid's slider move the year. A year that is half typed moves nothing.
for (const copy of form.querySelectorAll("[data-year]")) {
  copy.addEventListener("input", (event) => {
    event.stopPropagation();
    if (copy.value && copy.checkValidity()) setField(field.year, copy.value);
  });
  copy.addEventListener("blur", () => { copy.value = field.year.value; });
}
// A value for one indicator or place means nothing for another.
for (const name of ["indicator", "region"]) field[name].addEventListener("input", () => { if (hasDraws) field.value.value = ""; });
for (const link of document.querySelectorAll("a[data-region]")) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    setField(field.region, link.dataset.region);
    field.region.focus({ preventScroll: true });
    part("answer").scrollIntoView();
  });
}
for (const button of document.querySelectorAll("[data-save-map]")) {
  button.addEventListener("click", () => saveDrawing(document.querySelector("[data-map]:not([hidden]) svg"), button.dataset.saveMap));
}
// The address holds the view, so the contents scroll without it.
for (const link of document.querySelectorAll("nav a")) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    const target = document.querySelector(link.hash);
    target.querySelector("details.folded")?.setAttribute("open", "");
    target.scrollIntoView();
  });
}
for (const control of document.querySelectorAll(".scripted")) control.hidden = false;
keepInAddress(form, redraw);
