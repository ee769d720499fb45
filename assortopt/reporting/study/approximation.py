"""The synthetic study's table and findings: how near the approximation algorithms come to the optimum."""

import math
from collections.abc import Hashable

import pandas as pd

from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.reporting.study import paper
from assortopt.runs.manifest import Run

SETTING = ["categories_per_kind", "membership", "strictness"]
METHODS = {"greedy": "Greedy", "heuristic-1": "Heur. 1", "heuristic-2": "Heur. 2"}
PAPER_HEADERS = {"greedy": "Paper G", "heuristic-1": "Paper 1", "heuristic-2": "Paper 2"}
Means = dict[Hashable, float]  # a setting, and its row of `mean_ratios`


def mean_ratios(run: Run) -> pd.DataFrame:
    """By setting, each method's mean share of the optimum, and the mean "gain" in % from randomizing."""
    results = run.tables["results"]
    results = results.assign(column=results["method"].where(results["problem"] == "daoc", "gain"))
    revenues = results.pivot(index=[*SETTING, "instance"], columns="column", values="revenue")
    ratios = revenues.div(revenues["exact"], axis=0).groupby(SETTING).mean()
    return ratios.assign(gain=100 * (ratios["gain"] - 1))


def ratio_table(run: Run) -> Exhibit:
    """Each method's mean share of the optimum for each setting, beside the paper's if that was asked for."""
    beside_paper = run.manifest.config["compare_with_paper"]
    header = ["K0", "alpha", "beta"]
    for method, name in METHODS.items():
        header += [name, PAPER_HEADERS[method]] if beside_paper else [name]
    rows = [_row(means, beside_paper) for means in _by_setting(run)]
    notes = [
        f"Means over {run.manifest.config['synthetic']['instances']} instances. "
        "K0: categories of each of three kinds. "
        "alpha: the chance of joining a category. beta: the largest minimum, as a share of its category. "
        "Gain: what the randomized optimum earns above the deterministic one."
    ]
    if beside_paper:
        notes.append(f"{paper.CREDIT} Its first (20, 0.6, 0.5) is read as (20, 0.2, 0.5).")
    title = "Mean share of the optimal revenue"
    return Exhibit("approximation_ratios", title, [*header, "Gain %"], rows, notes, run.manifest.label)


def findings(run: Run) -> list[str]:
    """What the synthetic study found, in sentences."""
    means, results = mean_ratios(run), run.tables["results"]
    greedy, gain = means["greedy"], means["gain"]
    heuristics = means[["heuristic-1", "heuristic-2"]].stack()
    exact = results["status"][results["method"] == "exact"]
    return [
        f"The greedy algorithm reaches {greedy.min():.1%} to {greedy.max():.1%} of the optimum, "
        f"and the two heuristics {heuristics.min():.1%} to {heuristics.max():.1%}.",
        f"Randomizing earns {gain.min():.0f}% to {gain.max():.0f}% more than the best single assortment.",
        f"{(exact == 'optimal').sum():,} of {len(exact):,} exact solves are proven optimal.",
        *_difference_from_paper(run),
    ]


def _difference_from_paper(run: Run) -> list[str]:
    differences = [
        abs(means[method] - theirs)
        for means in _by_setting(run)
        for method, theirs in _printed(means).items()
    ]
    if not (differences and run.manifest.config["compare_with_paper"]):
        return []
    return [
        f"The largest difference from the paper, over {len(differences)} ratios, is {max(differences):.3f}."
    ]


def _by_setting(run: Run) -> list[Means]:
    return mean_ratios(run).reset_index().to_dict("records")


def _row(means: Means, beside_paper: bool) -> list[Cell]:
    row: list[Cell] = list(_setting_names(means))
    for method in METHODS:
        row.append(Number(means[method], 3))
        if beside_paper:
            row.append(Number(_printed(means).get(method, math.nan), 3))
    return [*row, Number(means["gain"], 1)]


def _setting_names(means: Means) -> list[str]:
    return [f"{means[key]:g}" for key in SETTING]


def _printed(means: Means) -> dict[str, float]:
    """The paper's ratio for each method, if it has this setting."""
    ratios = paper.printed()["approximation_ratios"].get(",".join(_setting_names(means)), [])
    return dict(zip(METHODS, ratios, strict=False))
