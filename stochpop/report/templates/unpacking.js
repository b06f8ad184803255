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

async function unpackSample({ shape, step, shift, centre, scale, bytes }) {
  const [middle, spread, steps] = await Promise.all([unpackNumbers(centre), unpackNumbers(scale), inflated(bytes)]);
  const [draws, years, columns] = shape, codes = new Int8Array(steps.buffer), values = new Float32Array(codes.length);
  const distances = Array.from({ length: 256 }, (_, code) => Math.sinh((code - 128) * step));
  for (let draw = 0, at = 0; draw < draws; draw++) {
    for (let year = 0, cell = 0; year < years; year++) {
      for (let column = 0; column < columns; column++, cell++, at++) {
        if (year) codes[at] += codes[at - shift - (column < shift ? 0 : columns)];
        values[at] = middle.values[cell] + spread.values[cell] * distances[codes[at] + 128];
      }
    }
  }
  return shaped(values, shape);
}
