// The study's columns, and what the reader has chosen among its rows.

const study = JSON.parse(document.getElementById("study").textContent);

function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

// Every column holds numbers, NaN for none. In a column with labels they count into the labels.
for (const column of [...study.columns, study.kind]) column.values = unpack(column.values);

const withRole = (...roles) =>
  roles.flatMap((role) => study.columns.filter((column) => column.role === role));
const hasValues = (column) => column.values.some(Number.isFinite);
const [idColumn] = withRole("id");
const objectives = withRole("objective");
const plottable = withRole("objective", "constraint", "variable", "extra");
const allRows = Array.from(idColumn.values.keys());
const kinds = study.kind.labels.map((name, code) => ({
  name,
  rows: allRows.filter((row) => study.kind.values[row] === code),
}));
const [frontKind] = kinds;

const view = {
  kinds: new Set(kinds.filter((kind) => kind.rows.length).slice(0, 1)),
  limits: new Map(), // column → [lowest, highest]
  marked: study.compromise, // a row, or null
  offered: [], // the rows of the ticked kinds
  chosen: [], // those of them within the limits
};

function withinLimits(rows) {
  for (const [{ values }, [lowest, highest]] of view.limits) {
    rows = rows.filter((row) => values[row] >= lowest && values[row] <= highest);
  }
  return rows;
}

function refresh() {
  view.offered = [].concat(...kinds.map((kind) => (view.kinds.has(kind) ? kind.rows : [])));
  view.chosen = withinLimits(view.offered);
  document.dispatchEvent(new Event("choose"));
}

function mark(row) {
  view.marked = row === view.marked ? null : row;
  document.dispatchEvent(new Event("mark"));
}
