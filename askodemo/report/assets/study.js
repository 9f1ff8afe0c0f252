// The study's columns, and what the reader has chosen among its rows.

const study = JSON.parse(document.getElementById("study").textContent);

function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

// Every column holds numbers, NaN for none. In a column with labels they count into the labels.
for (const column of [...study.columns, study.kind]) {
  column.values = unpack(column.values);
  // Half the width of a 90% interval, or 0 for a value that is no estimate.
  column.margins &&= unpack(column.margins);
  // An inactive variable is blank on the page. The CSV has the value that the simulator got.
  column.exported = column.inactive?.length ? column.values.slice() : column.values;
  for (const row of column.inactive ?? []) column.values[row] = NaN;
}

const withRole = (...roles) =>
  roles.flatMap((role) => study.columns.filter((column) => column.role === role));
const columnNamed = (name) => study.columns.find((column) => column.name === name);
const hasValues = (column) => column.values.some(Number.isFinite);
const [idColumn] = withRole("id");
const objectives = withRole("objective");
const plottable = withRole("objective", "constraint", "variable", "fidelity", "output", "extra");
const allRows = Array.from(idColumn.values.keys());
const kinds = study.kind.labels.map((name, code) => ({
  name,
  counts: study.kind.counting.includes(name),
  rows: allRows.filter((row) => study.kind.values[row] === code),
}));
const [frontKind] = kinds;
const kindOf = (row) => kinds[study.kind.values[row]];
const rowOf = (id) => idColumn.values.indexOf(id);

const view = {
  kinds: new Set(kinds.filter((kind) => kind.rows.length).slice(0, 1)),
  ownKinds: false, // whether the reader has ticked any
  limits: new Map(), // column → [lowest, highest]
  marked: study.compromise, // a row, or null
  ownMark: false, // until the reader marks a row, the mark follows the best compromise
  offered: [], // the rows of the ticked kinds
  chosen: [], // those of them within the limits
};

// Labels are remembered by their text, since a revision may change their order.
const endAsKept = ({ labels }, end) => labels?.[end] ?? end;
function endFromKept({ labels }, end, open) {
  if (typeof end !== "string") return end;
  return labels?.includes(end) ? labels.indexOf(end) : open;
}

remember("limits", () =>
  [...view.limits].map(([column, ends]) => [column.name, ...ends.map((e) => endAsKept(column, e))]),
);
for (const [name, lowest, highest] of kept.limits ?? []) {
  const column = columnNamed(name);
  if (!column) continue;
  const ends = [endFromKept(column, lowest, -Infinity), endFromKept(column, highest, Infinity)];
  view.limits.set(column, ends);
}
remember("kinds", () => view.ownKinds && [...view.kinds].map(({ name }) => name));
if (kept.kinds) {
  view.kinds = new Set(kinds.filter(({ name }) => kept.kinds.includes(name)));
  view.ownKinds = true;
}
remember("marked", () => view.ownMark && { id: idColumn.values[view.marked] });
if (kept.marked) {
  view.marked = rowOf(kept.marked.id) < 0 ? null : rowOf(kept.marked.id);
  view.ownMark = true;
}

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
  view.ownMark = true;
  document.dispatchEvent(new Event("mark"));
}
