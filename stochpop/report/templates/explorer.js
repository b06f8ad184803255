// The reader's own questions to a projection. report/explorer.py makes the data.
const { years, labels, flows, places } = pageData;
const form = document.getElementById("explore"), field = form.elements;
const OWN = "own ages", AGES = 101, LEAST_DRAWS = 50, SINGLE_DRAWS = 5;
const MEDIAN = "#12406b", CENTRAL = "#c8401e", EARLIER = "#7a6a3a";
const OTHERS = ["#009e73", "#cc79a7", "#e69f00", "#000000"], DASHES = [[], [10, 4], [2, 3], [10, 3, 2, 3], [4, 8]];
const LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975];
// Widest first: the positions of its ends among the levels, its colour and its percent.
const BANDS = [[0, 6, "#d7e6f3", 95], [1, 5, "#aecbe6", 80], [2, 4, "#7dabd6", 50]];
const SMALL = ["population", "share_65_plus", "births", "deaths", "tfr", "net_migration"];
const hasDraws = "draws" in places[0];

const percent = (value, decimals = 0) => say("percent", { value: figure(value, decimals) });
const part = (name) => document.getElementById(name);
const lastYearOf = (name) => years.at(-1) - flows.includes(name);

// Each of a place's arrays is unpacked when it is first needed.
function unpacked(place, key) {
  place.ready ??= {};
  if (!(key in place)) return place.ready[key] ??= sumOfParts(place, key);
  return place.ready[key] ??= ("step" in place[key] ? unpackSample : unpackNumbers)(place[key]);
}

async function sumOfParts(place, key) {
  const parts = await Promise.all(places.filter(({ code }) => place.parts.includes(code)).map((one) => unpacked(one, key)));
  return shaped(parts[0].values.map((_, at) => parts.reduce((sum, one) => sum + one.values[at], 0)), parts[0].shape);
}

function quantiles(values) {
  const sorted = Float64Array.from(values).sort();
  return LEVELS.map((level) => {
    const at = level * (sorted.length - 1), below = Math.floor(at);
    return sorted[below] + (at - below) * (sorted[Math.ceil(at)] - sorted[below]);
  });
}

// A quantity has its `central` path, its `exact` quantiles if they are known, and `paths()`.
async function indicator(place, name) {
  const at = place.indicators.indexOf(name), count = lastYearOf(name) - years[0] + 1;
  const [table, scenarios] = await Promise.all([unpacked(place, "table"), unpacked(place, "scenarios")]);
  const [central, ...exact] = range(1 + LEVELS.length).map((value) => table.row(at, value).slice(0, count));
  const paths = async () => {
    const draws = await unpacked(place, "draws");
    return range(draws.shape[0]).map((draw) => range(count).map((year) => draws.row(draw, year)[at]));
  };
  const observed = place.observed[name] ?? [];
  return { ...labels[name], central, exact, paths, observed, scenario: (index) => scenarios.row(index, at) };
}

async function ageGroup(place, first, last, sex) {
  const sexes = sex === "" ? [0, 1] : [Number(sex)];
  const sum = (cells) => {
    let total = 0;
    for (const side of cells.length > AGES ? sexes : [0]) {
      for (let age = first; age <= last; age++) total += cells[side * AGES + age];
    }
    return Math.max(total, 0);
  };
  const [pyramids, past] = await Promise.all([unpacked(place, "pyramids"), unpacked(place, "past")]);
  const paths = async () => {
    const draws = await unpacked(place, "ages");
    return range(draws.shape[0]).map((draw) => years.map((_, year) => sum(draws.row(draw, year))));
  };
  const ages = last === AGES - 1 ? `${first}+` : first === last ? `${first}` : `${first}-${last}`;
  return {
    ...labels.population, title: say(["men", "women"][sex] ?? "people", { ages }), paths,
    central: years.map((_, year) => sum(pyramids.row(year))),
    observed: [["", place.pastYears, place.pastYears.map((_, at) => sum(past.row(at)))]],
  };
}

// Which draws the reader keeps, by their number, or null for all.
async function keptDraws() {
  const name = field.if.value, share = Number(field.part.value);
  part("if-details").hidden = !name;
  part("if-answer").textContent = "";
  if (!name) return null;
  const { paths, decimals } = await indicator(places[0], name), isFlow = flows.includes(name);
  const year = Math.min(Number(field.by.value), lastYearOf(name)), last = year - years[0];
  const mean = (path) => path.slice(0, last + 1).reduce((a, b) => a + b) / (last + 1);
  const values = (await paths()).map((path) => (isFlow ? mean(path) : path[last]));
  const ranked = range(values.length).sort((a, b) => Math.sign(share) * (values[b] - values[a]));
  const kept = ranked.slice(0, Math.round(Math.abs(share) * values.length));
  const bound = say(share > 0 ? "above" : "below", { value: figure(values[kept.at(-1)], decimals == null ? null : decimals + 1) });
  const words = { what: labels[name].title, bound, first: years[0], year, count: figure(kept.length, 0), all: figure(values.length, 0) };
  part("if-answer").textContent = say(isFlow ? "keptFlow" : "keptStock", words);
  return new Set(kept);
}

const among = (paths, kept) => (kept ? paths.filter((_, draw) => kept.has(draw)) : paths);
const byLevel = (rows) => LEVELS.map((_, level) => rows.map((row) => row[level]));
const spreadOf = (paths) => byLevel(range(paths[0].length).map((year) => quantiles(paths.map((path) => path[year]))));

function sampleNote(count) {
  return say(count < LEAST_DRAWS ? "tooFew" : "fromSample", { count: figure(count, 0), least: LEAST_DRAWS });
}

async function fan(place, quantity, kept, yearsBack = 51) {
  const { title, unit, decimals, central, exact, observed } = quantity, x = years.slice(0, central.length);
  const chart = { title, unit: `${place.name}, ${unit}`, axis: say("year"), decimals, bands: [], lines: [], note: "" };
  let spread = hasDraws ? exact : null;
  if (hasDraws && (kept || !exact)) {
    const all = await quantity.paths(), paths = among(all, kept);
    spread = paths.length < LEAST_DRAWS ? null : spreadOf(paths);
    chart.note = sampleNote(paths.length);
    if (kept) {
      const before = exact ?? spreadOf(all), look = { x, colour: EARLIER, dash: [2, 3], width: 1.5 };
      chart.lines.push({ label: say("allLow"), y: before[1], ...look }, { label: say("allHigh"), y: before[5], ...look });
    }
  }
  if (spread) {
    chart.bands = BANDS.map(([low, high, colour, level]) => ({ label: percent(level), x, low: spread[low], high: spread[high], colour }));
    chart.lines.unshift({ label: say("median"), x, y: spread[3], colour: MEDIAN });
  }
  chart.lines.push({ label: pageData.central, x, y: central, colour: CENTRAL, dash: [7, 3] });
  observed.forEach(([series, seen, values], order) => {
    const shown = range(seen.length).filter((i) => seen[i] >= years[0] - yearsBack);
    const label = say("observed") + (series && observed.length > 1 ? ` (${series})` : "");
    const look = { colour: order ? MUTED : INK, dash: order ? [2, 2] : [], observed: true };
    chart.lines.push({ label, x: shown.map((i) => seen[i]), y: shown.map((i) => values[i]), ...look });
  });
  return chart;
}

async function withOverlays(chart, quantity, kept) {
  const x = years.slice(0, quantity.central.length);
  pageData.scenarios.forEach(([label], index) => {
    if (quantity.scenario && field[`s${index}`].checked) {
      const look = { colour: OTHERS[index % OTHERS.length], dash: DASHES[index % DASHES.length] };
      chart.lines.push({ label, x, y: quantity.scenario(index), ...look });
    }
  });
  if (hasDraws && field.draws.checked) {
    // The two draws of a pair mirror each other, so only the first of each is shown.
    const paths = among(await quantity.paths(), kept).filter((_, at) => at % 2 === 0);
    paths.slice(0, SINGLE_DRAWS).forEach((y, at) => {
      chart.lines.push({ label: say("draw", { number: at + 1 }), x, y, colour: MUTED, width: 1, unnamed: true });
    });
  }
  return chart;
}

async function chanceText(quantity, kept) {
  const value = field.value.valueAsNumber, answer = { text: say("askValue") };
  if (!isNumber(value)) return answer;
  const paths = among(await quantity.paths(), kept), count = paths.length, last = paths[0]?.length - 1;
  if (count < LEAST_DRAWS) return { text: sampleNote(count) };
  const at = Number(field.year.value) - years[0], isOnce = field.when.value === "year";
  if (isOnce && at > last) return { text: say("nothing") };
  const holds = (found) => (field.side.value === "above" ? found > value : found < value);
  const share = paths.filter((path) => (isOnce ? holds(path[at]) : path.some(holds))).length / count;
  // Two standard errors, which never vanish, since a rare event may not have been drawn.
  const steadied = (share * count + 2) / (count + 4), error = 200 * Math.sqrt(steadied * (1 - steadied) / count);
  const words = {
    what: quantity.title, bound: say(field.side.value, { value: value.toLocaleString(locale, { maximumFractionDigits: 6 }) }),
    year: years[isOnce ? at : last], chance: percent(100 * share), error: figure(error, error < 1 ? 1 : 0), count: figure(count, 0),
  };
  return { text: say(isOnce ? "chanceIn" : "chanceBy", words), share, count };
}

async function pyramid(place, kept) {
  const year = Number(field.year.value), at = year - years[0], x = range(AGES);
  const central = await unpacked(place, "pyramids"), exact = hasDraws && await unpacked(place, "bands");
  const chart = {
    title: say("pyramid", { year }), unit: `${place.name}: ${say("sides")}`, axis: say("age"), upright: true, bands: [], lines: [],
    reach: 1.02 * (exact ? exact.row(4) : central.values).reduce((a, b) => Math.max(a, b)), note: "",
  };
  let spread = exact && [0, 1, 1, 2, 3, 3, 4].map((level) => exact.row(level, at));
  if (kept && place === places[0]) {
    const draws = await unpacked(place, "ages"), cells = among(range(draws.shape[0]), kept).map((draw) => draws.row(draw, at));
    spread = cells.length < LEAST_DRAWS ? null : spreadOf(cells);
    chart.note = sampleNote(cells.length);
  } else if (kept) chart.note = say("allDraws");
  [say("male"), say("female")].forEach((side, sex) => {
    const own = (cells) => cells.slice(sex * AGES, (sex + 1) * AGES), common = { side, x, sign: sex ? 1 : -1 };
    if (spread) {
      for (const [low, high, colour, level] of BANDS.slice(0, 2)) {
        chart.bands.push({ label: percent(level), low: own(spread[low]), high: own(spread[high]), colour, ...common });
      }
      chart.lines.push({ label: say("median"), y: own(spread[3]), colour: MEDIAN, width: 1.5, ...common });
    }
    chart.lines.push(
      { label: pageData.central, y: own(central.row(at)), colour: CENTRAL, dash: [7, 3], width: 1.5, ...common },
      { label: String(years[0]), y: own(central.row(0)), colour: INK, width: 1, ...common },
    );
  });
  return chart;
}

async function chosenQuantity(place) {
  for (const option of field.indicator.options) option.disabled = ![OWN, ...place.indicators].includes(option.value);
  if (field.indicator.selectedOptions[0].disabled) field.indicator.value = "population";
  const isOwn = field.indicator.value === OWN, bySex = place === places[0] || !hasDraws;
  part("own-ages").hidden = !isOwn;
  field.sex.disabled = !bySex;
  if (!bySex) field.sex.value = "";
  for (const box of form.querySelectorAll(".scenario input")) box.disabled = isOwn;
  if (!isOwn) return indicator(place, field.indicator.value);
  const [first, last] = [field.from.valueAsNumber, field.to.value === "" ? AGES - 1 : field.to.valueAsNumber];
  const isGroup = [first, last].every(Number.isInteger) && first >= 0 && first <= last && last < AGES;
  return isGroup ? ageGroup(place, first, last, field.sex.value) : null;
}

const main = new Panel(part("fan"), field.year), ages = new Panel(part("pyramid"));
const small = [...form.querySelectorAll(".small-chart")].map((root) => new Panel(root));
let turn = 0, smallOf = "";

function showIn(panel, chart) {
  panel.show(chart);
  panel.root.querySelector(".note").textContent = chart.note;
}

async function redraw() {
  const mine = ++turn, place = places.find(({ code }) => code === field.region.value);
  form.ariaBusy = true;
  part("pyramid-year").value = field.year.value;
  const [quantity, kept] = await Promise.all([chosenQuantity(place), hasDraws ? keptDraws() : null]);
  const chart = quantity && await withOverlays(await fan(place, quantity, kept), quantity, kept);
  const answer = quantity && hasDraws ? await chanceText(quantity, kept) : { text: "" };
  const byAge = await pyramid(place, kept), view = [place.code, part("if-answer")?.textContent].join();
  const others = view === smallOf ? [] : await Promise.all(small.map(async (_, at) => fan(place, await indicator(place, SMALL[at]), kept, 20)));
  if (mine !== turn) return; // the reader has moved on
  part("ages-fault").hidden = Boolean(quantity);
  main.root.hidden = !quantity;
  if (chart) showIn(main, chart);
  showIn(ages, byAge);
  others.forEach((other, at) => showIn(small[at], other));
  smallOf = view;
  if (hasDraws) {
    part("chance").textContent = answer.text;
    Object.assign(part("chance").dataset, { share: answer.share ?? "", count: answer.count ?? "" });
    const middle = chart?.lines[0].y.at(Math.min(field.year.value - years[0], quantity.central.length - 1));
    field.value.placeholder = isNumber(middle) ? Number(middle.toPrecision(3)) : "";
  }
  form.ariaBusy = false;
}

part("pyramid-year").addEventListener("input", (event) => {
  event.stopPropagation();
  setField(field.year, event.target.value);
});
// A value for one indicator or place means nothing for another.
for (const name of ["indicator", "region"]) field[name].addEventListener("input", () => { if (hasDraws) field.value.value = ""; });
for (const link of document.querySelectorAll("a[data-region]")) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    setField(field.region, link.dataset.region);
    field.region.focus({ preventScroll: true });
    form.scrollIntoView();
  });
}
keepInAddress(form, redraw);
