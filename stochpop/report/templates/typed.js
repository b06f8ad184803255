// Numbers as people type them: 57.000.000, 1,0, 57M, "300 mil".
const WORDS = [
  [/^(k|thousands?|mil|miles)$/, 1e3], [/^(m|mm|mn|mill?\.|millions?|mill[oó]n(es)?)$/, 1e6],
  [/^(b|bn|billions?|mil millones)$/, 1e9], [/^(%|percent|por ciento)?$/, 1],
];

// Every reading of the text, with that of the report's language first. None if it is no number.
function readings(text) {
  const found = /^([-+−–]?)\s*(\d[\d.,\s']*|[.,]\d+)(?:e([-+]?\d+))?\s*(.*)$/.exec(text.trim().toLowerCase());
  const times = found && WORDS.find(([pattern]) => pattern.test(found[4]))?.[1];
  if (!times) return [];
  const digits = found[2].replace(/[\s']/g, ""), marks = (0.5).toLocaleString(locale).includes(",") ? [",", "."] : [".", ","];
  const values = marks.flatMap((decimal, at) => {
    const [whole, fraction = "", ...more] = digits.split(decimal), groups = whole.split(marks[1 - at]);
    const isGrouped = groups.length === 1 || (/^[1-9]\d{0,2}$/.test(groups[0]) && groups.slice(1).every((x) => x.length === 3));
    if (more.length || !isGrouped || /\D/.test(fraction)) return [];
    const size = Number(`${groups.join("")}.${fraction}e${found[3] ?? 0}`) * times;
    return [Number(size.toPrecision(12)) * (found[1] && found[1] !== "+" ? -1 : 1)];
  });
  return [...new Set(values.filter(isNumber))];
}

// Its `value`, if only one reading is near the chart's values, and that one is the language's own.
// Otherwise the `choices` to ask about.
function understood(text, least, most) {
  const all = readings(text), span = most - least;
  const isNear = (value) => value <= most + span && value >= (least > 0 ? Math.max(least - span, least / 4) : least - span);
  const near = all.filter(isNear);
  if (near.length === 1 && near[0] === all[0]) return { value: all[0] };
  const scaled = near.length ? [] : all.flatMap((value) => [1e3, 1e6, 100].map((times) => Number((value * times).toPrecision(12)))).filter(isNear);
  return { choices: [...new Set([...near, ...scaled.slice(0, 1), ...all.slice(0, 1)])], isFar: !near.length };
}
