// The reverse of report/packing.py.
async function inflated(text) {
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// Flat values with their shape. `row(i, j)` gives those along the axes after these indices.
function shaped(values, shape) {
  const row = (...indices) => {
    let size = values.length, first = 0;
    indices.forEach((index, axis) => { size /= shape[axis]; first += index * size; });
    return values.subarray(first, first + size);
  };
  return { values, shape, row };
}

async function unpackNumbers({ shape, dropped, bytes }) {
  const planes = await inflated(bytes), count = planes.length / 4, words = new Int32Array(count);
  for (let i = 0, last = 0; i < count; i++) {
    const step = planes[i] | planes[count + i] << 8 | planes[2 * count + i] << 16 | planes[3 * count + i] << 24;
    last = last + (step >>> 1 ^ -(step & 1)) | 0;
    words[i] = last << dropped;
  }
  return shaped(new Float32Array(words.buffer), shape);
}

// From -0.5 to 0.5, evenly over the draws.
const jitter = (draw) => (draw * 0.6180339887) % 1 - 0.5;

async function unpackSample({ shape, step, centre, scale, bytes }) {
  const [middle, spread, steps] = await Promise.all([unpackNumbers(centre), unpackNumbers(scale), inflated(bytes)]);
  const [draws, years, columns] = shape, codes = new Int8Array(steps.buffer), values = new Float32Array(codes.length);
  for (let draw = 0, at = 0; draw < draws; draw++) {
    // The draws that were rounded to one value are spread over its step, so that shares move smoothly.
    const within = jitter(draw);
    for (let cell = 0; cell < years * columns; cell++, at++) {
      if (cell >= columns) codes[at] += codes[at - columns];
      values[at] = middle.values[cell] + spread.values[cell] * Math.sinh((codes[at] + within) * step);
    }
  }
  return shaped(values, shape);
}

// `sums(year, cells)` gives the people in those cells, in every draw.
async function unpackPyramids(packed) {
  const [mean, sd, scores, steps] = await Promise.all([
    unpackNumbers(packed.mean), unpackNumbers(packed.sd), unpackSample(packed.scores), inflated(packed.loadings),
  ]);
  const codes = new Int8Array(steps.buffer), [draws, years, patterns] = scores.shape;
  for (let at = 1; at < codes.length; at++) codes[at] += codes[at - 1];
  const loadings = shaped(codes, [years, patterns + 1, mean.shape[1]]);
  // Nearly a standard normal, by Tukey's formula, for what the patterns leave out.
  const noise = range(draws).map((draw) => 0.5 + 0.998 * jitter(draw * 7 + 3)).map((u) => 4.91 * (u ** 0.14 - (1 - u) ** 0.14));
  const sums = (year, cells) => {
    const total = (of) => cells.reduce((sum, cell) => sum + of(cell), 0), spread = sd.row(year), middle = mean.row(year);
    const rows = range(patterns + 1).map((pattern) => loadings.row(year, pattern));
    const weights = rows.slice(0, -1).map((row) => total((cell) => row[cell] * spread[cell] / 127));
    const left = Math.sqrt(total((cell) => (rows[patterns][cell] * spread[cell] / 127) ** 2)), centre = total((cell) => middle[cell]);
    return noise.map((extra, draw) => {
      const first = (draw * years + year) * patterns;
      return Math.max(weights.reduce((sum, weight, at) => sum + weight * scores.values[first + at], centre + left * extra), 0);
    });
  };
  return { draws, sums };
}
