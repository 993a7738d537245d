// Draws what data.py gives. Plotly reads tags in its labels, so users' text goes through plain().
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
  const indexed = (text) => plain(text).replace(/^([ΔΛνλ])_(\p{L}+)/u, "$1<sub>$2</sub>");
  const narrow = innerWidth < 600;
  const SYMBOLS = { "point": "circle", "upper limit": "arrow-bar-down", "above the scale": "triangle-up", "below the scale": "triangle-down" };
  const CURSOR = "spectra shown below";
  const CHOSEN = { color: "#555", width: 1, dash: "dot" };
  const colour = (number) => data.colours[number % data.colours.length];
  const charts = []; // each drawn chart's element, with the place of each view on its axis
  let shown = data.first;
  let times = null; // the range of time that the reader has zoomed to

  const hidden = new Set(); // the curves that the reader has switched off, by curveKeys()

  // A download is an SVG file that is named after the sample and the plot. It has no cursor.
  function download(plot, name) {
    const filename = [data.sample, name, data.simulated ? "simulated" : ""].join(" ").trim().replace(/[^\p{L}\p{N}.]+/gu, "_");
    const shapes = (plot.layout.shapes ?? []).filter((shape) => shape.name !== CURSOR);
    const figure = structuredClone({ data: plot.data, layout: { ...plot.layout, shapes } });
    return Plotly.downloadImage(figure, { format: "svg", filename, width: 800, height: 560 });
  }

  // Plotly's own reset goes back to the ranges of the last drawing, so the spectra have their own.
  function config(name, reset) {
    const back = reset ? { name: "reset", title: "Reset axes", icon: Plotly.Icons.home, click: reset } : "resetScale2d";
    const save = { name: "download", title: "Download as SVG", icon: Plotly.Icons.camera, click: (plot) => download(plot, name) };
    return {
      responsive: true,
      displaylogo: false,
      doubleClick: reset ? false : "reset",
      modeBarButtons: [["zoom2d", "pan2d", back, ...(name ? [save] : [])]],
    };
  }
  const axis = (text, more) => ({ title: { text: indexed(text), standoff: 6 }, automargin: true, zeroline: false, ...more });
  const layout = (title, more) => ({
    title: { text: plain(title) + (data.simulated ? " (simulated)" : ""), x: 0.02, font: { size: 13 } },
    margin: { l: 50, r: 10, t: 36, b: 40 },
    hovermode: "closest",
    dragmode: narrow ? false : "zoom",
    legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", font: { size: 11 } },
    ...more,
  });

  function lineTraces(line) {
    const edge = { x: line.x, mode: "lines", line: { width: 0 }, showlegend: false, hoverinfo: "skip" };
    return [
      { ...edge, y: line.low },
      { ...edge, y: line.high, fill: "tonexty", fillcolor: `${colour(line.colour)}38` },
      { ...edge, y: line.y, name: indexed(line.name), showlegend: !!line.name, line: { color: colour(line.colour), width: 1.5 } },
    ];
  }

  // Entries of the key that draw nothing: each set of points, the band, and each other symbol.
  function keyTraces({ points, band, key }) {
    const entry = (name, marker, more) => ({ x: [null], y: [null], mode: "markers", name: indexed(name), marker: { size: 9, ...marker }, ...more });
    const named = points.filter(({ marks }) => points.length > 1 || marks.some((m) => m.symbol === "point"));
    const color = points.length === 1 ? colour(points[0].colour) : "#555";
    return [
      ...named.map((each) => entry(each.name, { color: colour(each.colour) }, { legendgroup: `points ${each.colour}` })),
      ...(band ? [entry(band, { symbol: "square", size: 12, color: "#55555538" })] : []),
      ...key.map(([symbol, open, meaning]) => entry(meaning, { color, symbol: SYMBOLS[symbol] + (open ? "-open" : "") })),
    ];
  }

  function pointsTrace({ marks, colour: number }) {
    return {
      x: marks.map((m) => m.x), y: marks.map((m) => m.y), mode: "markers", showlegend: false, legendgroup: `points ${number}`,
      error_y: { array: marks.map((m) => m.bar), thickness: 1, width: 0, color: colour(number) },
      marker: { size: 9, color: colour(number), symbol: marks.map((m) => SYMBOLS[m.symbol] + (m.open ? "-open" : "")) },
      text: marks.map((m) => plain(`${m.view}: ${m.text}${m.symbol.endsWith("scale") ? `, ${m.symbol}` : ""}`)),
      customdata: marks.map((m) => m.view), hoverinfo: "text",
    };
  }

  async function drawChart(element, chart) {
    const range = chart.log ? chart.limits.map(Math.log10) : chart.limits;
    const scale = chart.log ? { type: "log", tickformat: "~g", dtick: range[1] - range[0] > 3 ? 1 : "D2" } : {};
    const traces = [...chart.lines.flatMap(lineTraces), ...chart.points.map(pointsTrace), ...keyTraces(chart)];
    await Plotly.newPlot(element, traces, layout(chart.title, {
      xaxis: axis(chart.x), yaxis: axis(chart.y, { range, ...scale }), showlegend: true,
    }), config(chart.title));
    element.on("plotly_click", (event) => pick(data.views.findIndex((view) => view.name === event.points[0].customdata)));
    const place = (name) => (chart.x.startsWith("1000/") ? 1000 / parseFloat(name) : parseFloat(name));
    charts.push({ element, place });
  }

  function drawLadder(element, { title, rungs, band: [x0, x1] }) {
    const wrap = (text) => plain(text).replace(/(.{12,24}) (?=.{5})/g, "$1<br>");
    return Plotly.newPlot(element, [{
      x: rungs.map((r) => r.energy), y: rungs.map((r) => wrap(r.label)), mode: "markers", name: "one model",
      marker: { size: 9, color: rungs.map((r) => colour(r.colour)) },
      text: rungs.map((r) => `${r.energy.toFixed(1)} meV<br>${wrap(r.description)}`), hoverinfo: "text",
    }], layout(title, {
      xaxis: axis("E_a (meV)"), showlegend: true,
      yaxis: { type: "category", autorange: "reversed", automargin: true, tickfont: { size: 10 } },
      shapes: [{
        type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor: colour(0), opacity: 0.15, line: { width: 0 },
        name: "the result", showlegend: true,
      }],
    }), config(title));
  }

  // The ranges of both vertical axes, for the times in view. Late points with large errors do not count.
  function verticalRanges(curves) {
    const within = (t, values) => values.filter((y, k) => y !== null && (!times || (times[0] <= t[k] && t[k] <= times[1])));
    const sharp = curves.flatMap((c) => {
      const least = Math.min(...within(c.t, c.error));
      return within(c.t, c.data.map((y, k) => (c.error[k] < 6 * least ? y : null)));
    });
    const values = [...sharp, ...curves.flatMap((c) => within(c.fine, c.fit))];
    const low = values.reduce((a, b) => Math.min(a, b), Infinity), high = values.reduce((a, b) => Math.max(a, b), -Infinity);
    const reach = 1.1 * curves.flatMap((c) => within(c.t, c.residual)).reduce((a, b) => Math.max(a, Math.abs(b)), 3);
    return { data: low < high ? [low - 0.12 * (high - low), high + 0.08 * (high - low)] : undefined, residuals: [-reach, reach] };
  }

  // A curve is known from view to view by its field, and by its place among those in that field.
  const curveKeys = (curves) => curves.map((c, k) => `${c.field} ${curves.slice(0, k).filter((other) => other.field === c.field).length}`);

  function rememberHidden() {
    for (const { legendgroup, visible } of byId("spectra").data) hidden[visible === "legendonly" ? "add" : "delete"](legendgroup);
  }

  function resetSpectra() {
    times = null;
    return drawSpectra();
  }

  function drawSpectra() {
    const { name, curves, overlaid } = data.views[shown], overlay = overlaid && byId("overlay").checked;
    const keys = curveKeys(curves), group = (key) => ({ legendgroup: key, visible: hidden.has(key) ? "legendonly" : true });
    const traces = curves.flatMap((c, k) => {
      const own = { name: plain(c.label), ...group(keys[k]), showlegend: false, mode: "markers", marker: { size: 4, color: c.colour } };
      const other = { x: c.fine, y: c.other, mode: "lines", line: { color: "#333", width: 1, dash: "dash" } };
      return [
        { ...own, x: c.t, y: c.data, showlegend: true, error_y: { array: c.error, thickness: 0.7, width: 0, color: c.colour } },
        { ...own, x: c.fine, y: c.fit, mode: "lines", line: { color: c.colour, width: 1.5 } },
        { ...own, x: c.t, y: c.residual, yaxis: "y2" },
        ...(overlay ? [{ ...other, name: plain(overlaid), ...group("other"), showlegend: k === 0 }] : []),
      ];
    });
    const ranges = verticalRanges(curves), counts = curves[0]?.quantity.startsWith("counts");
    return Plotly.react("spectra", traces, layout(name, {
      xaxis: axis(curves[0]?.axis ?? "", { anchor: "y2", ...(times ? { range: [...times] } : { autorange: true }) }),
      yaxis: axis(curves[0]?.quantity ?? "", { domain: [0.3, 1], ...(counts ? { type: "log" } : { range: ranges.data }) }),
      yaxis2: axis("residual (σ)", { domain: [0, 0.26], zeroline: true, range: ranges.residuals }),
      showlegend: true,
    }), config(`spectra ${name}`, resetSpectra));
  }

  // A zoom that leaves the vertical axes alone gets them fitted to what is then in view.
  function zoomed(change) {
    const keys = Object.keys(change);
    if (!keys.some((key) => key.startsWith("xaxis."))) return;
    const reset = change["xaxis.autorange"];
    times = reset ? null : [...byId("spectra").layout.xaxis.range];
    if (reset || !keys.some((key) => key.startsWith("yaxis"))) drawSpectra();
  }

  const columns = data.views.flatMap((view, place) => view.curves.map((curve) => ({ view, place, curve })));

  async function drawMap() {
    if (columns.length < 2) return byId("map").remove();
    const spans = data.times.slice(1).map((end, k) => `${data.times[k]}–${end}`);
    const every = Math.ceil(data.views.length / (narrow ? 5 : 14));
    const ticks = columns.map((c, k) => ({ ...c, k })).filter((c) => c.curve === c.view.curves[c.view.curves.length >> 1] && c.place % every === 0);
    const map = await Plotly.newPlot("map", [{
      type: "heatmap", y: spans, z: spans.map((_, row) => columns.map((c) => c.curve.map[row])),
      text: spans.map(() => columns.map((c) => plain(`${c.view.name}, ${c.curve.label}`))),
      hovertemplate: "%{text}<br>%{y} µs: %{z} σ<extra></extra>",
      zmin: -5, zmax: 5, colorscale: [[0, "#2166ac"], [0.4, "#eef3f7"], [0.6, "#f9f0eb"], [1, "#b2182b"]],
      colorbar: { title: { text: "σ" }, thickness: 10 },
    }], layout("Residuals of all runs", {
      xaxis: { tickvals: ticks.map((c) => c.k), ticktext: ticks.map((c) => plain(c.view.name)), automargin: true },
      yaxis: axis("time (µs)", { type: "category" }),
    }), config("")); // Plotly holds a heat map as pixels, so it has no download
    map.on("plotly_click", (event) => pick(columns[event.points[0].x].place));
  }

  function markChosen() {
    const tall = { yref: "paper", y0: 0, y1: 1, line: CHOSEN, name: CURSOR };
    const changes = charts.map(({ element, place }) => {
      const x = place(data.views[shown].name);
      return Plotly.relayout(element, { shapes: Number.isFinite(x) ? [{ ...tall, type: "line", x0: x, x1: x, showlegend: true }] : [] });
    });
    const own = columns.flatMap((c, k) => (c.place === shown ? [k] : []));
    if (byId("map") && own.length) {
      changes.push(Plotly.relayout("map", { shapes: [{ ...tall, type: "rect", x0: own[0] - 0.5, x1: own.at(-1) + 0.5 }] }));
    }
    return Promise.all(changes);
  }

  async function show(place) {
    shown = Math.min(Math.max(place, 0), data.views.length - 1);
    const view = data.views[shown];
    byId("place").value = shown;
    byId("said").textContent = `${view.name}: ${view.said}.`;
    byId("lines").textContent = view.options.map((option) => `${data.command || "…"} ${option}`).join("\n\n");
    byId("steering").hidden = !view.options.length;
    byId("other").hidden = !view.overlaid;
    byId("other").querySelector("span").textContent = `Show ${view.overlaid}`;
    await Promise.all([drawSpectra(), markChosen()]);
  }

  // The address keeps the choice by its name, which survives a reload and the arrival of new runs.
  function choose(place) {
    show(place);
    history.replaceState(null, "", `#${encodeURIComponent(data.views[shown].name)}`);
  }

  function pick(place) {
    if (place < 0 || place >= data.views.length) return;
    choose(place);
    byId("spectra").scrollIntoView({ block: "nearest" });
  }

  async function draw() {
    const elements = data.charts.map((chart) => {
      const figure = byId("charts").appendChild(document.createElement("figure"));
      const element = figure.appendChild(Object.assign(document.createElement("div"), { className: "plot" }));
      if (chart.note) figure.append(Object.assign(document.createElement("figcaption"), { className: "note", textContent: chart.note }));
      return element;
    });
    byId("viewer").hidden = !data.views.length;
    for (const [k, chart] of data.charts.entries()) await (chart.rungs ? drawLadder : drawChart)(elements[k], chart);
    if (data.views.length) {
      data.views.forEach(({ name, remark }, place) => byId("place").add(new Option(remark ? `${name} (${remark.replace(/ \((.*)\)/, ", $1")})` : name, place)));
      const kept = data.views.findIndex((view) => `#${encodeURIComponent(view.name)}` === location.hash);
      await drawMap();
      await show(kept < 0 ? shown : kept);
      byId("spectra").on("plotly_relayout", zoomed);
      byId("spectra").on("plotly_restyle", rememberHidden);
      byId("spectra").on("plotly_doubleclick", resetSpectra);
    }
    document.body.dataset.drawn = "yes";
  }

  byId("place").onchange = (event) => choose(+event.target.value);
  byId("overlay").onchange = drawSpectra;
  byId("previous").onclick = () => choose(shown - 1);
  byId("next").onclick = () => choose(shown + 1);
  addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const scrolls = event.target.closest?.(".table, select");
    if (!step || scrolls || event.altKey || event.metaKey || event.ctrlKey || !data.views.length) return;
    event.preventDefault();
    pick(shown + step);
  });

  // On paper each plot has the size that page.css gives it and no cursor, and the findings are unfolded.
  let unfolded = [];
  addEventListener("beforeprint", () => {
    unfolded = [...document.querySelectorAll("body > details:not([open])")];
    unfolded.forEach((each) => { each.open = true; });
    for (const plot of document.querySelectorAll(".js-plotly-plot")) {
      const width = plot.closest("#charts") ? 340 : 680;
      const shapes = (plot.layout.shapes ?? []).filter((shape) => shape.name !== CURSOR);
      Plotly.relayout(plot, { width, height: plot.id === "spectra" ? 420 : 300, "font.size": 10, shapes });
    }
  });
  addEventListener("afterprint", () => {
    unfolded.forEach((each) => { each.open = false; });
    for (const plot of document.querySelectorAll(".js-plotly-plot")) {
      Plotly.relayout(plot, { width: null, height: null, autosize: true, "font.size": null });
    }
    if (data.views.length) markChosen();
  });

  // While runs arrive, the page loads itself again once its reader has left it alone for a while.
  const pause = document.querySelector("meta[name=musr-oqs-refresh]")?.content;
  if (pause) {
    let timer;
    const wait = () => {
      clearTimeout(timer);
      timer = setTimeout(() => location.reload(), 1000 * pause);
    };
    for (const kind of ["keydown", "pointermove", "pointerdown", "wheel"]) addEventListener(kind, wait);
    wait();
  }
  draw();
})();
