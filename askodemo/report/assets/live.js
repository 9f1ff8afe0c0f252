// Under `report --watch`, the page reloads when there is a newer edition, and keeps the reader's choices.

const POLL_MS = 1500;
const PAUSE_AFTER_INPUT_MS = 2000;

// What the reader has chosen, by names, ids and labels, since positions change. Only the reader
// changes a wish, so it outlasts an edition that cannot grant it.
const wishes = history.state ?? {};
const keepers = {};
const remember = (key, read) => (keepers[key] = read);

function followEditions({ beacon, edition }) {
  let news = { at: edition, received: -Infinity, patience: 0 };
  let [lastInput, isPressing, isTyping, isWatched] = [0, false, false, false];
  const on = (types, action) => types.forEach((type) => addEventListener(type, action, true));
  on(["pointerdown", "pointerup", "keydown", "wheel"], () => (lastInput = Date.now()));
  on(["pointerdown", "pointermove", "pointerup"], ({ buttons }) => (isPressing = buttons > 0));
  on(["input", "change", "focusout"], ({ type }) => (isTyping = type === "input"));
  const hasOpenMenu = () =>
    CSS.supports("selector(:open)") && document.querySelector("select:open");
  const isBusy = () =>
    isPressing || isTyping || hasOpenMenu() || Date.now() - lastInput < PAUSE_AFTER_INPUT_MS;

  // The watch's clock may differ from this one, so it dates only the first news.
  function hear({ at, patience }) {
    const received = isWatched ? Date.now() : Math.min(at, Date.now());
    if (!isWatched || at !== news.at) news = { at, received, patience };
    isWatched = true;
  }

  function showWhetherLive() {
    const isLive = Date.now() < news.received + news.patience;
    const time = new Date(news.at).toLocaleString("en-GB", { dateStyle: "long", timeStyle: "medium" });
    const text = `This page is not being updated. It last heard from the study on ${time}.`;
    byId("following").hidden = !isLive;
    byId("silent").hidden = isLive;
    if (!isLive && byId("silent").textContent !== text) byId("silent").textContent = text;
  }

  function poll() {
    const script = element("script", { src: `${beacon}?${Date.now()}` });
    script.onload = script.onerror = ({ type }) => {
      script.remove();
      const isThere = type === "load";
      if (isThere) hear(window.watch);
      showWhetherLive();
      // When the watch ends, the script goes and a finished page takes the place of this one.
      const isStale = isThere ? window.watch.edition > edition : isWatched;
      if (!isStale || isBusy()) return setTimeout(poll, POLL_MS);
      for (const [key, read] of Object.entries(keepers)) wishes[key] = read();
      history.replaceState(wishes, "");
      location.reload();
    };
    document.head.append(script);
  }
  poll();
}

// Call it when all is drawn, so that the page has its full height.
function keepPlace() {
  const folds = [...document.querySelectorAll("details")];
  const nameOf = (fold) => fold.id || fold.firstChild.textContent;
  for (const fold of folds) fold.open = wishes.open?.includes(nameOf(fold)) ?? false;
  remember("open", () => folds.filter((fold) => fold.open).map(nameOf));
  // The findings above may grow or shrink, so the place is measured from a section in view.
  const top = (section) => section.getBoundingClientRect().top;
  if (wishes.place) scrollBy(0, top(byId(wishes.place.id) ?? document.body) - wishes.place.top);
  remember("place", () => {
    const sections = [...document.querySelectorAll("section:not([hidden])")];
    const section = sections.find((each) => each.getBoundingClientRect().bottom > 0);
    return scrollY && section ? { id: section.id, top: top(section) } : null;
  });
  const controls = [...document.querySelectorAll("button, input, select, summary")];
  const labelOf = (control) =>
    control.id || control.name || control.ariaLabel || control.textContent;
  controls.find((control) => labelOf(control) === wishes.focus)?.focus({ preventScroll: true });
  remember("focus", () => document.activeElement !== document.body && labelOf(document.activeElement));
  history.replaceState(null, "");
}
