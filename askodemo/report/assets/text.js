// Values as text. Users' text reaches the page through `element`, and charts through `plain`.

const byId = (id) => document.getElementById(id);
const counted = (count) => count.toLocaleString("en");

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function checkbox(text, checked, onChange) {
  const box = element("input", { type: "checkbox", checked });
  box.onchange = () => onChange(box.checked);
  return element("label", {}, box, ` ${text}`);
}

// Plotly reads tags, entities and $formulas$ in every label.
function plain(text, longest = 60) {
  const letters = text.length > longest ? [...text] : [];
  const short = letters.length > longest ? `${letters.slice(0, longest - 1).join("")}…` : text;
  return short.replace(/[&<>$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
}

function exactText(column, row) {
  const value = column.values[row];
  if (Number.isNaN(value)) return "";
  if (column.labels) return column.labels[value];
  return Object.is(value, -0) ? "-0.0" : String(value);
}

function shortText(column, row) {
  const value = column.values[row];
  if (column.labels || !Number.isFinite(value) || Number.isSafeInteger(value)) {
    return exactText(column, row);
  }
  const rounded = Number(value.toPrecision(column.role === "remark" ? 3 : 6));
  const size = Math.abs(rounded);
  return size < 1e-4 || size >= 1e9 ? rounded.toExponential() : String(rounded);
}

const titleOf = (column) => plain(column.name) + (column.aim ? ` (${plain(column.aim)})` : "");
