// Each scan's viewer. NiiVue draws the slice. Outlines and seeds lie on a canvas above it, which takes all input.
const PLANES = { axial: [0, 1, 2], coronal: [0, 2, 1], sagittal: [1, 2, 0] }; // the axes across, up and through
const LAYER_COLOURS = { mask: ["mask"], lesions: ["lesion"], tissue: ["GM", "WM", "CSF"], ribbon: ["pial"] };
const WHEEL_PIXELS = 50; // for one slice: a notch of a mouse is more, and a trackpad sends a few at a time
const DRAG_PIXELS = 4;

// With a dark rim, so that it can be read on white matter.
function mark(pen, text, x, y) {
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

async function startViewer(figure) {
  const find = (selector) => figure.querySelector(selector);
  const [canvas, lines] = figure.querySelectorAll("canvas");
  if (!canvas || !document.createElement("canvas").getContext("webgl2")) {
    find(".stage")?.replaceWith("This browser has no WebGL 2, which the viewer needs.");
    seedList(figure); // a scan that a seed has failed has no pictures, but that seed can be removed
    figure.dataset.ready = "";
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
  canvas.removeAttribute("tabindex"); // NiiVue's own keys would change its view behind our controls
  viewer.draw2D = (_, plane) => viewer.draw2DMain([0, 0, 0, 0], plane); // on the whole canvas, not a tile of it
  const [images, volumes, meshes] = [{}, {}, []];
  for (const { value } of figure.querySelectorAll("[data-contrast]")) {
    const image = (images[value] = await niivue.NVImage.new(packed(figure, value).buffer, `${value}.nii.gz`));
    [image.cal_min, image.cal_max] = [0, image.global_max];
  }
  const { affine, dims: [, ...sizes] } = images.scan.hdr;
  const dims = sizes.slice(0, 3);
  for (const { dataset: { volume } } of figure.querySelectorAll("[data-volume]")) {
    if (volume in images) continue;
    const bytes = await unpacked(figure, volume);
    if (volume.startsWith("mesh")) meshes.push(readMesh(bytes));
    else volumes[volume] = bytes.subarray(bytes.length - dims[0] * dims[1] * dims[2]);
  }

  const toScanner = new DOMMatrix([0, 1, 2, 3].flatMap((column) => affine.map((row) => row[column])));
  const moved = (matrix, [x, y, z]) => ["x", "y", "z"].map((axis) => matrix.transformPoint({ x, y, z })[axis]);
  const millimetres = (voxel) => moved(toScanner, voxel).map((at) => Number(at.toFixed(2)));
  const voxelOf = (point) => moved(toScanner.inverse(), point).map(Math.round);
  const inPicture = (voxel) => voxel.every((at, axis) => at >= 0 && at < dims[axis]);
  const valueAt = (volume, [x, y, z]) => volume?.[x + dims[0] * (y + dims[1] * z)];
  const fraction = (voxel) => voxel.map((at, axis) => (at + 0.5) / dims[axis]);
  const checked = (name) => find(`[data-${name}]:checked`).value;
  const axes = () => PLANES[checked("plane")];
  const middle = dims.map((length) => (length - 1) / 2);
  let [cursor, centre, zoom] = [middle.map(Math.round), [...middle], 1];
  let [toPixels, traced, wheeled, press] = [new DOMMatrix(), {}, 0, null];

  // The layers' paths in voxels, each with its colour. They are kept while the user pans or zooms.
  function tracedLayers() {
    const layers = [...figure.querySelectorAll("[data-layer]:checked")].map(({ dataset }) => dataset.layer);
    const slice = cursor[axes()[2]];
    const key = String([layers, axes(), slice]);
    const ofMesh = (mesh) => ["pial", "white"].map((name) => [section(mesh[name], mesh.faces, axes(), slice), COLOURS[name]]);
    const ofVolume = (layer) =>
      [...outlines(volumes[layer], dims, axes(), slice)].map(([label, path]) => [
        path,
        layer === "structures" ? STRUCTURES[label][1] : COLOURS[LAYER_COLOURS[layer][label - 1]],
      ]);
    if (traced.key !== key) traced = { key, paths: layers.flatMap((layer) => (layer === "surfaces" ? meshes.flatMap(ofMesh) : ofVolume(layer))) };
    return traced.paths;
  }

  function drawLines() {
    if (!viewer.screenSlices[0]) return;
    const [across, up, through] = axes();
    const [origin, right, below] = [[20, 20], [220, 20], [20, 220]].map(([x, y]) => {
      const place = viewer.screenXY2TextureFrac(x, y, 0, false);
      return [across, up].map((axis) => place[axis] * dims[axis] - 0.5);
    });
    const steps = [right, below].flatMap((each) => each.map((at, axis) => (at - origin[axis]) / 200));
    toPixels = new DOMMatrix([...steps, ...origin]).translate(-20, -20).inverse();
    [lines.width, lines.height] = [canvas.width, canvas.height];
    const [pen, unit] = [lines.getContext("2d"), devicePixelRatio];
    for (const [path, colour] of tracedLayers()) {
      const shown = new Path2D();
      shown.addPath(path, toPixels);
      Object.assign(pen, { strokeStyle: `rgb(${colour})`, lineWidth: 1.5 * unit }).stroke(shown);
    }
    Object.assign(pen, { fillStyle: "#ffe600", strokeStyle: "black", lineWidth: 4 * unit, lineJoin: "round" });
    Object.assign(pen, { font: `bold ${16 * unit}px sans-serif`, textAlign: "center", textBaseline: "middle" });
    const placed = seeds.all().map(({ point, tissue }) => [voxelOf(point), "•", tissue]);
    for (const [voxel, sign, name] of [[cursor, "+", ""], ...placed].filter(([voxel]) => voxel[through] === cursor[through])) {
      const { x, y } = toPixels.transformPoint({ x: voxel[across], y: voxel[up] });
      mark(pen, sign, x, y);
      mark(pen, name, x, y - 16 * unit);
    }
    const sides = [...(across ? "PA" : "LR")];
    if (toPixels.a < 0) sides.reverse();
    sides.forEach((side, index) => mark(pen, side, index ? lines.width - 14 * unit : 14 * unit, lines.height / 2));
  }

  function show(note = "") {
    const through = axes()[2];
    [cursor, centre] = [cursor, centre].map((voxel) => voxel.map((at, axis) => Math.max(0, Math.min(at, dims[axis] - 1))));
    centre[through] = cursor[through];
    Object.assign(find("[data-slice]"), { max: dims[through] - 1, value: cursor[through] });
    for (const key of figure.querySelectorAll("[data-legend]")) key.hidden = !find(`[data-layer=${key.dataset.legend}]`).checked;
    const place = millimetres(cursor).map((at, axis) => `${"xyz"[axis]} ${at.toFixed(1)}`);
    find("[data-place]").value = `Scanner RAS: ${place.join(", ")} mm. ${STRUCTURES[valueAt(volumes.structures, cursor)]?.[0] ?? ""}`;
    find("[data-note]").textContent = note;
    const image = images[checked("contrast")];
    if (viewer.volumes[0] !== image) {
      if (viewer.volumes.length) viewer.removeVolumeByIndex(0);
      viewer.addVolume(image);
    }
    const [whole, wanted] = [middle, zoom > 1 ? centre : middle].map((voxel) => viewer.frac2mm(fraction(voxel)));
    viewer.scene.pan2Dxyzmm = [...[0, 1, 2].map((axis) => whole[axis] - zoom * wanted[axis]), zoom];
    viewer.scene.crosshairPos = fraction(cursor);
    viewer.setSliceType(niivue.SLICE_TYPE[checked("plane").toUpperCase()]);
  }

  function zoomBy(factor) {
    zoom = Math.min(zoom * factor, 16);
    if (zoom < 1.01) zoom = 1;
    centre = [...cursor];
    show();
  }

  function step(slices) {
    cursor[axes()[2]] += slices;
    show();
  }

  function chooseNext(name) {
    const choices = [...figure.querySelectorAll(`[data-${name}]`)];
    choices[(choices.findIndex((each) => each.checked) + 1) % choices.length].checked = true;
    show();
  }

  // The place under the pointer, in voxels.
  function pointedAt(event) {
    const [[across, up], scale, voxel] = [axes(), lines.width / lines.clientWidth, [...cursor]];
    const { x, y } = toPixels.inverse().transformPoint({ x: event.offsetX * scale, y: event.offsetY * scale });
    [voxel[across], voxel[up]] = [x, y];
    return voxel;
  }

  const visit = (point) => {
    [cursor, centre] = [voxelOf(point), voxelOf(point)];
    show();
    lines.scrollIntoView({ block: "nearest" });
  };
  const seeds = seedList(figure, show, visit);

  lines.onpointerdown = (event) => {
    if (event.button) return;
    press = { x: event.clientX, y: event.clientY, held: pointedAt(event), dragged: false };
    lines.setPointerCapture(event.pointerId);
  };
  lines.onpointermove = (event) => {
    if (!press || !lines.hasPointerCapture(event.pointerId)) return;
    press.dragged ||= Math.hypot(event.clientX - press.x, event.clientY - press.y) > DRAG_PIXELS;
    if (!press.dragged || zoom === 1) return;
    const now = pointedAt(event);
    centre = centre.map((at, axis) => at + press.held[axis] - now[axis]);
    show();
  };
  lines.onclick = (event) => {
    const [voxel, tissue] = [pointedAt(event).map(Math.round), find("[data-seed]").value];
    if (press?.dragged || event.detail > 1) return;
    const outside = !inPicture(voxel) || !valueAt(volumes.tissue ?? volumes.mask, voxel);
    if (inPicture(voxel)) cursor = voxel;
    if (!tissue || outside) return show(tissue && "No seed was placed, since that is outside the brain.");
    const earlier = seeds.all().find(({ point }) => String(voxelOf(point)) === String(voxel));
    seeds.place(earlier?.point ?? millimetres(voxel), tissue);
  };
  lines.onwheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaMode ? Math.sign(event.deltaY) * WHEEL_PIXELS : event.deltaY;
    if (event.ctrlKey) return zoomBy(1.2 ** -Math.max(-1, Math.min(pixels / 20, 1)));
    wheeled = Math.sign(wheeled) === Math.sign(pixels) ? wheeled + pixels : pixels;
    if (Math.abs(wheeled) < WHEEL_PIXELS) return;
    wheeled = 0;
    step(Math.sign(pixels));
  };
  const keys = {
    v: () => chooseNext("plane"),
    c: () => chooseNext("contrast"),
    ArrowUp: () => step(1),
    ArrowDown: () => step(-1),
    "+": () => zoomBy(1.5),
    "-": () => zoomBy(1 / 1.5),
  };
  lines.onkeydown = (event) => {
    if (withModifier(event) || !(event.key in keys)) return;
    event.preventDefault();
    keys[event.key]();
  };
  find("[data-slice]").oninput = ({ target }) => step(Number(target.value) - cursor[axes()[2]]);
  for (const button of figure.querySelectorAll("[data-zoom]")) button.onclick = () => zoomBy(Number(button.dataset.zoom));
  figure.onchange = () => show();
  const drawScene = viewer.drawScene.bind(viewer); // NiiVue also redraws by itself, as after a resize
  viewer.drawScene = () => (drawScene(), drawLines());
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
