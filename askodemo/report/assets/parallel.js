// Parallel coordinates. Dragging along an axis sets a limit on its column.

const MOST_LINES = 600;
const FIRST_AXES = 12;
const AXIS_ROOM = 96;
const PLOT_EDGES = { l: 76, r: 56, t: 52, b: 16 };
const SLANTED_EDGES = { l: 56, r: 120, t: 135, b: 16 };

function showParallel() {
  const options = plottable.filter(hasValues);
  const usual = withRole("objective", "constraint", "variable", ...(objectives.length ? [] : ["output", "extra"]));
  const ticked = new Set(wishes.axes ?? usual.filter(hasValues).slice(0, FIRST_AXES).map(({ name }) => name));

  function draw() {
    const axes = options.filter((column) => ticked.has(column.name));
    const scales = axes.map((column) => scaleOf(column, view.offered));
    const place = (i) => (axes.length > 1 ? i / (axes.length - 1) : 0.5);
    const lines = (rows, color, width, dash = "solid") => ({
      type: "scatter",
      mode: axes.length > 1 ? "lines" : "markers",
      x: rows.flatMap(() => [...axes.map((_, i) => place(i)), null]),
      y: rows.flatMap((row) => [...axes.map((c, i) => scales[i].share(c.values[row])), null]),
      line: { color, width, dash, simplify: false },
    });

    const drawn = evenSample(view.chosen, MOST_LINES);
    const standing = (test) => drawn.filter((row) => test(kindOf(row)));
    const feasible = standing(({ name, counts }) => counts && name !== "infeasible");
    const infeasible = standing(({ name }) => name === "infeasible");
    const uncounted = standing(({ counts }) => !counts);
    const opacity = drawn.length > 200 ? "4d" : "bb";
    const shadeOf = (row) => {
      const share = axes.length ? scales[0].share(axes[0].values[row]) : 0;
      return Math.min(SCALE.length - 1, Math.floor(share * SCALE.length) || 0);
    };
    const traces = [
      lines(view.limits.size ? evenSample(view.offered, MOST_LINES) : [], "#e3e7eb", 1),
      lines(uncounted, "#8a949f", 1, "dot"),
      lines(infeasible, RED + opacity, 1, "dash"),
      ...SCALE.map((shade, i) =>
        lines(
          feasible.filter((row) => shadeOf(row) === i),
          shade + opacity,
          1.2,
        ),
      ),
      lines(view.offered.includes(view.marked) ? [view.marked] : [], MARK_COLOUR, 4),
    ];
    // The screen scrolls to give each axis its room. On paper, crowded names slant instead.
    const share = byId("designs").clientWidth / (axes.length + 1);
    const room = Math.max(AXIS_ROOM, share);
    const slants = isPrinting() && share < AXIS_ROOM;
    const letters = slants ? 24 : Math.min(16, Math.floor(room / 7.5));
    const edges = slants ? SLANTED_EDGES : PLOT_EDGES;
    const layout = {
      margin: { ...edges, autoexpand: false },
      xaxis: {
        range: [0, 1],
        side: "top",
        tickvals: axes.map((_, i) => place(i)),
        ticktext: axes.map(
          (c) =>
            `<b>${plain(c.name, letters)}</b><br>${plain(c.unitAndAim || " ", 18)}`,
        ),
        tickangle: slants ? -45 : 0,
        ticklabelstandoff: 10,
        ticklabeloverflow: "allow",
        showgrid: false,
        zeroline: false,
      },
      yaxis: { range: [0, 1], visible: false },
    };
    axes.forEach((column, i) => {
      // Plotly draws only the axes that a trace uses.
      traces.push({ type: "scatter", x: [], y: [], yaxis: `y${i + 2}` });
      layout[`yaxis${i + 2}`] = {
        ...ticksOf(column, 11),
        ...(column.whole &&
          scales[i].value(1) - scales[i].value(0) < 7 && { tickmode: "linear", dtick: 1 }),
        range: scales[i].range(),
        overlaying: "y",
        anchor: "free",
        position: place(i),
        showline: true,
        linecolor: "#5b6673",
        ticks: "outside",
        ticklen: 3,
        nticks: 7,
        tickfont: { size: 11 },
        showgrid: false,
        zeroline: false,
      };
    });
    byId("parallel").style.minWidth = isPrinting() ? "" : `${axes.length * AXIS_ROOM}px`;
    drawChart(byId("parallel-chart"), traces, layout, { staticPlot: true });
    byId("brushes").style.inset = `${edges.t}px ${edges.r}px ${edges.b}px ${edges.l}px`;
    byId("brushes").replaceChildren(
      ...axes.map((column, i) => brushTrack(column, scales[i], place(i))),
    );
    byId("axes").firstChild.textContent = `Axes: ${axes.length} of ${options.length}`;
    const notes = [
      isPrinting() && axes.length < options.length && `${axes.length} of ${options.length} columns are drawn.`,
      infeasible.length && "Dashed lines are infeasible.",
      uncounted.length && "Dotted lines do not count.",
      axes.some((c) => c.inactive?.length && drawn.some((row) => Number.isNaN(c.values[row]))) &&
        "A line has a gap at a variable that its design does not use.",
      drawn.length < view.chosen.length &&
        `${counted(drawn.length)} of ${counted(view.chosen.length)} lines are drawn. Limits, the table and the CSV use every row.`,
    ];
    byId("parallel-note").textContent = notes.filter(Boolean).join(" ");
  }

  for (const column of options) {
    const toggle = (on) => {
      ticked[on ? "add" : "delete"](column.name);
      wishes.axes = [...ticked];
      draw();
    };
    const { name } = column;
    byId("axes").lastChild.append(checkbox(`axis ${name}`, name, ticked.has(name), toggle));
  }
  document.addEventListener(
    "click",
    ({ target }) => (byId("axes").open &&= byId("axes").contains(target)),
  );
  byId("axes").onkeydown = ({ key }) => {
    if (key !== "Escape") return;
    byId("axes").open = false;
    byId("axes").firstChild.focus();
  };
  drawOn(["choose", "mark", "layout"], draw);
}
