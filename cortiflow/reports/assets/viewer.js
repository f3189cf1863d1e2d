// Each scan's viewer. NiiVue draws the slice; outlines and seeds lie on a canvas above it.
const STEPS_A_VOXEL = 16; // as in viewer_data.py
const PLANES = { axial: [0, 1, 2], coronal: [0, 2, 1], sagittal: [1, 2, 0] }; // the axes across, up and through
const PLAIN_COLOURS = { mask: ["mask"], lesions: ["lesion"], tissue: ["GM", "WM", "CSF"], ribbon: ["pial"] };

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

async function startViewer(figure) {
  const find = (selector) => figure.querySelector(selector);
  const [canvas, lines] = figure.querySelectorAll("canvas");
  if (!document.createElement("canvas").getContext("webgl2")) {
    find(".stage").replaceWith("This browser has no WebGL 2, which the viewer needs.");
    return;
  }
  const viewer = new niivue.Niivue({
    backColor: [0, 0, 0, 1],
    dragAndDropEnabled: false,
    sliceType: niivue.SLICE_TYPE.AXIAL,
    crosshairWidth: 0,
    isOrientationTextVisible: false,
    logLevel: "error",
  });
  await viewer.attachToCanvas(canvas);
  const scan = await niivue.NVImage.new(packed(figure, "scan").buffer, "scan.nii.gz");
  [scan.cal_min, scan.cal_max] = [0, scan.global_max];
  viewer.addVolume(scan);
  const [dims, volumes, meshes, seeds] = [scan.hdr.dims.slice(1, 4), {}, [], []];
  for (const { dataset } of figure.querySelectorAll("[data-volume]:not([data-volume=scan])")) {
    const bytes = await unpacked(figure, dataset.volume);
    if (dataset.volume.startsWith("mesh")) meshes.push(readMesh(bytes));
    else volumes[dataset.volume] = bytes.subarray(bytes.length - dims[0] * dims[1] * dims[2]);
  }
  const cursor = dims.map((length) => Math.round(length / 2));
  const millimetres = (voxel) => scan.hdr.affine.slice(0, 3).map((row) => voxel.reduce((sum, at, axis) => sum + at * row[axis], row[3]));
  const plane = () => find("[data-plane]:checked").value;
  const fraction = () => cursor.map((at, axis) => (at + 0.5) / dims[axis]);
  let toPixels = new DOMMatrix();

  const drawLines = () => {
    const [axes, tile] = [PLANES[plane()], viewer.screenSlices[0]];
    if (!tile) return;
    const [left, top, width] = tile.leftTopWidthHeight;
    const [origin, right, below] = [[1, 1], [2, 1], [1, 2]].map(([x, y]) => {
      const place = viewer.screenXY2TextureFrac(left + 20 * x, top + 20 * y, 0, false);
      return axes.slice(0, 2).map((axis) => place[axis] * dims[axis] - 0.5);
    });
    const steps = [right, below].flatMap((each) => each.map((at, axis) => (at - origin[axis]) / 20));
    toPixels = new DOMMatrix([...steps, ...origin]).translate(-left - 20, -top - 20).inverse();
    [lines.width, lines.height] = [canvas.width, canvas.height];
    const [pen, slice] = [lines.getContext("2d"), cursor[axes[2]]];
    pen.rect(...tile.leftTopWidthHeight);
    pen.clip();
    const stroke = (path, colour) => {
      const shown = new Path2D();
      shown.addPath(path, toPixels);
      [pen.strokeStyle, pen.lineWidth] = [`rgb(${colour})`, 1.5 * devicePixelRatio];
      pen.stroke(shown);
    };
    for (const { dataset: { layer } } of figure.querySelectorAll("[data-layer]:checked")) {
      if (layer === "surfaces") {
        for (const mesh of meshes) for (const name of ["pial", "white"]) stroke(section(mesh[name], mesh.faces, axes, slice), COLOURS[name]);
        continue;
      }
      for (const [label, path] of outlines(volumes[layer], dims, axes, slice)) {
        stroke(path, layer === "structures" ? STRUCTURES[label][1] : COLOURS[PLAIN_COLOURS[layer][label - 1]]);
      }
    }
    [pen.fillStyle, pen.font, pen.textAlign] = ["#ffe600", `${16 * devicePixelRatio}px sans-serif`, "center"];
    for (const { voxel, name } of [{ voxel: cursor, name: "" }, ...seeds].filter(({ voxel }) => voxel[axes[2]] === slice)) {
      const { x, y } = toPixels.transformPoint({ x: voxel[axes[0]], y: voxel[axes[1]] });
      pen.fillRect(x - 2, y - 2, 5, 5);
      pen.fillText(name, x, y - 8);
    }
    const sides = [...(axes[0] ? "PA" : "LR")];
    if (toPixels.a < 0) sides.reverse();
    sides.forEach((side, index) => pen.fillText(side, left + (index ? width - 12 : 12), lines.height / 2));
  };
  const drawScene = viewer.drawScene.bind(viewer); // NiiVue also redraws by itself, as after a resize
  viewer.drawScene = () => (drawScene(), drawLines());

  const show = () => {
    const through = PLANES[plane()][2];
    cursor.forEach((at, axis) => (cursor[axis] = Math.max(0, Math.min(Math.round(at), dims[axis] - 1))));
    Object.assign(find("[data-slice]"), { max: dims[through] - 1, value: cursor[through] });
    const label = volumes.structures?.[cursor[0] + dims[0] * (cursor[1] + dims[1] * cursor[2])];
    const place = millimetres(cursor).map((at, axis) => `${"xyz"[axis]} ${at.toFixed(1)}`);
    find("output").value = `Scanner RAS: ${place.join(", ")} mm. ${STRUCTURES[label]?.[0] ?? ""} ${seeds.length ? `(${seeds.length} seeds)` : ""}`;
    viewer.scene.crosshairPos = fraction();
    viewer.setSliceType(niivue.SLICE_TYPE[plane().toUpperCase()]);
  };
  const zoom = (factor) => {
    const times = Math.max(1, Math.min(viewer.scene.pan2Dxyzmm[3] * factor, 16));
    const [middle, wanted] = [[0.5, 0.5, 0.5], fraction()].map((place) => viewer.frac2mm(place));
    viewer.scene.pan2Dxyzmm = [...[0, 1, 2].map((axis) => (times < 1.01 ? 0 : middle[axis] - times * wanted[axis])), times];
    show();
  };
  lines.onclick = (event) => {
    const [axes, scale, name] = [PLANES[plane()], lines.width / lines.clientWidth, find("[data-seed]").value];
    const { x, y } = toPixels.inverse().transformPoint({ x: event.offsetX * scale, y: event.offsetY * scale });
    [cursor[axes[0]], cursor[axes[1]]] = [Math.round(x), Math.round(y)];
    if (name) seeds.push({ voxel: [...cursor], name });
    show();
  };
  lines.onwheel = (event) => {
    event.preventDefault();
    if (event.ctrlKey) return zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2);
    cursor[PLANES[plane()][2]] += Math.sign(event.deltaY);
    show();
  };
  find("[data-slice]").oninput = ({ target }) => ((cursor[PLANES[plane()][2]] = Number(target.value)), show());
  for (const button of figure.querySelectorAll("[data-zoom]")) button.onclick = () => zoom(Number(button.dataset.zoom));
  find("[data-undo]").onclick = () => (seeds.pop(), show());
  find("[data-save]").onclick = () => {
    const rows = seeds.map(({ voxel, name }) => `${millimetres(voxel).map((at) => at.toFixed(2)).join("\t")}\t${name}\n`);
    const href = URL.createObjectURL(new Blob(["x\ty\tz\ttissue\n", ...rows], { type: "text/tab-separated-values" }));
    Object.assign(document.createElement("a"), { href, download: `${figure.dataset.name}_seeds.tsv` }).click();
  };
  figure.onchange = show;
  show();
  figure.dataset.ready = "";
}

// A browser gives few WebGL contexts, so all but the first viewer wait until they are seen.
const [firstViewer, ...otherViewers] = document.querySelectorAll("figure.viewer");
const watcher = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    watcher.unobserve(target);
    startViewer(target);
  }
});
otherViewers.forEach((figure) => watcher.observe(figure));
startViewer(firstViewer);
