"""What a study's report says and shows."""

import itertools
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from mecs_env import InputError
from mecs_experiments import load_curves, load_results, run_study
from mecs_experiments.analysis.ranking import rank
from mecs_experiments.analysis.summary import summarise
from mecs_experiments.reports.figures import ecdf_figure, regret_figure
from mecs_experiments.reports.selection import choose_lines
from mecs_experiments.study.beside import as_reported
from mecs_experiments.study.folder import RunFolder
from mecs_solvers import Pretrained
from parks import boiler_park, fuel_park

# Three boilers are the optimum, four cost a little more, and none leaves all heat unserved.
PARK = boiler_park()
BEST, GOOD, IDLE = 3, 4, 0


def buys(*counts, learned_by=None, pretrained=None):
    def search(problem):
        problem.learned_by, problem.pretrained = learned_by, pretrained
        problem.objectives([[count] for count in counts])

    return search


def entrant(label, *counts, seeds=5, **learning):
    return {"name": buys(*counts, **learning), "label": label, "seeds": seeds}


def group_of(folder, *solvers, parks=1):
    cases = [{"case": PARK.replace({"carbon_price": number})} for number in range(parks)]
    run_study({"parks": cases, "solvers": solvers, "budget": 3}, folder, workers=1)
    (group,) = json.loads((folder / "summary.json").read_text())["groups"]
    return group


@pytest.mark.parametrize(
    ("solvers", "finding"),
    [
        (
            [entrant("a", BEST), entrant("b", IDLE), entrant("once", GOOD, seeds=1)],
            r"a has the lowest regret, 0%, clearly ahead of b at \S+ Not compared, for lack of seeds: once",
        ),
        (
            [entrant("a", GOOD), entrant("b", IDLE), entrant("once", BEST, seeds=1)],
            r"among the solvers with enough runs to compare, a has the lowest .* clearly ahead of b.*once at 0%",
        ),
        ([entrant("a", GOOD), entrant("once", BEST, seeds=1)], r"a has a regret of \S+ Not compared.*once at 0%"),
        (
            [entrant("a", GOOD, seeds=1), entrant("b", BEST, seeds=1)],
            "b has the lowest regret, 0%, but there are too few",
        ),
    ],
)
def test_a_single_seed_spoils_no_comparison_of_the_others(tmp_path, solvers, finding):
    assert re.search(f"^Within 3 evaluations, {finding}", group_of(tmp_path, *solvers)["finding"])


def test_a_single_seed_on_five_parks_is_compared_by_the_parks(tmp_path):
    group = group_of(tmp_path, entrant("a", IDLE, seeds=2), entrant("once", BEST, seeds=1), parks=5)
    assert "once has the lowest regret, 0%, clearly ahead of a" in group["finding"]


@pytest.mark.parametrize(
    ("agent", "verdict"),
    [
        (entrant("agent", IDLE, learned_by="RL from scratch"), "The GA beats RL from scratch: agent ends at "),
        (
            entrant("agent", BEST, learned_by="RL on other parks", pretrained=Pretrained(60.0, 10)),
            "RL on other parks beats the GA: agent ends at 0%, and",
        ),
        (entrant("agent", BEST, seeds=1, learned_by="RL from scratch"), "There are too few runs to compare the GA"),
        (entrant("agent", BEST), "Within 1 evaluation"),
    ],
)
def test_the_headline_opens_with_the_verdict_between_the_ga_and_rl(tmp_path, agent, verdict):
    # The GA's one design is a random one, of which most are neither the optimum nor idle.
    park = PARK.replace({"equipment.boiler.max_units": 100})
    run_study({"parks": [{"case": park}], "solvers": ["cga-tuned", agent], "budget": 1}, tmp_path, workers=1)
    (group,) = json.loads((tmp_path / "summary.json").read_text())["groups"]
    assert group["finding"].startswith(verdict)
    assert f'<p class="finding">{verdict}' in (tmp_path / "report.html").read_text()


def test_the_verdict_says_which_side_spent_less_than_the_budget(tmp_path):
    park = PARK.replace({"equipment.boiler.max_units": 100})
    agent = entrant("agent", 0, 1, learned_by="RL from scratch")
    run_study({"parks": [{"case": park}], "solvers": ["cga-tuned", agent], "budget": 5}, tmp_path, workers=1)
    (group,) = json.loads((tmp_path / "summary.json").read_text())["groups"]
    assert re.search(r"agent ends at \S+ after 2 evaluations, and cga-tuned at \S+%\.$", group["verdict"])


def test_each_learned_solver_says_how_it_learned_also_when_published(tmp_path, mecs):
    cost = Pretrained(60.0, 10)
    group = group_of(
        tmp_path / "out",
        entrant("copies", BEST, learned_by="imitation", pretrained=cost),
        entrant("transfers", GOOD, seeds=1, learned_by="RL on other parks", pretrained=cost),
        entrant("silent", IDLE, seeds=1, pretrained=cost),
        entrant("learns", IDLE, seeds=1, learned_by="RL from scratch"),
        entrant("plain", IDLE, seeds=1),
    )
    expected = {"copies": "imitation", "transfers": "RL on other parks", "silent": "not stated"}
    expected |= {"learns": "RL from scratch", "plain": None}
    assert {standing["solver"]: standing["learned_by"] for standing in group["standings"]} == expected
    assert "copies (imitation) has a regret of 0%" in group["finding"]
    assert "| transfers | black box | RL on other parks |" in (tmp_path / "out/table.md").read_text()
    assert "not reinforcement learning" in (tmp_path / "out/report.html").read_text()
    mecs("report", "out", "--compact", "runs.json")
    mecs("report", "out", "--beside", "runs.json")
    published = load_results("out").set_index("solver")["learned_by"]
    assert published["transfers (published)"] == "RL on other parks"


@pytest.mark.slow
def test_the_shipped_generalist_is_called_imitation_and_ppo_rl_from_scratch(tmp_path):
    study = {
        "beside": "suite",
        "parks": [{"suite": 1}],
        "solvers": [lambda problem: problem(problem.upper)],
        "seeds": 1,
    }
    learned_by = run_study(study, tmp_path, workers=1).groupby("solver")["learned_by"].first().dropna()
    assert (learned_by["generalist"], learned_by["ppo-v1"]) == ("imitation", "RL from scratch")
    assert "bundle" not in learned_by


@pytest.mark.parametrize("last", [BEST, GOOD])
@pytest.mark.parametrize("by_time", [False, True])
def test_no_curve_leaves_its_figure(tmp_path, last, by_time):
    group_of(tmp_path, entrant("a", IDLE, last, seeds=2), entrant("b", GOOD, seeds=2))
    folder = as_reported(RunFolder(tmp_path))
    summary = summarise(folder)
    summary.by_seconds[0, :] = summary.by_seconds[1, :] = summary.by_effort[0, 0]  # whatever the machine's speed
    ranking = rank(summary, folder.manifest, "cases")
    (axis,) = regret_figure(summary, ranking, choose_lines(ranking, set(), []), by_time=by_time).axes
    drawn = np.concatenate([line.get_ydata() for line in axis.lines])
    bottom, top = axis.get_ylim()
    assert bottom < drawn.min() and 10 < drawn.max() < top  # with no boiler, the regret is over 1,000%


MEASURE = """<body><script>
addEventListener("load", () => {
  document.body.textContent = "beyond " + JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
    const cells = [...frame.contentDocument.querySelectorAll("td, th")];
    const edge = frame.contentDocument.documentElement.clientWidth;
    return cells.length ? cells.filter(cell => cell.getBoundingClientRect().right > edge).length : -1;
  }));
});
</script>"""
WIDTHS = (340, 600, 775, 1030, 1280)  # in pixels, with one just above each width at which the layout changes


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_no_table_is_cut_off_at_any_width(tmp_path):
    learning = {"learned_by": "RL on other parks", "pretrained": Pretrained(6000.0, 10**7)}
    long = entrant("some_package.my_solvers:an_uncommonly_long_name_for_a_search", IDLE, **learning)
    group_of(tmp_path, long, entrant("cga", GOOD), entrant("twin", GOOD), entrant("a", IDLE, BEST) | {"budget": 10_000})
    frames = "".join(f'<iframe src="report.html" width="{width}"></iframe>' for width in WIDTHS)
    (tmp_path / "frames.html").write_text(MEASURE + frames)
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
    options = ["--headless", "--disable-gpu", "--allow-file-access-from-files", "--host-resolver-rules=MAP * ~NOTFOUND"]
    if os.geteuid() == 0:
        options.append("--no-sandbox")
    command = ["chromium", *quiet, *options, f"--user-data-dir={tmp_path / 'browser'}", "--dump-dom"]
    page = subprocess.run([*command, (tmp_path / "frames.html").as_uri()], capture_output=True, timeout=120, check=True)
    assert json.loads(re.search(rb"beyond (\[.*?\])", page.stdout)[1]) == [0] * len(WIDTHS)


def shown_in(folder):
    return re.findall(r"^(?:\\textbf\{)?([^&}\n]+?)\}? &", (folder / "table.tex").read_text(), re.MULTILINE)[1:]


def test_a_paper_shows_the_users_solver_beside_a_few_baselines_or_those_that_are_chosen(tmp_path, mecs):
    def mine(problem):
        problem(problem.upper)

    run_study({"beside": "suite", "parks": [{"suite": 1}], "solvers": [mine], "seeds": 1}, "out", workers=1)
    shown = shown_in(tmp_path / "out")
    assert len(shown) == 7 and {"mine", "cga-tuned", "random", "rl-search"} <= set(shown)
    assert r"\begin{tabular}{llrr}" in (tmp_path / "out/table.tex").read_text()
    assert mecs("report", "out", "--show", "ppo-tuned,bundle").status == 0
    assert shown_in(tmp_path / "out") == ["ppo-tuned", "mine", "bundle"]
    assert "did you mean 'bundle'" in mecs("report", "out", "--show", "bundel").err
    assert mecs("report", "out", "--beside", "suite", "--beside-solvers", "cga-tuned,random").status == 0
    assert load_results("out")["solver"].unique().tolist() == ["mine", "cga-tuned", "random"]
    assert mecs("report", "out", "--beside", "suite", "--beside-solvers", "cga-v1,random").status == 0
    assert load_results("out")["solver"].unique().tolist() == ["mine", "cga-v1", "random"]


def test_a_figure_has_the_tables_interval_distinct_styles_and_whole_names(tmp_path):
    long = "some_package.my_solvers:an_uncommonly_long_name_for_a_search_that_goes_on_and_on"
    others = [{"name": "random", "label": f"random {number}", "seeds": 8} for number in range(7)]
    group = group_of(tmp_path, entrant(long, IDLE, GOOD), *others)
    folder = as_reported(RunFolder(tmp_path))
    summary = summarise(folder)
    ranking = rank(summary, folder.manifest, "cases")
    figure = regret_figure(summary, ranking, choose_lines(ranking, {long}, []), by_time=False)
    (axis,), (legend,) = figure.axes, figure.legends
    assert len({line.get_color() for line in axis.lines}) == len({line.get_marker() for line in axis.lines}) == 8
    assert axis.lines[0].get_linewidth() > axis.lines[1].get_linewidth()
    assert legend.get_texts()[0].get_text().replace("\n", "") == long
    figure.draw_without_rendering()
    assert all(figure.bbox.contains(*corner) for corner in legend.get_window_extent().corners())

    stats = next(each for each in group["standings"] if each["solver"] == "random 0")
    band = axis.collections[1].get_paths()[0].vertices
    at_budget = band[band[:, 0] == 3, 1]
    assert axis.lines[1].get_ydata()[-1] == pytest.approx(stats["iqm"])
    assert [at_budget.min(), at_budget.max()] == pytest.approx(stats["iqm_interval"], rel=0.25, abs=0.01)


def figures_of(path):
    """Return the figures of regret against effort and of the targets reached, for a folder's only group."""
    folder = RunFolder(path)
    summary = summarise(folder)
    ranking = rank(summary, folder.manifest, summary.table["group"][0])
    lines = choose_lines(ranking, set(), [])
    return regret_figure(summary, ranking, lines, by_time=False), ecdf_figure(summary, ranking, lines)


def band_and_interval(path):
    (group,) = json.loads((path / "summary.json").read_text())["groups"]
    return figures_of(path)[0].axes[0].collections[0].get_paths()[0].vertices[:, 1], group["standings"][0][
        "iqm_interval"
    ]


def test_a_band_ends_at_the_best_run_where_the_interval_reaches_zero(tmp_path):
    group_of(tmp_path, {"name": lambda problem: problem([[GOOD, IDLE][problem.seed % 2]]), "seeds": 5})
    band, (low, _) = band_and_interval(tmp_path)
    assert low == 0 < band.min() == load_results(tmp_path)["regret"].min()


def test_no_interval_of_front_regret_exceeds_100_percent(tmp_path):
    def search(problem):
        problem.evaluate({"wood_boiler": 1} if problem.seed < 2 else {}, 0)

    study = {"parks": [{"case": fuel_park(), "front": True}], "solvers": [search], "budget": 2}
    assert run_study(study, tmp_path, workers=1)["regret"].nunique() == 2
    band, (_, high) = band_and_interval(tmp_path)
    assert band.max() == high == 1


@pytest.mark.parametrize("budget", [1, 5, 21, 110, 1000, 12_000])
def test_an_axis_of_efforts_ends_with_the_budget_and_its_labels_are_clear(tmp_path, budget):
    run_study({"parks": [{"case": PARK}], "solvers": [buys(GOOD)], "budget": budget, "seeds": 1}, tmp_path, workers=1)
    for figure in figures_of(tmp_path):
        figure.draw_without_rendering()
        labels = figure.axes[0].get_xticklabels()
        assert (labels[0].get_text(), labels[-1].get_text()) == ("1", f"{budget:,}")
        boxes = [label.get_window_extent() for label in labels]
        assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))
        assert boxes[-1].x1 < figure.bbox.x1 - 0.05 * figure.dpi


def test_the_curves_are_a_tidy_frame_on_a_common_grid(tmp_path):
    group_of(tmp_path, entrant("slow", IDLE, GOOD, BEST, seeds=2), entrant("short", GOOD, seeds=1))
    curves, good = load_curves(tmp_path), load_results(tmp_path)["regret"].iloc[-1]
    assert list(curves.columns) == ["solver", "group", "park", "case", "scenario", "seed", "effort", "regret"]
    assert curves["effort"].tolist() == [1, 2, 3] * 3
    assert curves["regret"].tolist()[4:] == [good, 0, good, good, good]
    assert load_curves(tmp_path, [0])["regret"].tolist() == [np.inf] * 3
    with pytest.raises(InputError, match="from 0 to the study's budget of 3"):
        load_curves(tmp_path, [4])
