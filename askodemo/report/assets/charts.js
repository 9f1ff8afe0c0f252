// What the charts share. All are SVG, since remote desktops and locked-down browsers lack WebGL.

const INK = "#1d2733";
const BLUE = "#0072b2";
const RED = "#d55e00";
const MARK_COLOUR = "#e69f00";
const SCALE = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39"];
const CHART_CONFIG = {
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
};

const chartLayout = (layout) => ({
  font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
  margin: { l: 60, r: 16, t: 30, b: 48 },
  hovermode: "closest",
  hoverlabel: { bgcolor: "white", align: "left" },
  showlegend: false,
  ...layout,
});

// Charts are given their size, since plotly would follow a new one too late for the printer.
function drawChart(chart, traces, layout, config = {}) {
  const size = { width: chart.clientWidth, height: chart.clientHeight };
  Plotly.react(chart, traces, { ...chartLayout(layout), ...size }, { ...CHART_CONFIG, ...config });
}

// Fills a container with rows of small charts, each given by its traces and its layout.
function drawPanels(container, groups) {
  for (const old of container.querySelectorAll(".panels > div")) Plotly.purge(old);
  const grids = groups.map((charts) =>
    element("div", { className: "panels" }, ...charts.map(() => element("div"))),
  );
  container.replaceChildren(...grids);
  const margin = { l: 56, r: 12, t: 8, b: 44 };
  groups.forEach((charts, group) =>
    charts.forEach(([traces, layout], i) => {
      const still = { margin, dragmode: false, ...layout };
      drawChart(grids[group].children[i], traces, still, { displayModeBar: false });
    }),
  );
}

function drawOn(events, draw) {
  for (const event of events) document.addEventListener(event, draw);
}

const chartAxis = (title, axis = {}) => ({
  title: { text: title, standoff: 10 },
  type: "linear",
  automargin: true,
  zeroline: false,
  showline: true,
  linecolor: "#c3cbd4",
  gridcolor: "#edf0f3",
  exponentformat: "power",
  ...axis,
});

// Left to itself, plotly writes 2000 as 0.2×10⁴ beside 10000.
function notationOf(column) {
  if (!column.notation) {
    const sizes = column.values.map(Math.abs).filter(Number.isFinite);
    const greatest = sizes.reduce((a, b) => Math.max(a, b), 0);
    const isShort = (size) => size >= 1e-3 && size < 1e7;
    const inFull = isShort(greatest) && (!column.log || sizes.every(isShort));
    column.notation = { exponentformat: inFull ? "none" : "power" };
  }
  return column.notation;
}

function ticksOf(column, longest) {
  const numeric = { tickmode: "auto", ...notationOf(column) };
  if (column.log) return { type: "log", minorloglabels: "complete", ...numeric };
  if (column.levels) return { type: "linear", tickmode: "array", tickvals: column.levels };
  if (!column.labels) return { type: "linear", ...numeric };
  const every = Math.ceil(column.labels.length / 20);
  const tickvals = [...column.labels.keys()].filter((code) => code % every === 0);
  const ticktext = tickvals.map((code) => plain(column.labels[code], longest));
  return { type: "linear", tickmode: "array", tickvals, ticktext };
}

// Where a column's values lie between the least and the greatest of `rows`, from 0 to 1.
function scaleOf(column, rows) {
  const forward = column.log ? Math.log10 : (value) => value;
  let [low, high] = [Infinity, -Infinity];
  for (let i = 0; i < rows.length; i++) {
    const value = forward(column.values[rows[i]]);
    if (value < low && value > -Infinity) low = value;
    if (value > high && value < Infinity) high = value;
  }
  if (column.labels) [low, high] = [-0.5, column.labels.length - 0.5];
  if (low > high) [low, high] = [0, 1];
  if (low === high) {
    const room = Math.abs(low) / 10 || 1;
    [low, high] = [low - room, high + room];
  }
  const along = (share) => low + share * (high - low);
  return {
    range: (margin = 0) => [along(-margin), along(1 + margin)],
    share: (value) => (forward(value) - low) / (high - low),
    value: (share) => (column.log ? 10 ** along(share) : along(share)),
  };
}

const evenSample = (rows, most) =>
  rows.length <= most
    ? rows
    : Array.from({ length: most }, (_, i) => rows[Math.floor((i * rows.length) / most)]);
