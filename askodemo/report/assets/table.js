// The chosen rows: a sortable table, a page at a time, and all of them as CSV.

const PAGE_ROWS = 15;

function sortedRows(rows, column, sign) {
  let keys = column.values;
  if (column.labels) {
    const { compare } = new Intl.Collator("en", { numeric: true });
    const ranks = [];
    [...column.labels.keys()]
      .sort((a, b) => compare(column.labels[a], column.labels[b]))
      .forEach((code, rank) => (ranks[code] = rank));
    keys = keys.map((code) => ranks[code]);
  }
  // Rows without a value come last, whichever way the rest run.
  const absent = (row) => Number.isNaN(keys[row]);
  return [...rows].sort((a, b) => absent(a) - absent(b) || sign * (keys[a] - keys[b]) || a - b);
}

// Text comes ready quoted from Python, as `to_csv` writes it.
function csvOf(rows) {
  const cell = (column, row) => {
    const value = column.exported[row];
    if (column.cells && !Number.isNaN(value)) return column.cells[value];
    return exactText(column, row, column.exported);
  };
  const line = (cells) => `${cells.join(",")}\n`;
  const body = rows.map((row) => line(study.columns.map((column) => cell(column, row))));
  // The byte order mark makes Excel read the file as UTF-8.
  return new Blob(["\ufeff", line(study.columns.map((c) => c.heading)), body.join("")], {
    type: "text/csv",
  });
}

function showTable() {
  const {
    tHead,
    tBodies: [body],
  } = byId("rows");
  const everyColumn = [idColumn, study.kind, ...plottable, ...withRole("remark")];
  const [first = idColumn] = objectives;
  const wished = everyColumn.find(({ name }) => name === wishes.order?.name);
  let [sortColumn, sign] = wished ? [wished, wishes.order.sign] : [first, first.aim === "max" ? -1 : 1];
  let [columns, rows, page] = [[], [], 0];
  remember("page", () => page);

  function heading(column) {
    const button = element("button", {}, headingOf(column));
    button.onclick = () => {
      [sortColumn, sign] = [column, column === sortColumn ? -sign : 1];
      wishes.order = { name: column.name, sign };
      sort();
    };
    return element("th", { className: classOf(column), scope: "col" }, button);
  }

  function line(row, shown) {
    const cells = shown.map((column) =>
      element(
        "td",
        { className: classOf(column), title: exactText(column, row) },
        shortText(column, row),
      ),
    );
    const className = `${row === view.marked ? "marked" : ""} ${kindOf(row).counts ? "" : "aside"}`;
    return element("tr", { className }, ...cells);
  }

  // A click anywhere marks the row. Its id is a button, for the keyboard.
  function markableLine(row) {
    const markable = line(row, columns);
    const id = markable.firstChild.textContent;
    const state = { ariaLabel: `Mark id ${id}`, ariaPressed: String(row === view.marked) };
    const button = element("button", state, id);
    button.onkeydown = (event) => {
      const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
      if (!step) return;
      event.preventDefault();
      focusOn(rows[rows.indexOf(row) + step]);
    };
    markable.firstChild.replaceChildren(button);
    markable.onclick = () => {
      mark(row);
      focusOn(row);
    };
    return markable;
  }

  function focusOn(row) {
    const position = rows.indexOf(row);
    if (position < 0) return;
    turnTo(Math.floor(position / PAGE_ROWS));
    body.rows[position % PAGE_ROWS].querySelector("button").focus();
  }

  function turnTo(wanted) {
    const pages = Math.max(1, Math.ceil(rows.length / PAGE_ROWS));
    page = Math.min(wanted, pages - 1);
    body.replaceChildren(...rows.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS).map(markableLine));
    byId("page").textContent = `Page ${counted(page + 1)} of ${counted(pages)}`;
    const [previous, next, focused] = [byId("previous"), byId("next"), document.activeElement];
    previous.disabled = page === 0;
    next.disabled = page === pages - 1;
    if (focused.disabled) (focused === next ? previous : next).focus();
  }

  function sort() {
    rows = sortedRows(view.chosen, sortColumn, sign);
    // Failed rows have no results, and the others have no reason.
    const isFilled = ({ values }) => view.offered.some((row) => !Number.isNaN(values[row]));
    columns = everyColumn.filter(isFilled);
    for (const [column, cell] of headings) {
      cell.hidden = !columns.includes(column);
      cell.ariaSort = column !== sortColumn ? null : sign > 0 ? "ascending" : "descending";
    }
    byId("chosen").textContent =
      `${counted(rows.length)} of ${counted(view.offered.length)} chosen`;
    byId("download").disabled = !rows.length;
    turnTo(wishes.page ?? 0);
    delete wishes.page;
  }

  const headings = new Map(everyColumn.map((column) => [column, heading(column)]));
  tHead.append(element("tr", {}, ...headings.values()));
  byId("previous").onclick = () => turnTo(page - 1);
  byId("next").onclick = () => turnTo(page + 1);
  byId("download").onclick = () => {
    const href = URL.createObjectURL(csvOf(rows));
    element("a", { href, download: "designs.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  drawOn(["layout"], () =>
    byId("printed-rows").replaceChildren(...(isPrinting() ? printedTables(columns, rows, line) : [])),
  );
  document.addEventListener("choose", sort);
  document.addEventListener("mark", () => {
    const position = rows.indexOf(view.marked);
    turnTo(position < 0 ? page : Math.floor(position / PAGE_ROWS));
  });
}
