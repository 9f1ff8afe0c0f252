// The marked design's curves against the data, and its outputs by scenario.

const GREY = "#a9b2bc";
const MOST_LABELLED_BARS = 12;

function curveChart({ title, label, axis, log, x, y, counterparts, residuals, limits }) {
  const marker = { color: "#5b6673", size: x.length > 300 ? 3 : 5 };
  const traces = counterparts.map(([name, values], i) => ({
    name: plain(name),
    x,
    y: values,
    ...(i ? { mode: "lines", line: { color: RED, dash: "dash" } } : { mode: "markers", marker }),
  }));
  traces.push({ name: "simulated", x, y, mode: "lines", line: { color: BLUE, width: 2 } });
  const layout = {
    xaxis: chartAxis(plain(axis), { type: log ? "log" : "linear", anchor: residuals ? "y2" : "y" }),
    yaxis: chartAxis(plain(label, 30), { domain: [residuals ? 0.34 : 0, 1] }),
    title: { text: plain(title, 24), x: 1, xref: "paper", font: { size: 13 } },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    margin: { l: 56, r: 12, t: 30, b: 44 },
    shapes: limitLines({}, { limits }),
    showlegend: true,
    dragmode: "zoom",
  };
  if (residuals) {
    const [formula, values] = residuals;
    const dots = { mode: "markers", marker: { color: BLUE, size: 3 }, showlegend: false };
    traces.push({ name: plain(formula), x, y: values, yaxis: "y2", ...dots });
    layout.yaxis2 = chartAxis(plain(formula, 16), { domain: [0, 0.26], zeroline: true });
  }
  return [traces, layout];
}

function scenarioChart({ label, values, deciding, limits }) {
  const x = [...values.keys()];
  const marker = { color: deciding.map((decides) => (decides ? BLUE : GREY)) };
  const hovertext = study.scenarios.map((name, i) => `${plain(name)}: ${values[i]}`);
  const xaxis = chartAxis("", { ...ticksOf({ labels: study.scenarios, values: x }, 14), showgrid: false });
  const yaxis = chartAxis(plain(label, 30), notationOf({ values }));
  const trace = { type: "bar", x, y: values, marker, hovertext, hoverinfo: "text" };
  if (values.length <= MOST_LABELLED_BARS) trace.texttemplate = "%{y:.4~g}";
  return [[trace], { xaxis, yaxis, shapes: limitLines({}, { limits }) }];
}

function showDetails(details) {
  function draw() {
    const marked = idColumn.values[view.marked];
    const { id, curves, curveCount, outputs } = details.find(({ id }) => id === marked) ?? details[0];
    const isAbsent = view.marked !== null && id !== marked;
    const absent = isAbsent && `The page has no such charts of id ${marked}.`;
    const notes = {
      curves: [
        absent,
        curves.length < curveCount && `${curves.length} of ${curveCount} curves are drawn.`,
        curves.some(({ isThinned }) => isThinned) && "Long curves are drawn by their peaks and troughs.",
      ],
      scenarios: [absent, outputs.some(({ deciding }) => deciding.includes(true)) && "Blue bars decide an objective or a constraint."],
    };
    const charts = { curves: curves.map(curveChart), scenarios: outputs.map(scenarioChart) };
    for (const part of ["curves", "scenarios"].filter((part) => !byId(part).hidden)) {
      byId(part).querySelector("h2 small").textContent = `id ${id}`;
      byId(`${part}-note`).textContent = notes[part].filter(Boolean).join(" ");
      drawPanels(byId(`${part}-charts`), [charts[part]]);
    }
  }
  drawOn(["mark", "layout"], draw);
  draw();
}
