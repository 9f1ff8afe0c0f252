// The front over the other results, on any two columns.

const MOST_POINTS = 1500;
const POINT_STYLES = {
  infeasible: {
    color: "#d55e00",
    symbol: "x-thin",
    size: 5,
    opacity: 0.65,
    line: { color: "#d55e00", width: 1 },
  },
  "out of bounds": { color: "#cc79a7", symbol: "square-open", size: 6 },
  dominated: { color: "#a9b2bc", size: 5, opacity: 0.7 },
  front: { color: "#0072b2", size: 9, line: { color: "white", width: 0.7 } },
};

// One row for each cell of a grid. Unlike a sample, this keeps the outline and the outliers.
function spreadOut(rows, x, y) {
  if (rows.length <= MOST_POINTS) return rows;
  const [across, up] = [scaleOf(x, rows), scaleOf(y, rows)];
  for (let cells = 512; rows.length > MOST_POINTS; cells = Math.floor(cells * 0.75)) {
    const taken = new Uint8Array((cells + 1) ** 2);
    rows = rows.filter((row) => {
      const cell =
        Math.floor(across.share(x.values[row]) * cells) * (cells + 1) +
        Math.floor(up.share(y.values[row]) * cells);
      return !taken[cell] && (taken[cell] = 1);
    });
  }
  return rows;
}

function inSight({ log, values }, { range }) {
  const [low, high] = range?.map((end) => (log ? 10 ** end : end)) ?? [-Infinity, Infinity];
  return (row) => values[row] >= low && values[row] <= high;
}

// Whether far results, as a diverged simulation gives, squeeze the front into a sliver of an axis.
function isSqueezed(column) {
  const { rows } = frontKind;
  const [low, high] = scaleOf(column, rows).range();
  const [least, greatest] = scaleOf(column, allRows).range();
  const varies = rows.some((row) => column.values[row] !== column.values[rows[0]]);
  return rows.length >= 5 && varies && high - low < 0.1 * (greatest - least);
}

function frontNote(drawn, present) {
  const sentences = ["Click a point or a table row to mark it."];
  if (view.marked !== null) {
    const which = view.marked === study.compromise ? ", the best compromise" : "";
    sentences.unshift(`The ring marks id ${idColumn.values[view.marked]}${which}.`);
  }
  if (drawn < present) {
    sentences.push(`${counted(drawn)} of ${counted(present)} points are drawn; zoom in for more.`);
  }
  return sentences.join(" ");
}

function showFront() {
  const chart = byId("front-chart");
  const options = [...plottable, idColumn];
  const starts = objectives.length > 1 ? objectives : [idColumn, ...objectives];
  const menus = ["front-x", "front-y", "front-colour"].map(byId);
  const fit = byId("front-fit");
  let zoomed = {};

  function draw() {
    const [x, y, colour] = menus.map((menu) => options[menu.value]);
    const [xaxis, yaxis] = [
      [x, "xaxis"],
      [y, "yaxis"],
    ].map(([column, name]) => {
      const range = zoomed[name] ?? (fit.checked && scaleOf(column, frontKind.rows).range(0.08));
      const extent = range ? { range: [...range], autorange: false } : { autorange: true };
      return chartAxis(titleOf(column), { ...ticksOf(column, 24), ...extent });
    });
    const [withinX, withinY] = [inSight(x, xaxis), inSight(y, yaxis)];
    const described = [...new Set([idColumn, x, y, colour ?? x, ...objectives.slice(0, 10)])];
    let [present, drawn] = [0, 0];

    function points(name, rows, marker, showlegend = true) {
      const visible = rows.filter((row) => withinX(row) && withinY(row));
      const kept = spreadOut(visible, x, y);
      if (showlegend) [present, drawn] = [present + visible.length, drawn + kept.length];
      return {
        type: "scatter",
        mode: "markers",
        name,
        uid: name.replaceAll(" ", "-"),
        showlegend,
        x: kept.map((row) => x.values[row]),
        y: kept.map((row) => y.values[row]),
        customdata: kept,
        hoverinfo: "text",
        text: kept.map((row) =>
          described.map((c) => `${plain(c.name)}: ${plain(shortText(c, row))}`).join("<br>"),
        ),
        marker: { ...marker },
      };
    }

    const kept = withinLimits(frontKind.rows);
    const keptSet = new Set(kept);
    const behind = kinds
      .slice(1)
      .filter((kind) => kind.name in POINT_STYLES)
      .reverse();
    const traces = behind.map((kind) => points(kind.name, kind.rows, POINT_STYLES[kind.name]));
    const beyond = frontKind.rows.filter((row) => !keptSet.has(row));
    traces.push(
      points("front beyond your limits", beyond, {
        color: "#0072b2",
        symbol: "circle-open",
        size: 7,
        opacity: 0.6,
      }),
    );
    const front = points("front", kept, POINT_STYLES.front);
    if (colour) {
      const { tickvals, ticktext } = ticksOf(colour, 16);
      Object.assign(front.marker, {
        color: front.customdata.map((row) => colour.values[row]),
        colorscale: SCALE.map((shade, i) => [i / (SCALE.length - 1), shade]),
        colorbar: {
          title: { text: titleOf(colour), side: "right" },
          thickness: 12,
          outlinewidth: 0,
          ...notationOf(colour),
          tickvals,
          ticktext,
        },
      });
    }
    traces.push(front);
    if (view.marked !== null) {
      const ring = { color: MARK_COLOUR, symbol: "circle-open", size: 18, line: { width: 3 } };
      traces.push(points("marked", [view.marked], ring, false));
    }
    const legend = {
      orientation: "h",
      x: 0,
      y: 1,
      yanchor: "bottom",
      traceorder: "reversed",
      uirevision: 1,
    };
    const layout = chartLayout({ xaxis, yaxis, legend, showlegend: true });
    Plotly.react(
      chart,
      traces.filter((trace) => trace.x.length),
      layout,
      CHART_CONFIG,
    );
    byId("front-note").textContent = frontNote(drawn, present);
  }

  function reset() {
    zoomed = {};
    draw();
  }

  menus[2].add(new Option("none", "-1"));
  menus.forEach((menu, i) => {
    options.forEach((column, index) => menu.add(new Option(column.name, index)));
    menu.value = options.indexOf(starts[i]);
    menu.onchange = reset;
  });
  fit.onchange = reset;
  fit.disabled = !frontKind.rows.length;
  fit.checked = objectives.slice(0, 2).some(isSqueezed);
  draw();
  chart.on("plotly_click", ({ points: [point] }) => mark(point.customdata));
  chart.on("plotly_relayout", (change) => {
    const moved = ["xaxis", "yaxis"].filter((axis) =>
      Object.keys(change).some((key) => key.startsWith(axis)),
    );
    for (const axis of moved) {
      zoomed[axis] = change[`${axis}.autorange`] ? undefined : [...chart.layout[axis].range];
      if (!zoomed[axis]) fit.checked = false;
    }
    if (moved.length) draw();
  });
  document.addEventListener("choose", draw);
  document.addEventListener("mark", draw);
}
