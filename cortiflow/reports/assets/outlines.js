// The viewer's volumes and meshes, and their outlines in a slice.
const STEPS_A_VOXEL = 16; // as in viewer_data.py

function packed(figure, name) {
  const text = atob(figure.querySelector(`[data-volume=${name}]`).textContent);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

async function unpacked(figure, name) {
  const stream = new Blob([packed(figure, name)]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

function readMesh(bytes) {
  const count = bytes.length / 4;
  let at = 0;
  const next = () => {
    const value = bytes[at] | (bytes[count + at] << 8) | (bytes[2 * count + at] << 16) | (bytes[3 * count + at++] << 24);
    return (value >>> 1) ^ -(value & 1);
  };
  const columns = (length) =>
    [0, 1, 2].map(() => {
      const column = new Int32Array(length);
      for (let index = 0, sum = 0; index < length; index++) column[index] = sum += next();
      return column;
    });
  const [vertices, faces] = [next(), next()];
  const white = columns(vertices);
  const pial = columns(vertices).map((steps, axis) => steps.map((step, index) => step + white[axis][index]));
  return { white, pial, faces: columns(faces) };
}

// The lines where the slice cuts a mesh, in voxels.
function section(points, faces, [across, up, through], slice) {
  const path = new Path2D();
  const [depth, level] = [points[through], slice * STEPS_A_VOXEL + 0.5];
  for (let face = 0; face < faces[0].length; face++) {
    let first = true;
    for (let corner = 0; corner < 3; corner++) {
      const a = faces[corner][face];
      const b = faces[(corner + 1) % 3][face];
      if (depth[a] < level === depth[b] < level) continue;
      const share = (level - depth[a]) / (depth[b] - depth[a]);
      const [x, y] = [points[across], points[up]].map((each) => (each[a] + share * (each[b] - each[a])) / STEPS_A_VOXEL);
      first ? path.moveTo(x, y) : path.lineTo(x, y);
      first = false;
    }
  }
  return path;
}

// For each label, its outline in the slice.
function outlines(labels, dims, [across, up, through], slice) {
  const [paths, strides] = [new Map(), [1, dims[0], dims[0] * dims[1]]];
  for (let y = 0; y < dims[up]; y++) {
    for (let x = 0; x < dims[across]; x++) {
      const index = slice * strides[through] + y * strides[up] + x * strides[across];
      const label = labels[index];
      if (!label) continue;
      if (!paths.has(label)) paths.set(label, new Path2D());
      for (const [dx, dy] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
        if (labels[index + dx * strides[across] + dy * strides[up]] === label) continue;
        paths.get(label).moveTo(x + (dx - dy) / 2, y + (dy - dx) / 2);
        paths.get(label).lineTo(x + (dx + dy) / 2, y + (dy + dx) / 2);
      }
    }
  }
  return paths;
}
