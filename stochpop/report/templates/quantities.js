// What a report knows of each place. report/explorer.py makes the data.
const { years, labels, flows, places } = pageData;
const AGES = 101, LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975], hasDraws = "draws" in places[0];
const placeOf = (code) => places.find((place) => place.code === code);
const lastYearOf = (name) => years.at(-1) - flows.includes(name);
const ageName = (age) => (age === AGES - 1 ? `${age}+` : String(age));

// Each of a place's arrays is unpacked when it is first needed.
function unpacked(place, key, name = "") {
  if (place.sameAs && !(key in place)) return unpacked(placeOf(place.sameAs), key, name);
  const packed = name ? place[key][name] : place[key];
  place.ready ??= {};
  return place.ready[key + name] ??= ("scores" in packed ? unpackPyramids : "step" in packed ? unpackSample : unpackNumbers)(packed);
}

function quantiles(values) {
  const sorted = Float64Array.from(values).sort();
  return LEVELS.map((level) => {
    const at = level * (sorted.length - 1), below = Math.floor(at);
    return sorted[below] + (at - below) * (sorted[Math.ceil(at)] - sorted[below]);
  });
}

// The paths of the draws that a "what if" keeps. It knows only so many of the first draws.
const among = (paths, kept) => (kept ? paths.filter((_, draw) => kept.has(draw)) : paths);
const byLevel = (rows) => LEVELS.map((_, level) => rows.map((row) => row[level]));
const spreadOf = (paths) => byLevel(range(paths[0].length).map((year) => quantiles(paths.map((path) => path[year]))));

// A quantity has its `central` path, its `exact` quantiles if they are known, and `paths()`.
async function indicator(place, name) {
  const at = place.indicators.indexOf(name), count = lastYearOf(name) - years[0] + 1;
  const [table, scenarios] = await Promise.all([unpacked(place, "table"), unpacked(place, "scenarios")]);
  const [central, ...exact] = range(1 + LEVELS.length).map((value) => table.row(at, value).slice(0, count));
  const paths = async () => {
    const draws = await unpacked(place, "draws", name);
    return range(draws.shape[0]).map((draw) => draws.row(draw).subarray(0, count));
  };
  const observed = place.observed[name] ?? [];
  return { ...labels[name], central, exact, paths, observed, scenario: async (index) => scenarios.row(index, at) };
}

async function scenarioPyramid(place, index, year) {
  const [central, times] = await Promise.all([unpacked(place, "pyramids"), unpacked(place, "scenarioPyramids")]);
  const own = times.row(index, year);
  return central.row(year).map((people, cell) => Math.max((people + 1) * own[cell] - 1, 0));
}

async function ageGroup(place, first, last, sex) {
  const cells = (sex === "" ? [0, 1] : [Number(sex)]).flatMap((side) => range(last - first + 1, side * AGES + first));
  const sum = (people) => cells.reduce((total, cell) => total + people[cell], 0);
  const [pyramids, past] = await Promise.all([unpacked(place, "pyramids"), unpacked(place, "past")]);
  const ages = last === AGES - 1 ? `${first}+` : first === last ? `${first}` : `${first}-${last}`;
  const listed = hasDraws && sex === "" ? pageData.groups.indexOf(ages) : -1, groups = listed >= 0 && await unpacked(place, "groups");
  const paths = async () => {
    const { draws, sums } = await unpacked(place, "ages"), byYear = years.map((_, year) => sums(year, cells));
    return range(draws).map((draw) => byYear.map((year) => year[draw]));
  };
  const seen = new Map(place.pastYears.map((year, at) => [year, sum(past.row(at))]));
  if (ages === "65+" && sex === "") {
    const [shares, people] = ["share_65_plus", "population"].map((name) => place.observed[name]?.[0] ?? ["", [], []]);
    shares[1].forEach((year, at) => {
      if (year < years[0] && !seen.has(year) && people[1].includes(year)) seen.set(year, shares[2][at] * people[2][people[1].indexOf(year)] / 100);
    });
  }
  const known = [...seen.keys()].sort();
  return {
    ...labels.population, title: say(["men", "women"][sex] ?? "people", { ages }), paths,
    exact: groups ? LEVELS.map((_, level) => groups.row(listed, level)) : null,
    central: years.map((_, year) => sum(pyramids.row(year))),
    observed: known.length ? [[say("observed"), known, known.map((year) => seen.get(year))]] : [],
    scenario: (index) => Promise.all(years.map(async (_, year) => sum(await scenarioPyramid(place, index, year)))),
  };
}
