// Values as text. Users' text reaches the page through `element`, and charts through `plain`.

const byId = (id) => document.getElementById(id);
const counted = (count) => count.toLocaleString("en");

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function checkbox(name, text, checked, onChange) {
  const box = element("input", { type: "checkbox", name, checked });
  box.onchange = () => onChange(box.checked);
  return element("label", {}, box, ` ${text}`);
}

// Plotly reads tags, entities and $formulas$ in every label.
function plain(text, longest = 60) {
  const letters = text.length > longest ? [...text] : [];
  const short = letters.length > longest ? `${letters.slice(0, longest - 1).join("")}…` : text;
  return short.replace(/[&<>$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
}

function exactText(column, row, values = column.values) {
  const value = values[row];
  if (Number.isNaN(value)) return "";
  if (column.labels) return column.labels[value];
  return Object.is(value, -0) ? "-0.0" : String(value);
}

function estimateText(value, margin) {
  const decimals = 1 - Math.floor(Math.log10(margin));
  if (Math.abs(decimals) > 6) return `${value.toPrecision(6)} ± ${margin.toPrecision(2)}`;
  const rounded = (number) => Math.round(number * 10 ** decimals) / 10 ** decimals;
  return [value, margin].map((each) => rounded(each).toFixed(Math.max(decimals, 0))).join(" ± ");
}

function shortText(column, row) {
  const value = column.values[row];
  if (column.margins?.[row] > 0) return estimateText(value, column.margins[row]);
  if (column.labels || !Number.isFinite(value) || Number.isSafeInteger(value)) {
    return exactText(column, row);
  }
  const rounded = Number(value.toPrecision(column.role === "remark" ? 3 : 6));
  const size = Math.abs(rounded);
  return size < 1e-4 || size >= 1e9 ? rounded.toExponential() : String(rounded);
}

const bracketed = (text) => (text ? ` (${text})` : "");
const headingOf = (column) => column.name + bracketed(column.unit);
const classOf = (column) => `${column.role} ${column.labels ? "" : "number"}`;
const titleOf = (column) => plain(column.name) + plain(bracketed(column.unitAndAim));
const nameAndUnit = (column, longest) => plain(column.name, longest) + plain(bracketed(column.unit));
