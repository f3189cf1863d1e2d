// Each scan's viewer, from the volumes that the page carries as text.
const LABELS = { mask: ["mask"], tissue: ["GM", "WM", "CSF"], ribbon: ["pial"] };
const OPACITY = 0.35;

function labelColours(names) {
  const channel = (index) => [0, ...names.map((name) => COLOURS[name][index])];
  const I = [0, ...names.map((_, index) => index + 1)];
  return { R: channel(0), G: channel(1), B: channel(2), A: I.map((label) => (label ? 255 : 0)), I };
}

async function startViewer(figure) {
  const [canvas, output] = ["canvas", "output"].map((tag) => figure.querySelector(tag));
  if (!document.createElement("canvas").getContext("webgl2")) {
    figure.querySelector(".stage").replaceWith("This browser has no WebGL 2, which the viewer needs.");
    return;
  }
  const load = (name) => {
    const text = atob(figure.querySelector(`[data-volume=${name}]`).textContent);
    const bytes = new Uint8Array(text.length);
    for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
    return niivue.NVImage.new(bytes.buffer, `${name}.nii.gz`);
  };
  const viewer = new niivue.Niivue({
    backColor: [0, 0, 0, 1],
    dragAndDropEnabled: false,
    multiplanarLayout: niivue.MULTIPLANAR_TYPE.ROW,
    multiplanarShowRender: niivue.SHOW_RENDER.NEVER,
    isNearestInterpolation: true,
    crosshairWidth: 0.4,
    logLevel: "error",
  });
  viewer.onLocationChange = ({ mm }) => (output.value = `${[0, 1, 2].map((axis) => mm[axis].toFixed(1)).join(", ")} mm`);
  await viewer.attachToCanvas(canvas);
  const scan = await load("scan");
  [scan.cal_min, scan.cal_max] = [0, scan.global_max];
  viewer.addVolume(scan);

  const showOverlay = async () => {
    const name = figure.querySelector("input:checked").value;
    const overlay = name in LABELS ? await load(name) : null;
    while (viewer.volumes.length > 1) viewer.removeVolumeByIndex(1);
    if (overlay) {
      overlay.setColormapLabel(labelColours(LABELS[name]));
      overlay.opacity = OPACITY;
      viewer.addVolume(overlay);
    }
    figure.dataset.showing = name;
  };
  figure.onchange = showOverlay;
  await showOverlay();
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
