import itertools

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import askodemo as ao
from askodemo import plots
from tests.plots import studies
from tests.plots.studies import near_sphere, told


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def points(line):
    return [tuple(point) for point in line.get_xydata()]


def test_two_objectives_in_the_users_names_and_signs(beam):
    ax = plots.front(beam)
    assert {label: points(line) for label, line in lines(ax).items()} == {
        "front": studies.FRONT,
        "dominated": studies.DOMINATED,
        "infeasible": studies.INFEASIBLE,
        "out of bounds": studies.OUT_OF_BOUNDS,
    }
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("mass (min)", "stiffness (max)")
    assert {text.get_text() for text in ax.get_legend().texts} == set(lines(ax))


def test_the_front_lies_over_the_rest(beam):
    drawn = lines(plots.front(beam))
    front = drawn.pop("front")
    assert all(front.get_zorder() > line.get_zorder() for line in drawn.values())


def test_standings_can_be_told_apart_without_hue(beam):
    def lightness(line):
        return np.dot(to_rgb(line.get_color()), [0.2126, 0.7152, 0.0722])

    for one, other in itertools.combinations(plots.front(beam).lines, 2):
        assert (
            one.get_marker() != other.get_marker() or abs(lightness(one) - lightness(other)) > 0.25
        )


def test_far_results_do_not_flatten_the_front():
    front = [[i, 4 - i] for i in range(5)]
    ax = plots.front(told([*front, [2, 7], [30, 1e6], [np.nan, np.nan]]))
    assert ax.axis() == pytest.approx((-0.2, 4.2, -0.35, 7.35))
    assert ax.get_title("left") == "1 out of view"
    ax.autoscale()
    assert ax.get_ylim()[1] > 1e6
    assert plots.front(told([*front, [3, 30]])).get_ylim()[1] > 30


def test_panels_that_share_tick_labels_share_their_limits():
    ax = plots.front(told([*([i, 4 - i, i, i] for i in range(5)), [7, 4, 4, 1e6]]))
    assert [panel.get_xlim() for panel in ax.child_axes[:3]] == [pytest.approx((-0.2, 4.2))] * 3


def test_one_objective_is_drawn_against_the_id():
    ax = plots.front(told([[3], [1], [2]]), epsilon=2)
    assert points(lines(ax)["front"]) == [(1, 1)]
    assert ax.get_xlabel() == "id"
    assert set(lines(ax)["ε-box"].get_ydata()[:2]) == {0, 2}


def test_three_objectives_are_drawn_in_space(texts):
    results = told(near_sphere(40, 3), {"a": "min", "b": "max", "c": "min"})
    ax = plots.front(results)
    drawn = np.column_stack(lines(ax)["front"].get_data_3d())
    np.testing.assert_array_equal(drawn, results.nondominated().objectives)
    assert ax.get_zlabel() == "c (min)"
    assert "b (max)" in texts(ax)


@pytest.mark.parametrize("count", [3, 5])
def test_more_objectives_get_a_panel_for_each_pair(count, texts):
    results = told(near_sphere(40, count))
    ax = plots.front(results, Figure().subplots() if count == 3 else None)
    pairs = itertools.combinations(range(count), 2)
    for pair, panel in zip(pairs, ax.child_axes, strict=True):
        expected = results.nondominated().objectives[:, pair]
        np.testing.assert_array_equal(lines(panel)["front"].get_xydata(), expected)
    assert {f"f{i}\n(min)" for i in range(count)} <= set(texts(ax))


def test_a_view_of_two_objectives_keeps_the_front_of_all():
    results = told(near_sphere(40, 4))
    ax = plots.front(results, objectives=["f3", "f1"])
    expected = results.nondominated().objectives[:, [3, 1]]
    np.testing.assert_array_equal(lines(ax)["front"].get_xydata(), expected)


def test_boxes_are_those_that_thin_keeps(beam):
    assert "ε-box" not in lines(plots.front(beam))
    outline = lines(plots.front(beam, epsilon={"mass": 3, "stiffness": 26}))["ε-box"]
    corners = outline.get_xydata().reshape(-1, 12, 2)
    boxes = np.hstack([np.nanmin(corners, axis=1), np.nanmax(corners, axis=1)])
    # The box of (2, 30) dominates those of (1, 10), (4, 40) and (9, 50).
    assert boxes.tolist() == [[0, 26, 3, 52]]


def test_boxes_in_space_have_twelve_edges():
    outline = lines(plots.front(told([[0.5, 1.5, 2.5]]), epsilon=1))["ε-box"]
    edges = np.column_stack(outline.get_data_3d()).reshape(-1, 3, 3)[:, :2]
    assert len(np.unique(edges, axis=0)) == 12
    np.testing.assert_array_equal(edges.min(axis=(0, 1)), [0, 1, 2])
    np.testing.assert_array_equal(edges.max(axis=(0, 1)), [1, 2, 3])


def test_boxes_without_a_front_are_left_out(beam):
    assert list(lines(plots.front(beam[6], epsilon=1))) == ["infeasible"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objectives": ["mas"]}, "did you mean 'mass'"),
        ({"objectives": "mass"}, "must be a list"),
        ({"objectives": []}, "one or more"),
        ({"objectives": ["mass", "mass"]}, "each once"),
        ({"epsilon": 0}, "above 0"),
        ({"epsilon": {"mass": 1}}, "stiffness"),
    ],
)
def test_bad_arguments_open_no_figure(beam, arguments, message):
    with pytest.raises(ao.InvalidInput, match=message):
        plots.front(beam, **arguments)
    assert not pyplot.get_fignums()
