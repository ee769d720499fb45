"""The table and findings of the synthetic study."""

import math

import pandas as pd

from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.reporting.study import paper
from assortopt.runs.stored import Run

SETTING = ["categories_per_kind", "membership", "strictness"]
METHODS = {"greedy": "Greedy", "heuristic-1": "Heur. 1", "heuristic-2": "Heur. 2"}


def mean_ratios(run: Run) -> pd.DataFrame:
    """By setting, each method's mean share of the optimum, and the mean "gain" in % from randomizing."""
    results = run.tables["results"]
    results = results.assign(column=results["method"].where(results["problem"] == "daoc", "gain"))
    revenues = results.pivot(index=[*SETTING, "instance"], columns="column", values="revenue")
    ratios = revenues.div(revenues["exact"], axis=0).groupby(SETTING).mean()
    return ratios.assign(gain=100 * (ratios["gain"] - 1))


def ratio_table(run: Run) -> Exhibit:
    beside = run.manifest.config["compare_with_paper"]
    rows = []
    for setting in mean_ratios(run).reset_index().to_dict("records"):
        names = [f"{setting[key]:g}" for key in SETTING]
        row: list[Cell] = list(names)
        for method, theirs in zip(METHODS, _printed(names), strict=True):
            row += [Number(setting[method], 3), *[Number(theirs, 3)] * beside]
        rows.append([*row, Number(setting["gain"], 1)])
    header = ["K0", "alpha", "beta"]
    for at, name in enumerate(METHODS.values()):
        header += [name, *[f"Paper {at or 'G'}"] * beside]
    notes = [
        f"Means over {run.manifest.config['synthetic']['instances']} instances. K0: "
        "categories of each of three kinds. "
        "alpha: the chance of joining a category. beta: the largest minimum, as a share of its category. "
        "Gain: what the randomized optimum earns above the deterministic one.",
        *[f"{paper.CREDIT} Its first (20, 0.6, 0.5) is read as (20, 0.2, 0.5)."] * beside,
    ]
    title = "Mean share of the optimal revenue"
    return Exhibit("approximation_ratios", title, [*header, "Gain %"], rows, notes, run.manifest.label)


def findings(run: Run) -> list[str]:
    means, results = mean_ratios(run), run.tables["results"]
    exact = results[results["method"] == "exact"]
    heuristics = means[["heuristic-1", "heuristic-2"]].stack()
    sentences = [
        f"The greedy algorithm reaches {means['greedy'].min():.1%} to "
        f"{means['greedy'].max():.1%} of the optimum, "
        f"and the two heuristics {heuristics.min():.1%} to {heuristics.max():.1%}.",
        f"Randomizing earns {means['gain'].min():.0f}% to {means['gain'].max():.0f}% more than the best "
        "single assortment.",
        f"{(exact['status'] == 'optimal').sum():,} of {len(exact):,} exact solves are proven optimal.",
    ]
    differences = [
        abs(setting[method] - theirs)
        for setting in means.reset_index().to_dict("records")
        for method, theirs in zip(METHODS, _printed([f"{setting[key]:g}" for key in SETTING]), strict=True)
        if not math.isnan(theirs)
    ]
    if differences and run.manifest.config["compare_with_paper"]:
        sentences.append(
            f"The largest difference from the paper, over {len(differences)} ratios, "
            f"is {max(differences):.3f}."
        )
    return sentences


def _printed(setting: list[str]) -> list[float]:
    return list(paper.printed()["approximation_ratios"].get(",".join(setting), [math.nan] * len(METHODS)))
