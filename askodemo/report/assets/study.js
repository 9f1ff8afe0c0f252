// The study's columns, and what the reader has chosen among its rows.

const study = JSON.parse(document.getElementById("study").textContent);

function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

// A revision may reorder labels. They keep the order in which the reader set limits on them.
function keepOrder(column, earlier) {
  const rank = (label) => (earlier.includes(label) ? earlier.indexOf(label) : earlier.length);
  const { labels, cells } = column;
  const order = [...labels.keys()].sort((a, b) => rank(labels[a]) - rank(labels[b]));
  column.places = labels.map((_, code) => order.indexOf(code));
  column.labels = order.map((code) => labels[code]);
  column.cells = order.map((code) => cells[code]);
  column.values = column.values.map((code) => column.places[code]);
}

// Every column holds numbers, NaN for none. In a column with labels they count into the labels.
for (const column of [...study.columns, study.kind]) {
  column.values = unpack(column.values);
  const earlier = wishes.labels?.get(column.name);
  if (earlier && column.labels) keepOrder(column, earlier);
  // The standard error, or 0 for a value that is no estimate.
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
  limits: new Map(), // column → [lowest, highest]
  marked: study.compromise, // a row, or null
  offered: [], // the rows of the ticked kinds
  chosen: [], // those of them within the limits
};

remember("labels", () => {
  const labelled = withRole("variable").filter(({ labels }) => labels);
  return new Map(labelled.map(({ name, labels }) => [name, labels]));
});

// A limit waits while its column is absent, or has changed between numbers and labels.
const waitingLimits = [];
for (const limit of wishes.limits ?? []) {
  const column = plottable.find(({ name }) => name === limit.name);
  if (column && Boolean(column.labels) === limit.onLabels) view.limits.set(column, limit.ends);
  else waitingLimits.push(limit);
}
remember("limits", () => [
  ...waitingLimits,
  ...[...view.limits].map(([{ name, labels }, ends]) => ({ name, onLabels: Boolean(labels), ends })),
]);
if (wishes.kinds) view.kinds = new Set(kinds.filter(({ name }) => wishes.kinds.includes(name)));
if ("marked" in wishes) view.marked = rowOf(wishes.marked) < 0 ? null : rowOf(wishes.marked);

// As with a rule, a design that does not use a variable is not limited by it.
function withinLimits(rows) {
  for (const [{ values, inactive }, [lowest, highest]] of view.limits) {
    const waived = new Set(inactive);
    rows = rows.filter((row) => (values[row] >= lowest && values[row] <= highest) || waived.has(row));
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
  wishes.marked = idColumn.values[view.marked];
  document.dispatchEvent(new Event("mark"));
}
