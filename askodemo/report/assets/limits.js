// The reader's limits: dragged along an axis, or typed.

const clamped = (share) => Math.min(1, Math.max(0, share));

// The limit that a stretch of an axis stands for. A stretch that reaches an end is open there.
function limitOf(column, scale, from, to) {
  if (column.labels) return [Math.ceil(scale.value(from)), Math.floor(scale.value(to))];
  const rounded = (share) => {
    const pixel = Math.abs(scale.value(share + 0.003) - scale.value(share));
    const step = 10 ** Math.floor(Math.log10(pixel));
    const value = scale.value(share);
    return step ? Number((Math.round(value / step) * step).toPrecision(15)) : value;
  };
  return [from <= 0 ? -Infinity : rounded(from), to >= 1 ? Infinity : rounded(to)];
}

function brushTrack(column, scale, place) {
  const brush = element("div", { className: "brush", hidden: true });
  const track = element("div", { className: "track", title: column.name }, brush);
  track.style.left = `${place * 100}%`;
  let stretch = null;

  function cover(from, to) {
    stretch = [clamped(Math.min(from, to)), clamped(Math.max(from, to))];
    brush.hidden = false;
    brush.style.bottom = `${stretch[0] * 100}%`;
    brush.style.height = `${(stretch[1] - stretch[0]) * 100}%`;
  }

  if (view.limits.has(column)) {
    const [lowest, highest] = view.limits.get(column);
    const room = column.labels ? 0.25 : 0;
    // A log axis has no place for a limit below zero.
    cover(scale.share(lowest - room) || 0, scale.share(highest + room) || 0);
  }

  track.onpointerdown = (down) => {
    if (down.button) return;
    const { bottom, height } = track.getBoundingClientRect();
    const shareAt = (event) => (bottom - event.clientY) / height;
    const held = down.target === brush && stretch[1] - stretch[0] < 1 ? stretch : null;
    let dragged = false;
    track.setPointerCapture(down.pointerId);
    track.onpointermove = (move) => {
      dragged ||= Math.abs(move.clientY - down.clientY) > 3;
      const shift = shareAt(move) - shareAt(down);
      if (dragged && held) cover(held[0] + shift, held[1] + shift);
      else if (dragged) cover(shareAt(down), shareAt(move));
    };
    track.onpointerup = () => {
      if (dragged) view.limits.set(column, limitOf(column, scale, ...stretch));
      else view.limits.delete(column);
      refresh();
    };
    track.onpointercancel = refresh;
  };
  return track;
}

function limitField(column, end) {
  const open = end ? Infinity : -Infinity;
  const field = column.labels
    ? element(
        "select",
        {},
        new Option("any", ""),
        ...column.labels.map((label, code) => new Option(label, code)),
      )
    : element("input", { type: "number", step: "any", placeholder: "any" });
  field.ariaLabel = `${column.name} ${end ? "to" : "from"}`;
  field.onchange = () => {
    view.limits.get(column)[end] = field.value === "" ? open : Number(field.value);
    refresh();
  };
  return field;
}

function limitChip(column) {
  const remove = element("button", { ariaLabel: `Remove the limit on ${column.name}` }, "×");
  remove.onclick = () => {
    view.limits.delete(column);
    refresh();
    byId("add-limit").focus();
  };
  const name = element("strong", {}, headingOf(column));
  return element(
    "span",
    { className: "limit" },
    name,
    " from ",
    limitField(column, 0),
    " to ",
    limitField(column, 1),
    remove,
  );
}

function limitText([column, [lowest, highest]]) {
  const end = (word, at) => (Number.isFinite(at) ? ` ${word} ${column.labels?.[at] ?? at}` : "");
  const ends = end("from", lowest) + end("to", highest);
  return ends && headingOf(column) + ends;
}

function showLimits() {
  // Chips outlive a redraw, so that typing in one keeps the focus.
  const chips = new Map();
  const menu = byId("add-limit");

  function draw() {
    for (const [column, chip] of chips) {
      if (!view.limits.has(column) && chips.delete(column)) chip.remove();
    }
    for (const [column, limit] of view.limits) {
      if (!chips.has(column)) chips.set(column, byId("limits").appendChild(limitChip(column)));
      chips
        .get(column)
        .querySelectorAll("input, select")
        .forEach((field, end) => {
          field.value = Number.isFinite(limit[end]) ? limit[end] : "";
        });
    }
    byId("clear-limits").hidden = !view.limits.size;
    const standings = [...view.kinds].map(({ name }) => name).join(", ");
    const choices = [standings, ...[...view.limits].map(limitText)];
    byId("choices").textContent = choices.filter(Boolean).join("; ");
  }

  function add() {
    const column = plottable[menu.value];
    menu.value = "";
    byId("confirm-limit").hidden = true;
    if (!column) return;
    if (!view.limits.has(column)) view.limits.set(column, [-Infinity, Infinity]);
    refresh();
    chips.get(column).querySelector("input, select").focus();
  }

  menu.add(new Option("Add a limit…", ""));
  plottable.forEach((column, index) => menu.add(new Option(column.name, index)));
  // Keys step through a closed menu one change at a time, so their choice waits for Enter.
  let isStepping = false;
  menu.onkeydown = (event) => {
    isStepping = true;
    setTimeout(() => (isStepping = false));
    if (event.key !== "Enter" || !menu.value) return;
    event.preventDefault();
    add();
  };
  menu.onchange = () => (isStepping ? (byId("confirm-limit").hidden = !menu.value) : add());
  byId("confirm-limit").onclick = add;
  byId("clear-limits").onclick = () => {
    view.limits.clear();
    waitingLimits.length = 0;
    refresh();
    menu.focus();
  };
  for (const kind of kinds.filter(({ rows }) => rows.length)) {
    const toggle = (on) => {
      view.kinds[on ? "add" : "delete"](kind);
      wishes.kinds = [...view.kinds].map(({ name }) => name);
      refresh();
    };
    const text = `${kind.name} (${counted(kind.rows.length)})`;
    byId("kinds").append(checkbox(`kind ${kind.name}`, text, view.kinds.has(kind), toggle));
  }
  document.addEventListener("choose", draw);
}
