// Draws what page_data.py gives. Plotly reads tags in its labels, so users' text goes through plain().
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
  const narrow = innerWidth < 600;
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };
  const axis = (text, more) => ({ title: { text: plain(text), standoff: 6 }, automargin: true, zeroline: false, ...more });
  const layout = (title, more) => ({
    title: { text: plain(title), x: 0.02, font: { size: 14 } },
    margin: { l: 50, r: 10, t: 36, b: 40 },
    hovermode: "closest",
    dragmode: narrow ? false : "zoom",
    ...more,
  });
  let shown = data.first;

  // Only determined points set the axis. If there are none, the values do, without their bars.
  function rangeOf(chart) {
    const ends = (all) => chart.sets.flatMap((set) => set.y.flatMap((y, k) => {
      if (set.vague[k]) return all ? [y] : [];
      return [chart.log ? Math.max(y - set.error[k], y / 3) : y - set.error[k], y + set.error[k]];
    })).filter((y) => !chart.log || y > 0).map((y) => (chart.log ? Math.log10(y) : y));
    const values = ends(false).length ? ends(false) : ends(true);
    const low = Math.min(...values), high = Math.max(...values), margin = 0.08 * (high - low);
    return low < high ? [low - margin, high + margin] : undefined;
  }

  function drawPoints(element, chart) {
    const range = rangeOf(chart), wide = !range || range[1] - range[0] > 3;
    // A point beyond the axis stands at its edge, as a triangle.
    const [low, high] = range ? [0.03, 0.97].map((at) => range[0] + at * (range[1] - range[0])).map((y) => (chart.log ? 10 ** y : y)) : [-Infinity, Infinity];
    const symbol = (y, open) => (y < low ? "triangle-down" : y > high ? "triangle-up" : "circle") + (open ? "-open" : "");
    const traces = chart.sets.map((set, n) => ({
      x: set.x, y: set.y.map((y) => Math.min(Math.max(y, low), high)), name: plain(set.name), mode: "markers",
      error_y: { array: set.error.map((e, k) => (set.vague[k] ? 0 : e)), thickness: 1, width: 0, color: data.colours[n % 8] },
      marker: { size: 9, color: data.colours[n % 8], symbol: set.y.map((y, k) => symbol(y, set.open[k])) },
      text: set.y.map((y, k) => `${plain(data.views[k]?.name ?? "")}: ${y} ± ${set.error[k]}${set.vague[k] ? " (not determined)" : ""}`),
      hoverinfo: "text",
    }));
    if (chart.law) traces.push({ ...chart.law, name: "the law", mode: "lines", line: { color: data.colours[1] }, hoverinfo: "skip" });
    return Plotly.newPlot(element, traces, layout(chart.title, {
      xaxis: axis(chart.x),
      yaxis: axis(chart.y, { type: chart.log ? "log" : "linear", range, ...(chart.log && { tickformat: "~g", ...(wide ? { dtick: 1 } : { dtick: "D2" }) }) }),
      showlegend: chart.sets.length > 1,
      legend: { orientation: "h", y: 1.1, x: 1, xanchor: "right" },
    }), config).then(() => element.on("plotly_click", (event) => pick(event.points[0].pointIndex)));
  }

  function drawModels(element, chart) {
    const wrap = (text) => plain(text).replace(/(.{12,24}) (?=.{5})/g, "$1<br>");
    const rows = chart.models.filter((row) => row[2] !== null), [x0, x1] = chart.band;
    return Plotly.newPlot(element, [{
      x: rows.map((row) => row[2]), y: rows.map((row) => wrap(row[0])), mode: "markers",
      marker: { size: 9, color: rows.map((row) => data.colours[row[0] === row[1] ? 0 : row[1] ? 6 : 1]) },
      text: rows.map((row) => `${row[2].toFixed(1)} meV<br>${wrap(row[1])}`), hoverinfo: "text",
    }], layout(chart.title, {
      xaxis: axis("activation energy (meV); the band is the answer"),
      yaxis: { type: "category", autorange: "reversed", automargin: true, tickfont: { size: 11 } },
      shapes: [{ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor: data.colours[0], opacity: 0.15, line: { width: 0 } }],
    }), config);
  }

  function drawSpectra(curves) {
    const traces = curves.flatMap((c, k) => {
      const own = { name: plain(c.label), legendgroup: `${k}`, showlegend: false, mode: "markers", marker: { size: 4, color: c.colour } };
      return [
        { ...own, x: c.t, y: c.data, showlegend: true, error_y: { array: c.error, thickness: 0.7, width: 0, color: c.colour } },
        { ...own, x: c.fine, y: c.fit, mode: "lines", line: { color: c.colour, width: 1.5 } },
        { ...own, x: c.t, y: c.residual, yaxis: "y2" },
      ];
    });
    const sharp = curves.flatMap((c) => c.data.filter((_, k) => c.error[k] < 6 * Math.min(...c.error)));
    const values = [...sharp, ...curves.flatMap((c) => c.fit)], counts = curves[0]?.quantity.startsWith("counts");
    const low = values.reduce((a, b) => Math.min(a, b), Infinity), high = values.reduce((a, b) => Math.max(a, b), -Infinity);
    const scale = counts ? { type: "log" } : { range: [low - 0.12 * (high - low), high + 0.08 * (high - low)] };
    return Plotly.react("spectra", traces, layout("", {
      xaxis: axis(curves[0]?.axis ?? "", { anchor: "y2", uirevision: 1 }),
      yaxis: axis(curves[0]?.quantity ?? "", { domain: [0.3, 1], ...scale }),
      yaxis2: axis("residual (σ)", { domain: [0, 0.26], zeroline: true }),
      legend: { orientation: "h", y: 1, yanchor: "bottom" },
    }), config);
  }

  function drawMap() {
    const columns = data.views.flatMap((view, place) => view.curves.map((curve) => ({ view, place, curve })));
    if (columns.length < 2) return byId("map").remove();
    const spans = data.times.slice(1).map((end, k) => `${data.times[k]}–${end}`);
    const every = Math.ceil(data.views.length / (narrow ? 5 : 14));
    const ticks = columns.map((c, k) => ({ ...c, k })).filter((c) => c.curve === c.view.curves[c.view.curves.length >> 1] && c.place % every === 0);
    return Plotly.newPlot("map", [{
      type: "heatmap", y: spans, z: spans.map((_, row) => columns.map((c) => c.curve.map[row])),
      text: spans.map(() => columns.map((c) => plain(`${c.view.name}, ${c.curve.label}`))),
      hovertemplate: "%{text}<br>%{y} µs: %{z} σ<extra></extra>",
      zmin: -5, zmax: 5, colorscale: [[0, "#2166ac"], [0.4, "#eef3f7"], [0.6, "#f9f0eb"], [1, "#b2182b"]],
      colorbar: { title: { text: "σ" }, thickness: 10 },
    }], layout("Residuals of all runs", {
      xaxis: { tickvals: ticks.map((c) => c.k), ticktext: ticks.map((c) => plain(c.view.name)), automargin: true },
      yaxis: axis("time (µs)", { type: "category" }),
    }), config).then((map) => map.on("plotly_click", (event) => pick(columns[event.points[0].x].place)));
  }

  function show(place) {
    shown = Math.min(Math.max(place, 0), data.views.length - 1);
    const view = data.views[shown];
    byId("place").value = shown;
    byId("said").textContent = `${view.name}: ${view.said}.`;
    byId("lines").textContent = view.options.map((option) => `${data.command || "…"} ${option}`).join("\n\n");
    byId("steering").hidden = !view.options.length;
    return drawSpectra(view.curves);
  }

  function pick(place) {
    if (!data.views.length) return;
    show(place);
    byId("spectra").scrollIntoView({ block: "nearest" });
  }

  async function draw() {
    const elements = data.charts.map(() => byId("charts").appendChild(document.createElement("div")));
    elements.forEach((element) => element.classList.add("plot"));
    byId("viewer").hidden = !data.views.length;
    for (const [k, chart] of data.charts.entries()) await (chart.models ? drawModels : drawPoints)(elements[k], chart);
    if (data.views.length) {
      data.views.forEach((view, place) => byId("place").add(new Option(view.name, place)));
      await show(/^#\d+$/.test(location.hash) ? +location.hash.slice(1) : shown);
      await drawMap();
    }
    document.body.dataset.drawn = "yes";
  }

  byId("place").onchange = (event) => show(+event.target.value);
  byId("previous").onclick = () => show(shown - 1);
  byId("next").onclick = () => show(shown + 1);
  addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step || event.altKey || event.metaKey || event.ctrlKey) return;
    event.preventDefault();
    pick(shown + step);
  });

  // While runs arrive, the page loads itself again once its reader has left it alone for a while.
  const pause = document.querySelector("meta[name=musr-oqs-refresh]")?.content;
  if (pause) {
    let timer;
    const wait = () => {
      clearTimeout(timer);
      timer = setTimeout(() => { location.hash = shown; location.reload(); }, 1000 * pause);
    };
    for (const kind of ["keydown", "pointermove", "pointerdown", "wheel"]) addEventListener(kind, wait);
    wait();
  }
  draw();
})();
