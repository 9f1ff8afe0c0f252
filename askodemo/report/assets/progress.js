// The progress curve, as Python computed it.

function showProgress({ evaluations, values, label, note }) {
  const trace = {
    type: "scatter",
    mode: values.length > 1 ? "lines" : "markers",
    x: evaluations,
    y: values,
    line: { color: "#0072b2", width: 2.5, shape: "hv" },
    hovertemplate: "%{y:.5~g} after %{x:,} evaluations<extra></extra>",
  };
  const xaxis = chartAxis("evaluations", {
    rangemode: "tozero",
    exponentformat: "none",
    separatethousands: true,
  });
  const yaxis = chartAxis(plain(label), notationOf({ values }));
  const layout = chartLayout({ xaxis, yaxis, hovermode: "x" });
  byId("progress-note").textContent = note;
  Plotly.newPlot("progress-chart", [trace], layout, CHART_CONFIG);
}
