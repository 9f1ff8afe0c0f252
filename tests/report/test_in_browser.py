import csv
import re
import subprocess
import sys

import attrs
import numpy as np
import pytest
from playwright.sync_api import expect

import askodemo as ao
from askodemo.report.page import LiveReport
from tests.plots import studies

pytestmark = pytest.mark.slow


def column(page, name):
    place = page.locator("#rows th:visible").all_text_contents().index(name) + 1
    return page.locator(f"#rows td:nth-child({place})").all_text_contents()


def ids(page):
    return [int(id) for id in column(page, "id")]


def sort_by(page, name):
    page.locator("#rows").get_by_role("button", name=name, exact=True).click()


def drag(page, name, start, end):
    """Along an axis, whose foot is 0 and whose head is 1."""
    track = page.locator("#brushes").get_by_title(name, exact=True)
    track.scroll_into_view_if_needed()
    box = track.bounding_box()
    x = box["x"] + box["width"] / 2
    page.mouse.move(x, box["y"] + (1 - start) * box["height"])
    page.mouse.down()
    page.mouse.move(x, box["y"] + (1 - end) * box["height"])
    page.mouse.up()


def traces(page, chart="front-chart"):
    script = "chart => chart.data.map(({name, x, y}) => [name, x.map((at, i) => [at, y[i]])])"
    found = page.locator(f"#{chart}").evaluate(script)
    return {name: [tuple(point) for point in points] for name, points in found}


def counts(page):
    names, values = (page.locator(f"#counts {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(names, values, strict=True))


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    return rows_of(download.value.path())


def test_a_running_study_is_summed_up_and_drawn_without_webgl(opened):
    results = studies.beam()
    page = opened(results, title="Beam")
    assert page.evaluate("document.createElement('canvas').getContext('webgl')") is None
    assert page.title() == "Beam"
    assert "still waits for 1 result." in page.inner_text("#verdict")
    assert counts(page) == {
        "Evaluations": "10 of 200",
        "From earlier work": "1",
        "On the front": "4",
        "Dominated": "2",
        "Infeasible": "1",
        "Out of bounds": "1",
        "Failed": "3",
        "Pending": "1",
    }
    assert page.inner_text("#compromise h2") == "Best compromise id 2"
    assert page.locator("#compromise dd").all_text_contents()[:3] == ["4", "40", "248"]
    assert "reason" not in page.inner_text("#rows thead")
    assert traces(page) == {
        "front": studies.FRONT,
        "dominated": studies.DOMINATED,
        "infeasible": studies.INFEASIBLE,
        "out of bounds": studies.OUT_OF_BOUNDS,
        "marked": [tuple(results.pick().objectives[0])],
    }
    expect(page.locator("#front-chart .scatterlayer .point")).to_have_count(9)
    expect(page.locator("#parallel-chart .js-line")).to_have_count(5)
    expect(page.locator("#progress-chart .js-line")).to_have_count(1)
    (curve,) = traces(page, "progress-chart").values()
    note = page.inner_text("#progress-note").replace(",", "").replace(". ", " ")
    reference = {name: float(at) for name, _, at in (w.partition("=") for w in note.split()) if at}
    assert curve[-1] == pytest.approx((10, results.hypervolume(reference)))

    page.get_by_label("Across").select_option("alloy")
    page.locator("#front-y").select_option("stress")
    assert traces(page)["front"] == [(0, 250), (1, 249), (0, 248), (1, 247)]
    expect(page.locator("#front-chart .xtick")).to_have_text(["steel", "brass"])
    expect(page.locator("#front-chart .ytitle")).to_have_text("stress (≤ 250)")
    page.get_by_label("Zoom to the front").check()
    assert "out of bounds" not in traces(page)

    page.locator("#front-chart .scatterlayer .trace").nth(-2).locator(".point").last.click(
        force=True
    )
    expect(page.locator("#rows .marked td").first).to_have_text("3")


def test_brushing_filters_the_table_which_sorts_and_downloads(opened, tmp_path):
    results = studies.beam()
    page = opened(results)
    assert ids(page) == [0, 1, 2, 3]

    drag(page, "stiffness", 0.4, 1.02)
    assert ids(page) == [1, 2, 3]
    assert traces(page)["front beyond your limits"] == studies.FRONT[:1]
    drag(page, "alloy", 0.6, 0.9)
    assert ids(page) == [1, 3]
    expect(page.locator("#chosen")).to_have_text("2 of 4 chosen")
    drag(page, "alloy", 0.75, 0.25)
    assert ids(page) == [2]
    drag(page, "alloy", 0.9, 0.9)
    assert ids(page) == [1, 2, 3]
    drag(page, "gain", 0.2, 0.8)
    assert ids(page) == [1, 2]

    sort_by(page, "ribs")
    assert column(page, "ribs") == ["10", "11"]
    results.to_csv(tmp_path / "all.csv")
    expected = rows_of(tmp_path / "all.csv")
    for row, wanted in zip(downloaded(page), [expected[2], expected[1]], strict=True):
        assert list(row) == list(wanted)
        assert all(
            row[name] == cell or float(row[name]) == float(cell) for name, cell in wanted.items()
        )

    page.get_by_role("button", name="Clear limits").click()
    page.get_by_label("Add a limit").select_option("mass")
    page.get_by_label("mass to").fill("4")
    page.keyboard.press("Enter")
    assert ids(page) == [2, 1, 0]
    page.get_by_label("mass from").fill("5")
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Download CSV")).to_be_disabled()
    page.get_by_label("Remove the limit on mass").click()

    page.get_by_label("dominated (2)").check()
    page.get_by_label("failed (3)").check()
    sort_by(page, "mass")
    assert column(page, "mass") == ["1", "2", "3", "4", "9", "10", "", "", ""]
    sort_by(page, "mass")
    assert column(page, "mass") == ["10", "9", "4", "3", "2", "1", "", "", ""]
    sort_by(page, "alloy")
    assert column(page, "alloy") == sorted(column(page, "alloy"))

    page.locator("#axes summary").click()
    page.locator("#axes").get_by_label("gain").uncheck()
    expect(page.locator(".track")).to_have_count(7)


def test_far_results_do_not_flatten_the_front(opened):
    page = opened(studies.told([*([i, 4 - i] for i in range(5)), [3, 1e6]]))
    assert "dominated" not in traces(page)
    page.get_by_label("Zoom to the front").uncheck()
    assert traces(page)["dominated"] == [(3, 1e6)]


def test_an_empty_study(opened):
    page = opened(ao.Optimizer(studies.BEAM, ao.eps_demo()).history())
    assert page.inner_text("#verdict") == "There are no evaluations."
    assert page.locator("h2:visible").all_text_contents() == ["Problem"]
    assert "steel, brass" in page.inner_text("#problem")


def test_a_study_in_which_everything_failed(opened):
    page = opened(studies.beam()[7:10])
    assert page.inner_text("#verdict") == "Every evaluation failed."
    headings = page.locator("h2:visible").all_text_contents()
    assert headings == ["Runs", "Failures by reason", "Evaluations", "Problem", "Terms"]
    assert column(page, "reason") == ["no mesh\nfolder: 7", "timed out", "no mesh\nfolder: 9"]
    expect(page.locator("#parallel-chart .js-line")).to_have_count(3)


def test_one_objective_and_nothing_feasible(opened):
    problem = ao.Problem({"x": ao.Real(0, 1)}, {"yield": "max"}, {"yield": ao.AtLeast(9)})
    optimizer = ao.Optimizer(problem, ao.eps_demo())
    optimizer.tell(optimizer.ask(2), [[1], [2]])
    page = opened(optimizer.history())
    assert page.inner_text("#verdict") == "No result is feasible."
    assert traces(page) == {"infeasible": [(0, 1), (1, 2)]}
    assert ids(page) == [1, 0]


def test_names_labels_and_messages_stay_text(opened):
    cost, size, part = "<b>cost</b>", "$a$ &amp; %{x}", "</script><!--"
    labels = ["<i>é</i>", "=1+1", 'a,"b"', None]
    message = '<img src="logo.png" onerror="alert(1)">'
    problem = ao.Problem({part: ao.Choice(labels)}, {cost: "min", size: "min"})
    optimizer = ao.Optimizer(problem, ao.eps_demo())
    for rank, label in enumerate(labels):
        optimizer.add({part: label}, {cost: rank, size: -rank, "<u>log": [message], "n": np.inf})
    optimizer.enqueue({part: None})
    optimizer.fail(optimizer.ask(), f"{message}\n{message}")
    page = opened(optimizer.history(), title=message)

    assert page.inner_text("h1") == page.title() == message
    assert page.text_content("#failures summary") == message
    assert column(page, part) == [*labels[:3], "null"]
    expect(page.locator("#front-chart .xtitle")).to_have_text(f"{cost} (min)")
    expect(page.locator("#front-chart .ytitle")).to_have_text(f"{size} (min)")
    in_parallel = page.text_content("#parallel-chart")
    assert all(text in in_parallel for text in (cost, size, part, *labels[:3]))
    page.get_by_label("Colour").select_option(part)
    expect(page.locator("#front-chart .colorbar")).to_contain_text(labels[0])
    page.locator("#front-chart .scatterlayer .point").first.hover(force=True)
    expect(page.locator("#front-chart .hovertext")).to_contain_text(f"{part}: {labels[0]}")
    assert not page.locator("body :is(img, b, i, u, a[href])").count()
    assert [row[part] for row in downloaded(page)] == [labels[0], "'=1+1", labels[2], "null"]


def test_a_hundred_thousand_evaluations_are_all_filtered_and_few_drawn(opened):
    results = studies.told(studies.near_sphere(100_000, 3))
    page = opened(results, explain=False)
    page.get_by_label("dominated").check()
    expect(page.locator("#chosen")).to_have_text("100,000 of 100,000 chosen")
    assert page.evaluate("document.querySelectorAll('*').length") < 10_000
    assert "of 100,000 points are drawn" in page.inner_text("#front-note")

    drag(page, "f1", 0.25, 0.5)
    low, high = (float(page.get_by_label(f"f1 {end}").input_value()) for end in ("from", "to"))
    assert (low, high) == pytest.approx(results["f1"].max() * np.array([0.25, 0.5]), abs=0.02)
    chosen = results[(results["f1"] >= low) & (results["f1"] <= high)]
    chosen = chosen[np.argsort(chosen["f0"])]
    page.get_by_role("button", name="Next").click()
    assert ids(page) == chosen.ids[15:30].tolist()
    assert [float(row["f2"]) for row in downloaded(page)] == chosen["f2"].tolist()

    before = set(traces(page)["dominated"])
    page.evaluate("Plotly.relayout('front-chart', {'xaxis.range': [1, 1.05]}).then(() => {})")
    zoomed = traces(page)["dominated"]
    assert all(1 <= x <= 1.05 for x, _ in zoomed)
    assert len(set(zoomed) - before) > 100


@pytest.mark.filterwarnings("ignore:.*off the front")
def test_rows_that_do_not_count_never_pass_for_results(opened, tmp_path):
    results = attrs.evolve(
        studies.eventful(tmp_path / "a&b.db"), start_names=((3, "rough"), (6, "<i>today"))
    )
    page = opened(results)
    assert page.inner_text("#byline").startswith("Study “a&b” · ")
    once = {event.capitalize(): "1" for event in studies.EVENTS if event != "front"}
    others = {"Cost in true runs": "8.25 of 40", "From earlier work": "2", "On the front": "2"}
    assert counts(page) == once | others
    assert page.locator("#against :is(p, dd)").all_text_contents() == [
        *("Against <i>today:", "−60% from 5 kg", "−20% from 5")
    ]
    expect(page.locator("#front-chart .annotation")).to_have_text("<i>today")
    assert "3 of 4" in page.inner_text("#problem")
    assert "wrong load" not in page.inner_text("#failures")
    reasons = page.locator("#changes td:nth-child(3)").all_text_contents()
    assert (reasons[0], reasons[2]) == ("a <b>finer</b> mesh", "wrong load")
    assert "withdrawn" not in page.inner_text("#front-x")

    assert "to show: outdated, coarse." in page.inner_text("#front-note")
    page.locator("#front-chart .legendtoggle").last.click()
    expect(page.locator("#front-note")).to_contain_text("to show: coarse.")

    assert column(page, "inner") == ["16", ""]
    page.get_by_label("Add a limit").select_option("inner")
    page.get_by_label("inner to").fill("12")
    page.keyboard.press("Enter")
    assert column(page, "inner") == [""]
    page.get_by_role("button", name="Clear limits").click()
    assert [row["inner"] for row in downloaded(page)] == ["16", "10"]
    assert "origin" not in page.inner_text("#rows")
    page.get_by_label("outdated (1)").check()
    assert page.locator("#rows .aside .kind").all_text_contents() == ["outdated"]
    assert column(page, "section") == ["box", "tube", "bar"]


def test_a_noisy_study_shows_estimates_and_what_matters(opened):
    results = studies.cantilever(40, noise=0.05)
    front, page = results.nondominated(), opened(results)
    assert counts(page)["Repeat runs"] == "5"
    bars = page.evaluate("document.getElementById('front-chart').data.at(-2).error_y.array")
    assert bars == pytest.approx(front.standard_errors[:, 1], rel=0.05)
    in_summary = page.locator("#compromise dd").nth(1).inner_text()
    page.locator("#rows .marked").wait_for()
    assert "±" in in_summary
    assert f"{page.locator('#rows .marked td').nth(3).inner_text()} N/mm" == in_summary
    page.get_by_label("Effects on").select_option("stiffness")
    expect(page.locator("#effects-charts .xtitle")).to_have_text(
        ["height (mm)", "width (mm)", "paint", "measured stiffness (N/mm)"]
    )


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="ends the watch with a signal")
def test_an_open_page_follows_a_watched_study_and_keeps_the_readers_choices(page, tmp_path):
    problem = ao.Problem({"x": ao.Real(0, 1)}, {"f": "min", "g": "min"})
    optimizer = ao.Optimizer(problem, ao.eps_demo(), storage=tmp_path / "live.db")
    optimizer.tell(optimizer.ask(4), [[1, 9], [3, 7], [5, 5], [7, 3]])
    path, errors = tmp_path / "a #1 %.html", []
    command = [sys.executable, "-m", "askodemo", "report", optimizer.storage, "--watch", "-o", path]
    page.on("pageerror", lambda error: errors.append(error))
    with optimizer, subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as watch:
        try:
            assert "watching" in watch.stderr.readline()
            page.goto(path.as_uri())
            expect(page.locator("#following")).to_be_visible()
            page.get_by_label("Add a limit").select_option("f")
            page.get_by_label("f from").fill("2")
            page.keyboard.press("Enter")
            page.get_by_label("Across").select_option("x")
            sort_by(page, "g")
            page.locator("#rows tbody tr").first.click()
            assert ids(page) == [3, 2, 1]

            optimizer.tell(optimizer.ask(2), [[0, 20], [6, 4]])
            expect(page.locator("#chosen")).to_have_text("4 of 6 chosen")
            expect(page.locator("#front-chart .xtitle")).to_have_text("x")
            assert ids(page) == [3, 5, 2, 1]
            assert page.locator("#rows .marked td").first.inner_text() == "3"
            optimizer.tell(optimizer.ask(), [8, 1])
        finally:
            watch.terminate()
    assert watch.returncode == 0
    expect(page.locator("#chosen")).to_have_text("5 of 7 chosen")
    page.wait_for_function("() => document.getElementById('live')?.textContent === 'null'")
    assert not list(tmp_path.glob("*.js"))
    assert not errors


def wide_study():
    """Thirty columns, and forty designs on the front."""
    variables = {f"thickness_of_part_{i}": ao.Real(1e-5, 1e-4) for i in range(24)}
    problem = ao.Problem(variables, {"f": "min", "g": "min"}, {"stress": ao.AtMost(9)})
    optimizer = ao.Optimizer(problem, ao.eps_demo())
    for rank, x in enumerate(np.random.default_rng(0).uniform(1e-5, 1e-4, (40, 24))):
        optimizer.add(x, [rank, -rank, 1])
    optimizer.enqueue(x / 2 + 1e-5)
    optimizer.fail(optimizer.ask(), "no_mesh_" * 40)
    return optimizer.history()


CUT_OFF = """() => [...document.querySelectorAll("table, .main-svg, dl, p, li, select")]
    .filter((each) => each.getBoundingClientRect().right
        > document.body.getBoundingClientRect().right + 1)
    .map((each) => each.outerHTML.slice(0, 80))"""


@pytest.mark.parametrize(("paper", "millimetres"), [("A4", 210), ("Letter", 215.9)])
def test_every_chart_column_and_chosen_row_is_printed(opened, paper, millimetres):
    page = opened(wide_study(), explain=False)
    page.get_by_label("Add a limit").select_option("f")
    page.get_by_label("f from").fill("5")
    page.keyboard.press("Enter")
    page.evaluate(f"""() => addEventListener("beforeprint", () => (window.sheet = {{
        width: document.body.offsetWidth,
        cutOff: ({CUT_OFF})(),
        charts: [...document.querySelectorAll(".js-plotly-plot")].map((each) => each.layout.width),
        headings: [...document.querySelectorAll("#printed-rows th")].map((each) => each.innerText),
        rows: [...document.querySelectorAll("#printed-rows tbody")].map((b) => b.rows.length),
        text: document.body.innerText,
    }}))""")
    assert page.pdf(format=paper).startswith(b"%PDF")
    sheet = page.evaluate("sheet")
    assert sheet["width"] <= (millimetres - 2 * 13) / 25.4 * 96
    assert sheet["cutOff"] == []
    assert sheet["charts"] == [sheet["width"]] * 3
    assert set(sheet["headings"]) == set(page.locator("#rows th:visible").all_text_contents())
    assert set(sheet["rows"]) == {35}
    assert "front; f from 5" in sheet["text"]
    assert "Download" not in sheet["text"]
    assert len(ids(page)) == 15
    assert page.locator("#parallel-chart").evaluate("chart => chart.layout.width") > 1000


def test_a_phone_scrolls_only_downward(opened):
    page = opened(wide_study(), explain=False)
    page.get_by_label("Add a limit").select_option("thickness_of_part_1")
    size = page.viewport_size
    page.set_viewport_size({"width": 360, "height": 740})
    try:
        page.wait_for_function("() => document.getElementById('front-chart').layout.width < 360")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("#compromise").bounding_box()["width"] > 330
    finally:
        page.set_viewport_size(size)


def test_limits_are_set_and_a_design_is_marked_from_the_keyboard(opened):
    page = opened(wide_study(), explain=False)
    focused = page.locator(":focus")

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
        assert focused.evaluate("each => getComputedStyle(each).outline").endswith("solid 3px")

    def tab_to(label):
        for _ in range(60):
            press("Tab")
            if focused.get_attribute("aria-label") == label:
                return
        pytest.fail(f"Tab does not reach {label}")

    tab_to("Add a limit")
    press("ArrowDown", "ArrowDown", "Enter")
    assert page.locator(".limit strong").all_text_contents() == ["g"]
    press("Tab", "-", "3", "Enter")
    expect(page.locator("#chosen")).to_have_text("37 of 40 chosen")
    tab_to("Mark id 3")
    press(*["ArrowDown"] * 18, "Enter")
    assert page.inner_text("#front-note").startswith("The ring marks id 21")
    press("ArrowUp", "Space")
    expect(focused).to_have_attribute("aria-pressed", "true")
    assert page.locator("#rows .marked td").first.inner_text() == "20"
    page.locator("#next").focus()
    press("Enter")
    expect(focused).to_have_text("Previous")


def test_the_first_screen_answers_three_questions(opened):
    results = attrs.evolve(
        studies.told([[0, 9], [9, 0], [4, 4], [2, 7], [3, 8]]), start_names=((4, "today"),)
    )
    page = opened(results)
    headings = page.locator("h2:visible").all_text_contents()[:5]
    assert headings == [
        "Best compromise id 2",
        "How much better?",
        "Run more?",
        "Trade-off",
        "Progress",
    ]
    assert page.locator("#against :is(p, dd)").all_text_contents() == [
        *("Against today:", "+33% from 3, worse", "−50% from 8"),
        *("Id 3 is worse in nothing:", "−33% from 3", "−12% from 8"),
    ]
    assert page.inner_text("#more .answer") == "Too early"


@pytest.mark.skipif(sys.platform == "win32", reason="ends the watch with a signal")
def test_a_page_whose_watch_was_killed_says_when_it_last_heard(page, tmp_path):
    with ao.Optimizer(studies.BEAM, ao.eps_demo(), storage=tmp_path / "live.db") as optimizer:
        optimizer.tell(optimizer.ask(), [1, 2, 3])
    path = tmp_path / "live.html"
    command = [sys.executable, "-m", "askodemo", "report", optimizer.storage, "--watch", "-o", path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as watch:
        try:
            assert "watching" in watch.stderr.readline()
            page.goto(path.as_uri())
            expect(page.locator("#following")).to_be_visible()
            expect(page.locator("#silent")).to_be_hidden()
        finally:
            watch.kill()
    for _ in "the open page", "a page that is opened later":
        expect(page.locator("#silent")).to_have_text(re.compile(r"last heard .* \d\d:\d\d:\d\d\."))
        expect(page.locator("#following")).to_be_hidden()
        page.reload()


@pytest.mark.filterwarnings("ignore:.*off the front")
def test_choices_outlast_editions_that_cannot_show_them(page, tmp_path):
    def edition(labels, outputs):
        variables = {"x": ao.Real(0, 1), "alloy": ao.Choice(labels)}
        problem = ao.Problem(variables, {"f": "min", "g": "min"}, outputs=outputs)
        optimizer = ao.Optimizer(problem, ao.eps_demo())
        for rank, alloy in enumerate("abcabc" * bool(outputs)):
            values = {"f": rank, "g": -rank, **dict.fromkeys(outputs, rank)}
            optimizer.add({"x": rank / 9, "alloy": alloy}, values)
        live.update(optimizer.history())
        live.confirm(60)
        if page.url != path.as_uri():
            page.goto(path.as_uri())
        page.wait_for_function(
            "edition => document.getElementById('live')?.text.includes(edition) && window.watch",
            arg=re.search(r'"edition": (\d+)', path.read_text(encoding="utf-8"))[1],
        )

    path = tmp_path / "live.html"
    live = LiveReport(path, "Live", explain=False)
    edition(["a", "b", "c"], ["heat"])
    page.get_by_label("Across").select_option("heat")
    page.get_by_label("Add a limit").select_option("alloy")
    page.get_by_label("alloy from").select_option("b")
    page.get_by_label("Add a limit").select_option("heat")
    page.get_by_label("heat to").fill("4")
    page.keyboard.press("Enter")
    sort_by(page, "g")
    page.get_by_label("Mark id 1").click()
    assert ids(page) == [4, 2, 1]

    edition(["c", "a", "b"], [])
    edition(["c", "a", "b"], ["noise", "heat"])
    assert ids(page) == [4, 2, 1]
    assert column(page, "alloy") == ["b", "c", "b"]
    assert page.locator("#rows .marked td").first.inner_text() == "1"
    expect(page.locator("#front-chart .xtitle")).to_have_text("heat")
    page.goto("about:blank")


def test_a_plan_without_an_objective_is_explained_and_not_ranked(opened):
    page = opened(studies.swept())
    assert page.inner_text("#verdict").startswith("The study has results for 16 designs.")
    assert counts(page) == {"Evaluations": "16", "Feasible": "16", "Failed": "0"}
    headings = page.locator("h2:visible").all_text_contents()
    assert headings[:3] == ["Results", "What matters", "Choose a design"]
    expect(page.locator("#front-chart .xtitle")).to_have_text("height")
    assert len(traces(page)["feasible"]) == 16
    assert "sag depends most on height" in page.inner_text("#explained")
    expect(page.locator(".track")).to_have_count(3)


def test_the_marked_designs_curve_is_drawn_and_a_long_one_keeps_its_peaks(opened):
    results = studies.calibrated(length=8760, budget=16)
    page = opened(results, explain=False)
    best = results.pick()
    assert page.inner_text("#curves h2") == f"Curves id {best.ids[0]}"
    drawn = traces(page, "curves-charts .js-plotly-plot")
    assert list(drawn) == ["seen", "cap", "simulated", "flow − seen"]
    residuals = [y for _, y in drawn["flow − seen"] if y is not None]
    assert len(residuals) < 2000
    assert max(residuals) == pytest.approx(np.nanmax(best["flow"] - results.problem.data["seen"]))
    _, lower, upper = results.uncertainty()["k"]
    assert f"{lower:.6g} to {upper:.6g}" in page.inner_text("#uncertainty")

    page.get_by_label("dominated").check()
    page.get_by_label("Mark id 1", exact=True).click()
    (start, *_) = traces(page, "curves-charts .js-plotly-plot")["simulated"]
    assert start == pytest.approx((0, results["area"][1]))


def test_scenarios_are_drawn_for_the_marked_design_and_runs_are_counted(opened):
    results = studies.sewer()
    page = opened(results, explain=False)
    bars = page.locator("#scenarios-charts .js-plotly-plot").last.evaluate("c => c.data[0].y")
    assert bars == pytest.approx(results.pick()["spill"][0])
    assert "never decided anything: dry and <b>wet." in page.inner_text("#scenarios")
    assert counts(page)["Failed"] == "1"
    assert "Out of bounds" not in counts(page)
    assert "from 1200" in page.inner_text("#against")
    assert sorted(ids(page)) == sorted(results.nondominated().ids)
    assert column(page, "spill[storm]") == column(page, "worst")
