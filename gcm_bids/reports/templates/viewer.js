"use strict";
// Shows what reports/viewer.py has packed. Labels come from users, so they only ever go into textContent.

async function unpack(text, Type) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Type(await new Response(stream).arrayBuffer());
}

async function startViewer(root) {
  const data = JSON.parse(root.querySelector("script").textContent);
  const [choice, onlySignificant, peaks, readout, planes] = ["select", "input", ".peaks", "output", ".planes"].map(
    (selector) => root.querySelector(selector)
  );
  const { shape, affine } = data;
  const background = await unpack(data.background, Uint8Array);
  const regions = data.regions && (await unpack(data.regions, Uint16Array));
  const sizes = [0, 1, 2].map((axis) => (affine ? Math.hypot(...affine.slice(0, 3).map((row) => row[axis])) : 1));
  const indexOf = (at) => at[0] + shape[0] * (at[1] + shape[1] * at[2]);
  const millimetres = (at) => affine.slice(0, 3).map((row) => row[0] * at[0] + row[1] * at[1] + row[2] * at[2] + row[3]);
  let cursor = shape.map((length) => length >> 1);
  let layer, values, marks;

  const views = (affine ? [[0, 2], [1, 2], [0, 1]] : [[0, 1]]).map(([across, up]) => {
    const canvas = planes.appendChild(document.createElement("canvas"));
    const zoom = (affine ? 340 : 1000) / Math.max(...shape.map((length, axis) => length * sizes[axis]));
    canvas.width = Math.max(1, Math.round(shape[across] * sizes[across] * zoom));
    canvas.height = Math.max(1, Math.round(shape[up] * sizes[up] * zoom));
    const move = (event) => {
      if (event.type === "pointermove" && !event.buttons) return;
      const place = (share, axis) => Math.min(shape[axis] - 1, Math.max(0, Math.floor(share * shape[axis])));
      const box = canvas.getBoundingClientRect();
      cursor[across] = place((event.clientX - box.left) / box.width, across);
      cursor[up] = place((box.bottom - event.clientY) / box.height, up);
      draw();
    };
    canvas.addEventListener("pointerdown", move);
    canvas.addEventListener("pointermove", move);
    return { canvas, across, up };
  });

  function colourAt(index) {
    if (!background[index]) return [255, 255, 255];
    const grey = marks[index] & 2 ? 0 : background[index];
    if (marks[index] & 1) return data.colours[values[index] + 127];
    const share = onlySignificant.checked ? 0 : Math.min(0.8, Math.abs(values[index]) / 50);
    return data.colours[values[index] + 127].map((part) => share * part + (1 - share) * grey);
  }

  function draw() {
    for (const { canvas, across, up } of views) {
      const slice = new OffscreenCanvas(shape[across], shape[up]);
      const image = new ImageData(slice.width, slice.height);
      const at = [...cursor];
      for (let row = 0; row < slice.height; row++) {
        at[up] = slice.height - 1 - row;
        for (at[across] = 0; at[across] < slice.width; at[across]++) {
          image.data.set([...colourAt(indexOf(at)), 255], 4 * (row * slice.width + at[across]));
        }
      }
      slice.getContext("2d").putImageData(image, 0, 0);
      const context = canvas.getContext("2d");
      context.imageSmoothingEnabled = false;
      context.drawImage(slice, 0, 0, canvas.width, canvas.height);
      context.fillStyle = "rgba(0, 0, 0, 0.55)";
      context.fillRect(Math.floor(((cursor[across] + 0.5) / slice.width) * canvas.width), 0, 1, canvas.height);
      context.fillRect(0, Math.floor((1 - (cursor[up] + 0.5) / slice.height) * canvas.height), canvas.width, 1);
      context.font = "14px sans-serif";
      if (affine) context.fillText(across ? "back" : "L", 4, 16);
    }
    const index = indexOf(cursor);
    const value = `${layer.statistic} ≈ ${(values[index] * layer.step).toPrecision(2)}`;
    const meaning = marks[index] & 1 ? `significant: ${layer.ends[Number(values[index] > 0)]}` : "not significant";
    const facts = [regions && data.names[regions[index]], marks[index] & 2 && "in the seed", value, meaning];
    const position = affine && `${millimetres(cursor).map(Math.round).join(", ")} mm`;
    readout.textContent = [position, ...(background[index] ? facts : ["outside the mask"])].filter(Boolean).join(" · ");
  }

  function goTo(target) {
    // The axes are nearly those of the world, so a few steps towards the target reach its voxel.
    let at = [...cursor];
    for (let step = 0; step < 30; step++) {
      const now = millimetres(at);
      at = at.map((place, axis) => place + (target[axis] - now[axis]) / sizes[axis]);
    }
    cursor = at.map((place, axis) => Math.min(shape[axis] - 1, Math.max(0, Math.round(place))));
  }

  async function choose() {
    const chosen = data.layers[choice.selectedIndex];
    [layer, values, marks] = [chosen, await unpack(chosen.values, Int8Array), await unpack(chosen.marks, Uint8Array)];
    peaks.replaceChildren();
    const says = document.createElement("p");
    const visit = (peak) => (goTo(peak.mm), (says.textContent = `Cluster ${peak.number}. ${peak.says}`));
    for (const peak of layer.peaks) {
      const button = peaks.appendChild(document.createElement("button"));
      button.textContent = `${peak.number}: ${peak.name || peak.mm.join(", ")}`;
      button.addEventListener("click", () => (visit(peak), draw()));
    }
    peaks.appendChild(says);
    if (layer.peaks.length) visit(layer.peaks[0]);
    draw();
  }

  for (const each of data.layers) choice.appendChild(document.createElement("option")).textContent = each.title;
  choice.selectedIndex = Math.max(0, data.layers.findIndex((each) => each.peaks.length));
  choice.addEventListener("change", choose);
  onlySignificant.addEventListener("change", draw);
  await choose();
}

document.querySelectorAll(".viewer").forEach(startViewer);
