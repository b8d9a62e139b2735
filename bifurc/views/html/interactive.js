// Draws the data that interactive.py puts in the page.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const diagram = document.getElementById("diagram");
// The buttons are listed because Plotly's own set has one that uploads the figure.
const settings = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]] };
const margin = { l: 65, r: 10, t: 25, b: 45 };

// Plotly reads tags in any text that it is given.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
// Plotly has no axis that is logarithmic and also holds zero, so zero is put just under the floor.
const zero = data.y.floor / 2;
const lifted = (y) => (data.y.floor ? Math.max(y, zero) : y);
// Plotly drops the element of an empty label, and does not make it again at the next change.
const noLabel = " ";
const digits = (value) => Number(Number(value).toPrecision(6));
const everyNth = (values, n, first = 0) => values.filter((_, index) => index % n === first);
const axis = (title, more) => ({ title: { text: plain(title) }, exponentformat: "power", ...more });

function hoverText(lines, y) {
  return [...lines, `${data.y.title} = ${digits(y)}`].map(plain).join("<br>");
}

function strokeTraces(stroke) {
  const inLegend = data.strokes.find((other) => other.name === stroke.name && !other.dashed && !other.faint)
    ?? data.strokes.find((other) => other.name === stroke.name);
  const line = {
    x: stroke.x, y: stroke.y.map(lifted), mode: "lines", hoverinfo: "skip",
    name: plain(stroke.name), legendgroup: stroke.name, showlegend: stroke === inLegend,
    opacity: stroke.faint ? 0.4 : 1,
    line: {
      color: stroke.colour, dash: stroke.dashed ? "6px,4px" : "solid",
      width: stroke.faint ? 1 : stroke.dashed ? 1.5 : 2.5,
    },
  };
  // Only computed solutions answer the pointer, never the interpolation between them.
  const y = everyNth(stroke.y, data.steps);
  const places = y.map((_, index) => ({ branch: stroke.branch, at: stroke.first + index }));
  const solutions = {
    x: everyNth(stroke.x, data.steps), y: y.map(lifted), mode: "markers",
    legendgroup: stroke.name, showlegend: false, customdata: places, hoverinfo: "text",
    marker: { color: stroke.colour, size: stroke.symbol ? 5 : 2, symbol: stroke.symbol ?? "circle", opacity: stroke.symbol ? line.opacity : 0 },
    text: places.map(({ branch, at }, index) => hoverText(data.solutions[branch][at].lines, y[index])),
  };
  return [line, solutions];
}

function shadeTrace(shade) {
  const [bottom, top] = data.y.limits.map(lifted);
  const [left, right] = shade.ends ?? [];
  const corners = shade.corners ?? [[left, bottom], [right, bottom], [right, top], [left, top]];
  return {
    x: corners.map(([x]) => x), y: corners.map(([, y]) => y), mode: "none", hoverinfo: "skip",
    fill: "toself", fillcolor: shade.colour, name: plain(shade.name), legendgroup: `shade ${shade.name}`,
    showlegend: shade === data.shades.find((other) => other.name === shade.name),
  };
}

function dotTrace() {
  const each = (property) => data.dots.map(property);
  return {
    x: each((dot) => dot.x), y: each((dot) => lifted(dot.y)), mode: "markers+text", showlegend: false,
    text: each(() => noLabel), textposition: "top left", textfont: { size: 10 },
    hoverinfo: "text", hovertext: each((dot) => hoverText(dot.point?.lines ?? [dot.kind], dot.y)),
    customdata: each((_, index) => ({ dot: index })), cliponaxis: false,
    marker: {
      symbol: each((dot) => dot.symbol), size: each((dot) => (dot.faint ? 5 : 9)),
      opacity: each((dot) => (dot.faint ? 0.5 : 1)),
      color: each((dot) => (dot.hollow ? "white" : dot.colour)),
      line: { width: 1.2, color: each((dot) => dot.colour) },
    },
  };
}

// Labels the most important dots that are far enough apart; zooming in brings out the others.
function drawLabels() {
  const { xaxis, yaxis } = diagram.layout;
  const share = (value, { range: [low, high], type }) => ((type === "log" ? Math.log10(value) : value) - low) / (high - low);
  const taken = [];
  const text = data.dots.map((dot) => {
    const x = share(dot.x, xaxis) * diagram.clientWidth, y = share(lifted(dot.y), yaxis) * diagram.clientHeight;
    const inView = x >= 0 && x <= diagram.clientWidth && y >= 0 && y <= diagram.clientHeight;
    const crowded = taken.some(([left, bottom]) => Math.abs(left - x) < 38 && Math.abs(bottom - y) < 16);
    if (!dot.point || dot.faint || crowded || !inView) return noLabel;
    taken.push([x, y]);
    return plain(dot.point.label);
  });
  Plotly.restyle(diagram, { text: [text] }, diagram.data.length - 2);
}

function drawDiagram() {
  const scaled = ({ title, log }, limits) =>
    axis(title, { range: log ? limits.map(Math.log10) : limits, type: log ? "log" : "linear", zeroline: false });
  const zeroNote = {
    text: "zero is drawn here", xref: "paper", x: 1, y: Math.log10(zero), xanchor: "right",
    yanchor: "bottom", showarrow: false, font: { size: 10, color: "#777" },
  };
  const cursor = {
    x: [], y: [], mode: "markers", hoverinfo: "skip", showlegend: false,
    marker: { symbol: "circle-open", size: 15, color: "black" },
  };
  return Plotly.newPlot(diagram, [...data.shades.map(shadeTrace), ...data.strokes.flatMap(strokeTraces), dotTrace(), cursor], {
    margin, hovermode: "closest", hoverdistance: 120, legend: { orientation: "h", y: -0.14 },
    xaxis: scaled(data.x, data.x.limits),
    yaxis: scaled(data.y, data.y.floor ? [zero * 0.85, data.y.limits[1]] : data.y.limits),
    annotations: data.y.floor ? [zeroNote] : [],
  }, settings);
}

function drawOrbit({ times, series, state, colour }) {
  const trace = state
    ? { type: "bar", x: Object.keys(state).map(plain), y: Object.values(state).map(Number), text: Object.values(state), marker: { color: "#777" } }
    : { mode: "lines", x: times, y: series, line: { color: colour } };
  const log = !state && data.y.log && series.every((value) => value > 0);
  Plotly.react("orbit", [trace], {
    margin, xaxis: axis(state ? "state" : "time", { type: state ? "category" : "linear" }),
    yaxis: axis(state ? "value" : data.shown, { type: log ? "log" : "linear" }),
  }, settings);
}

function drawSpectrum({ spectrum, state, colour }) {
  const trace = {
    mode: "markers", x: everyNth(spectrum, 2), y: everyNth(spectrum, 2, 1),
    marker: { color: colour, size: 9 }, hovertemplate: "%{x}, %{y}i<extra></extra>",
  };
  const circle = { type: "circle", x0: -1, y0: -1, x1: 1, y1: 1, line: { color: "#777", width: 1.5 } };
  Plotly.react("spectrum", [trace], {
    margin, shapes: state ? [] : [circle],
    xaxis: axis(`real part of ${state ? "eigenvalue" : "multiplier"}`),
    yaxis: axis("imaginary part", state ? {} : { scaleanchor: "x" }),
  }, settings);
}

let selected = null;

function select(place, x, y) {
  const solution = "dot" in place ? data.dots[place.dot].point : data.solutions[place.branch][place.at];
  if (!solution) return;
  selected = place;
  document.getElementById("selected").textContent = solution.lines.join("\n");
  Plotly.restyle(diagram, { x: [[x]], y: [[y]] }, diagram.data.length - 1);
  drawOrbit(solution);
  drawSpectrum(solution);
}

function step(event) {
  const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!by || !selected || "dot" in selected) return;
  const place = { branch: selected.branch, at: selected.at + by };
  for (const stroke of data.strokes) {
    const index = (place.at - stroke.first) * data.steps;
    if (stroke.branch === place.branch && index >= 0 && index < stroke.x.length) {
      return select(place, stroke.x[index], lifted(stroke.y[index]));
    }
  }
}

drawDiagram().then(() => {
  drawLabels();
  diagram.on("plotly_relayout", drawLabels);
  diagram.on("plotly_click", ({ points: [point] }) => select(point.customdata, point.x, point.y));
  document.addEventListener("keydown", step);
});
