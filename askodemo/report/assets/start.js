// Shows the parts that the study has data for. All are laid out before any chart measures itself.

const hasResults = kinds.some((kind) => kind.name in POINT_STYLES && kind.rows.length);
byId("front").hidden = !hasResults;
byId("progress").hidden = !study.progress;
byId("explanation").hidden = !byId("explained").hasChildNodes();
byId("effects").hidden = !study.explained.length;
byId("curves").hidden = !study.details[0]?.curves.length;
byId("scenarios").hidden = !(study.details.length && study.scenarios.length);
byId("designs").hidden = byId("runs").hidden = !allRows.length;
if (!hasResults) {
  byId("designs").querySelector("h2").textContent = "Evaluations";
  byId("designs").before(byId("runs"), byId("failures") ?? "");
}

if (allRows.length) {
  showParallel();
  showLimits();
  showTable();
  refresh();
}
if (hasResults) showFront();
if (study.progress) showProgress(study.progress);
if (study.details.length) showDetails(study.details);
if (study.explained.length) showEffects(study.explained);

followPrinter();
keepPlace();
const live = JSON.parse(byId("live").textContent);
if (live) followEditions(live);
