// Under `report --watch`, the page reloads when there is a newer edition, and keeps the reader's choices.

const POLL_MS = 1500;
const PAUSE_AFTER_INPUT_MS = 2000;

// What the last edition remembered. It goes by names, ids and labels, since positions change.
const kept = history.state ?? {};
const keepers = {};
const remember = (key, read) => (keepers[key] = read);

function followEditions({ beacon, edition }) {
  let [lastInput, isPressing, isTyping, isWatched] = [0, false, false, false];
  const on = (types, action) => types.forEach((type) => addEventListener(type, action, true));
  on(["pointerdown", "pointerup", "keydown", "wheel"], () => (lastInput = Date.now()));
  on(["pointerdown", "pointermove", "pointerup"], ({ buttons }) => (isPressing = buttons > 0));
  on(["input", "change", "focusout"], ({ type }) => (isTyping = type === "input"));
  const hasOpenMenu = () =>
    CSS.supports("selector(:open)") && document.querySelector("select:open");
  const isBusy = () =>
    isPressing || isTyping || hasOpenMenu() || Date.now() - lastInput < PAUSE_AFTER_INPUT_MS;

  function poll() {
    const script = element("script", { src: `${beacon}?${Date.now()}` });
    script.onload = script.onerror = ({ type }) => {
      script.remove();
      const isThere = type === "load";
      byId("following").hidden = !isThere;
      isWatched ||= isThere;
      // When the watch ends, the script goes and a finished page takes the place of this one.
      const isStale = isThere ? window.latestEdition > edition : isWatched;
      if (!isStale || isBusy()) return setTimeout(poll, POLL_MS);
      const choices = Object.entries(keepers).map(([key, read]) => [key, read()]);
      history.replaceState(Object.fromEntries(choices), "");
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
  for (const fold of folds) fold.open = kept.open?.includes(nameOf(fold)) ?? false;
  remember("open", () => folds.filter((fold) => fold.open).map(nameOf));
  // The findings above may grow or shrink, so the place is measured from a section in view.
  const top = (section) => section.getBoundingClientRect().top;
  if (kept.place) scrollBy(0, top(byId(kept.place.id) ?? document.body) - kept.place.top);
  remember("place", () => {
    const sections = [...document.querySelectorAll("section:not([hidden])")];
    const section = sections.find((each) => each.getBoundingClientRect().bottom > 0);
    return scrollY && section ? { id: section.id, top: top(section) } : null;
  });
  history.replaceState(null, "");
}
