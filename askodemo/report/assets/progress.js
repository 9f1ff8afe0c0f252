// The progress curve, as Python computed it.

function showProgress({ evaluations, values, label, spentLabel, recent, note }) {
  const trace = {
    type: "scatter",
    mode: values.length > 1 ? "lines" : "markers",
    x: evaluations,
    y: values,
    line: { color: BLUE, width: 2.5, shape: "hv" },
    hovertemplate: "%{y:.5~g} at %{x:,}<extra></extra>",
  };
  const xaxis = chartAxis(spentLabel, {
    rangemode: "tozero",
    exponentformat: "none",
    separatethousands: true,
  });
  const yaxis = chartAxis(plain(label), notationOf({ values }));
  const band = { x0: recent, x1: evaluations.at(-1), yref: "paper", y0: 0, y1: 1 };
  const shade = { type: "rect", layer: "below", fillcolor: `${BLUE}14`, line: { width: 0 } };
  const shapes = recent === null ? [] : [{ ...band, ...shade }];
  const draw = () =>
    drawChart(byId("progress-chart"), [trace], { xaxis, yaxis, shapes, hovermode: "x" });
  byId("progress-note").textContent = note;
  drawOn(["layout"], draw);
  draw();
}
