// For one output at a time: each variable's effect, and predicted against measured.

function showEffects(explained) {
  const menu = byId("effects-output");
  const hovertemplate = "%{x}: %{y:.4~g}<extra></extra>";

  function effectChart({ variable, x, y }, output, range, showsChanges) {
    const column = columnNamed(variable);
    const mode = column.labels ? "markers" : x.length < 12 ? "lines+markers" : "lines";
    const places = x.map((value) => column.places?.[value] ?? value);
    const trace = { x: places, y, mode, line: { color: BLUE, width: 2.5 }, marker: { size: 8 } };
    const xaxis = chartAxis(nameAndUnit(column, 28), {
      ...ticksOf(column, 12),
      ...(column.log && { minorloglabels: "none" }),
      ...(column.labels && { range: scaleOf(column, []).range() }),
    });
    const title = showsChanges ? `change in ${nameAndUnit(output, 14)}` : nameAndUnit(output, 24);
    const yaxis = chartAxis(title, { range, ...notationOf(output) });
    return [[{ ...trace, hovertemplate }], { xaxis, yaxis }];
  }

  function accuracyChart({ measured, predicted }, output) {
    const ends = [Math.min(...measured), Math.max(...measured)];
    const marker = { color: "#5b6673", size: 5, opacity: 0.7 };
    const traces = [
      { x: ends, y: ends, mode: "lines", line: { color: "#a9b2bc", width: 1 }, hoverinfo: "skip" },
      { x: measured, y: predicted, mode: "markers", marker, hovertemplate },
    ];
    const axis = (word) => chartAxis(`${word} ${nameAndUnit(output, 14)}`, notationOf(output));
    return [traces, { xaxis: axis("measured"), yaxis: axis("predicted") }];
  }

  function chartsOf(explanation) {
    const output = columnNamed(explanation.output);
    const values = explanation.effects.flatMap(({ y }) => y).filter(Number.isFinite);
    const range = scaleOf({ values }, [...values.keys()]).range(0.08);
    const charts = explanation.effects.map((effect) =>
      effectChart(effect, output, [...range], explanation.showsChanges),
    );
    return explanation.accuracy === null ? charts : [...charts, accuracyChart(explanation, output)];
  }

  function draw() {
    const shown = isPrinting() ? explained : [explained[menu.selectedIndex]];
    drawPanels(byId("effects-charts"), shown.map(chartsOf));
    let note = "Each curve is an average over the other variables.";
    if (shown.some(({ accuracy }) => accuracy !== null)) {
      note += " Predicted against measured checks the model on results that it had not seen.";
    }
    byId("effects-note").textContent = note;
  }

  for (const { output } of explained) menu.add(new Option(output, output));
  menu.selectedIndex = Math.max(0, explained.map(({ output }) => output).indexOf(wishes.output));
  menu.onchange = () => {
    wishes.output = menu.value;
    draw();
  };
  drawOn(["layout"], draw);
  draw();
}
