"use strict";
// Pick runs from the logbook, rebin them, and switch between three views. page.py makes the data.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const FEW = data.colours.length; // runs that get error bars and a colour of their own
const MOST_POINTS = 150000; // in one drawing, beyond which a browser crawls
const MOST_IN_KEY = 24;

// Plotly reads some HTML in labels, and users' text must stay text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const decoded = new Map();
function numbers(place) {
  if (!decoded.has(place)) {
    const text = atob(data.arrays[place]);
    const bytes = new Uint8Array(text.length);
    for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
    decoded.set(place, new Float32Array(bytes.buffer));
  }
  return decoded.get(place);
}

// The mean of each `size` points, weighted by their errors. No bin reaches across a gap in time.
function rebinned(run, size) {
  const [t, asymmetry, error] = run.points.map(numbers);
  const bins = { x: [], y: [], error: [] };
  const afterGap = (k) => k > 1 && t[k] - t[k - 1] > 2.5 * (t[k - 1] - t[k - 2]);
  for (let first = 0, k = 0; first < t.length; first = k) {
    let weight = 0, sum = 0;
    for (; k < Math.min(first + size, t.length) && (k === first || !afterGap(k)); k++) {
      weight += error[k] ** -2;
      sum += asymmetry[k] / error[k] ** 2;
    }
    bins.x.push((t[first] + t[k - 1]) / 2);
    bins.y.push(sum / weight);
    bins.error.push(weight ** -0.5);
  }
  return bins;
}

function blocks(values, size, combine) {
  const found = [];
  for (let k = 0; k + size <= values.length; k += size) {
    found.push(values.subarray(k, k + size).reduce(combine));
  }
  return found;
}

// How many of a run's stored points go into one, for the wish and for the browser's limit.
const sizeFor = (wanted, merged, length, curves) =>
  Math.max(Math.round(wanted / merged), Math.ceil((length * curves) / MOST_POINTS), 1);

const distinct = (values) => [...new Set(values)].join(", ");

function asymmetryView(runs, wanted) {
  let low = Infinity, high = -Infinity;
  const sizes = [];
  const traces = runs.map((run) => {
    const size = sizeFor(wanted || run.packing, run.merged, numbers(run.points[0]).length, runs.length);
    const { x, y, error } = rebinned(run, size);
    sizes.push(size * run.merged);
    for (let k = 0; k < x.length && x[k] <= run.end; k++) {
      [low, high] = [Math.min(low, y[k] - error[k]), Math.max(high, y[k] + error[k])];
    }
    if (runs.length > FEW || x.length > 5000) return [{ x, y }];
    const bars = { array: error, width: 0, thickness: 0.7 };
    return [{ x, y, mode: "markers", error_y: bars }];
  });
  const name = runs.every((run) => run.calibrated) ? "asymmetry" : "asymmetry, without alpha";
  const layout = {
    xaxis: { title: { text: "time (µs)" }, range: [0, Math.max(...runs.map((run) => run.end))] },
    yaxis: { title: { text: name }, range: [low - 0.05 * (high - low), high + 0.05 * (high - low)] },
  };
  return { traces, layout, said: `Points in a bin: ${distinct(sizes)}.` };
}

function countsView(runs, wanted) {
  const sizes = [];
  const traces = runs.map(({ counts }) =>
    counts.rows.map(numbers).map((row, group) => {
      const size = sizeFor(wanted || 1, counts.merged, row.length, 2 * runs.length);
      const width = size * counts.merged;
      sizes.push(width);
      const y = blocks(row, size, (a, b) => a + b).map((sum) => sum / width);
      return { y, x0: (width - 1) / 2, dx: width, ...(group && { opacity: 0.4, showlegend: false }) };
    }),
  );
  const lines = new Map();
  for (const { counts } of runs) {
    lines.set(counts.good[0] - 0.5, "dash").set(counts.good[1] + 0.5, "dash").set(counts.t0, "solid");
  }
  const shapes = [...lines].map(([x, dash]) => (
    { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { dash, width: 1 } }
  ));
  const layout = {
    xaxis: { title: { text: "raw bin" } },
    yaxis: { title: { text: "counts in a raw bin" }, type: "log" },
    shapes,
  };
  const said =
    `Forward, and backward (pale). Time zero (solid): ${distinct(runs.map((r) => r.counts.t0.toFixed(1)))}. ` +
    `Good bins (dashed): ${distinct(runs.map((r) => r.counts.good.join("-")))}. ` +
    `Points in a bin: ${distinct(sizes)}.`;
  return { traces, layout, said };
}

function fourierView(runs) {
  const traces = runs.map(({ fourier }) => {
    const amplitude = numbers(fourier.amplitude);
    const size = sizeFor(1, 1, amplitude.length, runs.length);
    const y = blocks(amplitude, size, (a, b) => Math.max(a, b));
    return [{ y, x0: fourier.first + (fourier.step * (size - 1)) / 2, dx: fourier.step * size }];
  });
  const top = Math.max(...runs.map((run) => run.fourier.top));
  const layout = {
    xaxis: { title: { text: "frequency (MHz)" }, range: [0, top] },
    xaxis2: {
      title: { text: "field (G)" }, range: [0, top * data.gaussPerMHz],
      overlaying: "x", side: "top", showgrid: false, fixedrange: true, tickmode: "auto",
    },
    yaxis: { title: { text: "Fourier amplitude" }, rangemode: "tozero" },
  };
  // An axis is drawn only if a trace lies on it.
  const extra = [{ x: [], y: [], xaxis: "x2", showlegend: false }];
  return { traces, extra, layout, said: `With ${distinct(runs.map((r) => r.fourier.apodisation))}.` };
}

const VIEWS = {
  asymmetry: { draw: asymmetryView, has: () => true },
  counts: { draw: countsView, has: (run) => run.counts, lack: "hold no counts" },
  fourier: { draw: fourierView, has: (run) => run.fourier, lack: "have too few points" },
};

const colour = (k, count) =>
  count <= FEW ? data.colours[k] : `hsl(${Math.round(260 - (250 * k) / (count - 1))}, 70%, 42%)`;

const boxes = [];

async function draw() {
  delete document.body.dataset.drawn;
  const name = document.querySelector("[name=view]:checked").value;
  const picked = data.runs.filter((_, k) => boxes[k].checked);
  const runs = picked.filter(VIEWS[name].has);
  const wanted = Math.max(Math.round(byId("rebin").valueAsNumber), 1) || 0;
  byId("rebin").disabled = name === "fourier";
  const view = runs.length ? VIEWS[name].draw(runs, wanted) : { traces: [], layout: {}, said: "" };
  const traces = view.traces.flatMap((own, k) => own.map((trace) => ({
    mode: "lines", name: plain(runs[k].label), legendgroup: String(k),
    line: { color: colour(k, runs.length), width: 1 },
    marker: { color: colour(k, runs.length), size: 4 },
    ...trace,
  })));
  const lacking = picked.length - runs.length;
  byId("said").textContent = [
    `${runs.length} of ${data.runs.length} runs are drawn.`,
    lacking ? `${lacking} of those picked ${VIEWS[name].lack}.` : "",
    view.said,
  ].join(" ");
  const layout = {
    margin: { t: 50, r: 10, b: 50, l: 65 }, hovermode: "closest", uirevision: name,
    showlegend: runs.length <= MOST_IN_KEY,
    legend: window.innerWidth < 600 ? { orientation: "h", y: -0.2 } : {},
    ...view.layout,
  };
  const settings = { responsive: true, displaylogo: false, doubleClick: "autosize" };
  await Plotly.react("spectra", [...traces, ...(view.extra || [])], layout, settings);
  await followFrequency();
  document.body.dataset.drawn = name;
}

// The axis of fields follows the axis of frequencies through every zoom.
async function followFrequency() {
  const { xaxis, xaxis2 } = byId("spectra").layout;
  if (!xaxis2) return;
  const range = xaxis.range.map((f) => f * data.gaussPerMHz);
  if (range.some((b, k) => b !== xaxis2.range[k])) await Plotly.relayout("spectra", { "xaxis2.range": range });
}

function fillLogbook() {
  const used = data.header.map((_, c) => data.runs.some((run) => run.cells[c]));
  const add = (row, tag, text) => Object.assign(row.appendChild(document.createElement(tag)), { textContent: text });
  const head = document.querySelector("#logbook thead").insertRow();
  for (const text of ["", ...data.header.filter((_, c) => used[c])]) add(head, "th", text);
  // At first a few runs are picked, spread evenly over the list.
  const first = new Set(data.colours.map((_, k) => Math.round((k * (data.runs.length - 1)) / (FEW - 1))));
  data.runs.forEach((run, k) => {
    const row = document.querySelector("#logbook tbody").insertRow();
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: first.has(k) });
    box.setAttribute("aria-label", `draw ${run.cells[0]}`);
    box.addEventListener("change", draw);
    row.insertCell().append(box);
    row.addEventListener("click", (event) => event.target !== box && box.click());
    for (const text of run.cells.filter((_, c) => used[c])) add(row, "td", text);
    boxes.push(box);
  });
}

function pick(chosen) {
  for (const box of boxes) box.checked = chosen(box.closest("tr"));
  draw();
}

fillLogbook();
byId("filter").addEventListener("input", ({ target }) => {
  const words = target.value.toLowerCase().split(/\s+/);
  data.runs.forEach((run, k) => {
    const text = [run.label, ...run.cells].join(" ").toLowerCase();
    boxes[k].closest("tr").hidden = !words.every((word) => text.includes(word));
  });
});
byId("all").addEventListener("click", () => pick((row) => !row.hidden));
byId("none").addEventListener("click", () => pick(() => false));
byId("rebin").placeholder = "auto";
byId("views").addEventListener("change", draw);
document.querySelector(`[name=view][value=${data.view}]`).checked = true;
draw().then(() => byId("spectra").on("plotly_relayout", followFrequency));
