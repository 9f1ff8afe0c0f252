// The front over the other results, on any two columns.

const MOST_POINTS = 1500;
const MOST_ERROR_BARS = 200;
// From the back to the front. Rows that do not count are hollow.
const POINT_STYLES = {
  outdated: { color: "#8c6d31", symbol: "triangle-down-open", size: 7 },
  coarse: { color: "#009e73", symbol: "triangle-up-open", size: 7 },
  partial: { color: "#56b4e9", symbol: "pentagon-open", size: 7 },
  "breaks a rule": { color: INK, symbol: "diamond-tall-open", size: 8 },
  "out of bounds": { color: "#cc79a7", symbol: "square-open", size: 7 },
  dominated: { color: "#a9b2bc", size: 6, opacity: 0.8 },
  feasible: { color: BLUE, size: 8, line: { color: "white", width: 0.7 } },
  infeasible: { color: RED, symbol: "x-thin", size: 7, line: { color: RED, width: 1.6 } },
  front: { color: BLUE, size: 9, line: { color: "white", width: 0.7 } },
};
// Their values come from another simulator, so beside true results they wait for a click.
const HIDDEN_AT_FIRST = ["outdated", "coarse"];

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

function errorBars({ margins }, rows) {
  if (!margins || rows.length > MOST_ERROR_BARS) return undefined;
  return { array: rows.map((row) => margins[row]), color: `${BLUE}80`, thickness: 1, width: 2 };
}

function limitLines(x, y) {
  const style = { type: "line", layer: "below", line: { color: RED, width: 1, dash: "dash" } };
  return [
    ...(x.limits ?? []).map((at) => ({ ...style, x0: at, x1: at, yref: "paper", y0: 0, y1: 1 })),
    ...(y.limits ?? []).map((at) => ({ ...style, y0: at, y1: at, xref: "paper", x0: 0, x1: 1 })),
  ];
}

function startLabels(x, y, isInSight) {
  const place = ({ log, values }, row) => (log ? Math.log10(values[row]) : values[row]);
  return study.starts
    .map(({ name, id }) => [name, rowOf(id)])
    .filter(([, row]) => isInSight(row))
    .map(([name, row]) => ({
      text: plain(name, 24),
      x: place(x, row),
      y: place(y, row),
      ax: 22,
      ay: -24,
      arrowhead: 2,
      arrowwidth: 1,
      standoff: 3,
      bgcolor: "#ffffffcc",
    }));
}

function frontNote({ drawn, present, beyondView, hasBars, hasHollow, hidden }) {
  const sentences = isPrinting() ? [] : ["Click a point or a table row to mark it."];
  if (view.marked !== null) {
    const best = frontKind.rows.length > 1 ? ", the best compromise" : ", the best design";
    const which = view.marked === study.compromise ? best : ` (${kindOf(view.marked).name})`;
    sentences.unshift(`The ring marks id ${idColumn.values[view.marked]}${which}.`);
  }
  if (hasBars) sentences.push("Bars are one standard error.");
  if (hasHollow) sentences.push("Hollow marks are results that do not count.");
  const absent = isPrinting() ? "Not drawn" : "Click the legend to show";
  if (hidden.length) sentences.push(`${absent}: ${hidden.join(", ")}.`);
  if (beyondView.length) sentences.push(`Out of view: ${beyondView.join(", ")}.`);
  if (drawn < present) {
    sentences.push(`${counted(drawn)} of ${counted(present)} points are drawn; zoom in for more.`);
  }
  return sentences.join(" ");
}

function showFront() {
  const chart = byId("front-chart");
  const options = [...plottable, idColumn];
  let starts = objectives.length > 1 ? objectives : [idColumn, ...objectives];
  if (!objectives.length) {
    // The first output against the variable that matters most to it.
    const [{ output, effects = [] } = {}] = study.explained;
    const variables = [...effects.map(({ variable }) => columnNamed(variable)), ...withRole("variable")];
    starts = [variables[0], columnNamed(output) ?? withRole("constraint", "output", "extra", "id")[0]];
    byId("front-fit").parentNode.hidden = true;
    byId("front-colour").parentNode.hidden = true;
  }
  if (objectives.length < 2) byId("front").querySelector("h2").textContent = "Results";
  const menus = ["front-x", "front-y", "front-colour"].map(byId);
  const fit = byId("front-fit");
  const hasCounting = kinds.some((kind) => kind.counts && kind.rows.length);
  const hidden = new Set(wishes.hidden ?? (hasCounting ? HIDDEN_AT_FIRST : []));
  // By the column's name, so that a zoom never passes to another column.
  const zoomed = (wishes.zoomed ??= new Map());

  function draw() {
    const [x, y, colour] = menus.map((menu) => options[menu.value]);
    const [xaxis, yaxis] = [
      [x, "xaxis"],
      [y, "yaxis"],
    ].map(([column, name]) => {
      const fitted = fit.checked && scaleOf(column, frontKind.rows).range(0.08);
      const range = zoomed.get(`${name} ${column.name}`) ?? fitted;
      const extent = range ? { range: [...range], autorange: false } : { autorange: true };
      return chartAxis(titleOf(column), { ...ticksOf(column, 24), ...extent });
    });
    const [withinX, withinY] = [inSight(x, xaxis), inSight(y, yaxis)];
    const described = [...new Set([idColumn, study.kind, x, y, colour ?? x, ...objectives.slice(0, 10)])];
    const isInSight = (row) => withinX(row) && withinY(row);
    const tally = { present: 0, drawn: 0, beyondView: [] };

    function points(name, rows, marker, showlegend = true) {
      const placed = rows.filter((row) => !Number.isNaN(x.values[row] + y.values[row]));
      const visible = placed.filter(isInSight);
      const shown = spreadOut(visible, x, y);
      if (showlegend && !hidden.has(name)) {
        tally.present += visible.length;
        tally.drawn += shown.length;
        const beyond = placed.length - visible.length;
        if (beyond) tally.beyondView.unshift(`${counted(beyond)} ${name}`);
      }
      return {
        type: "scatter",
        mode: "markers",
        name,
        uid: name.replaceAll(" ", "-"),
        showlegend,
        visible: hidden.has(name) ? "legendonly" : true,
        x: shown.map((row) => x.values[row]),
        y: shown.map((row) => y.values[row]),
        customdata: shown,
        hoverinfo: "text",
        text: shown.map((row) =>
          described.map((c) => `${nameAndUnit(c)}: ${plain(shortText(c, row))}`).join("<br>"),
        ),
        marker: { ...marker },
      };
    }

    const chosen = new Set(withinLimits(frontKind.rows));
    const traces = Object.entries(POINT_STYLES)
      .filter(([name]) => name !== "front")
      .map(([name, style]) => points(name, kinds.find((kind) => kind.name === name).rows, style));
    const beyond = frontKind.rows.filter((row) => !chosen.has(row));
    traces.push(points("front beyond your limits", beyond, { color: BLUE, size: 7, opacity: 0.3 }));
    const front = points("front", [...chosen], POINT_STYLES.front);
    front.error_x = errorBars(x, front.customdata);
    front.error_y = errorBars(y, front.customdata);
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
      itemdoubleclick: false,
    };
    const [shapes, annotations] = [limitLines(x, y), startLabels(x, y, isInSight)];
    const filled = traces.filter((trace) => trace.x.length);
    drawChart(chart, filled, { xaxis, yaxis, legend, shapes, annotations, showlegend: true });
    const names = filled.map(({ name }) => name);
    byId("front-note").textContent = frontNote({
      ...tally,
      hasBars: front.x.length && (front.error_x || front.error_y),
      hasHollow: kinds.some((kind) => !kind.counts && names.includes(kind.name)),
      hidden: names.filter((name) => hidden.has(name)),
    });
  }

  function reset() {
    zoomed.clear();
    draw();
  }

  menus[2].add(new Option("none", "-1"));
  menus.forEach((menu, i) => {
    options.forEach((column, index) => menu.add(new Option(column.name, index)));
    const wished = options.find(({ name }) => name === wishes[menu.id]);
    menu.value = options.indexOf(wished ?? starts[i]);
    if (wishes[menu.id] === null) menu.value = -1;
    menu.onchange = () => {
      wishes[menu.id] = options[menu.value]?.name ?? null;
      reset();
    };
  });
  fit.onchange = () => {
    wishes.fit = fit.checked;
    reset();
  };
  fit.disabled = !frontKind.rows.length;
  fit.checked = !fit.disabled && (wishes.fit ?? objectives.slice(0, 2).some(isSqueezed));
  draw();
  chart.on("plotly_click", ({ points: [point] }) => mark(point.customdata));
  chart.on("plotly_legendclick", ({ data, curveNumber }) => {
    const { name } = data[curveNumber];
    if (!hidden.delete(name)) hidden.add(name);
    wishes.hidden = [...hidden];
    draw();
    return false;
  });
  chart.on("plotly_relayout", (change) => {
    const moved = ["xaxis", "yaxis"].filter((axis) =>
      Object.keys(change).some((key) => key.startsWith(axis)),
    );
    for (const axis of moved) {
      const { name } = options[menus[axis === "xaxis" ? 0 : 1].value];
      const isFreed = change[`${axis}.autorange`];
      zoomed.set(`${axis} ${name}`, isFreed ? undefined : [...chart.layout[axis].range]);
      if (isFreed) fit.checked = wishes.fit = false;
    }
    if (moved.length) draw();
  });
  drawOn(["choose", "mark", "layout"], draw);
}
