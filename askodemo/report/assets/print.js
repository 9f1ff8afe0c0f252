// On paper nothing scrolls or turns a page: charts take the sheet's width, and all chosen rows show.

const MOST_PRINTED_ROWS = 2000;
// How many letters of the printed table fit across the sheet, and how many a cell has on one line.
const LETTERS_ACROSS = 108;
const LONGEST_CELL = 36;
const CELL_PADDING = 2;

const isPrinting = () => document.body.classList.contains("printing");

// Columns in groups that each fit across the sheet beside the id.
function columnsAcross([id, ...others], rows) {
  function widthOf(column) {
    const words = headingOf(column).split(" ");
    const texts = [...words, ...rows.map((row) => shortText(column, row))];
    return Math.min(LONGEST_CELL, Math.max(...texts.map(({ length }) => length))) + CELL_PADDING;
  }
  const groups = [];
  let room = 0;
  for (const column of others) {
    const width = widthOf(column);
    if (width > room) {
      groups.push([id]);
      room = LETTERS_ACROSS - widthOf(id);
    }
    groups.at(-1).push(column);
    room -= width;
  }
  return groups;
}

// `line(row, columns)` gives a row of the table.
function printedTables(columns, chosen, line) {
  const rows = chosen.slice(0, MOST_PRINTED_ROWS);
  const tables = columnsAcross(columns, rows).map((group) => {
    const headings = group.map((c) => element("th", { className: classOf(c) }, headingOf(c)));
    const body = element("tbody", {}, ...rows.map((row) => line(row, group)));
    return element("table", { className: "rows" }, element("thead", {}, element("tr", {}, ...headings)), body);
  });
  const cut = `The first ${counted(rows.length)} rows are printed. The page's CSV has all of them.`;
  return rows.length < chosen.length ? [element("p", { className: "note" }, cut), ...tables] : tables;
}

function followPrinter() {
  function layOut(forPaper) {
    document.body.classList.toggle("printing", forPaper);
    document.dispatchEvent(new Event("layout"));
  }
  addEventListener("beforeprint", () => layOut(true));
  addEventListener("afterprint", () => layOut(false));
  addEventListener("resize", () => isPrinting() || layOut(false));
}
