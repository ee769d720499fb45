"""The page's formula, run in a JavaScript engine with the page's own data, against the plan's."""

import json
from importlib.resources import files

import numpy as np
import pytest
import quickjs

from assortopt.plans.plan_job import job_for
from assortopt.reporting.plan.findings import Findings
from assortopt.reporting.plan.gain import steps_of
from assortopt.reporting.plan.plan_page import page_data
from assortopt.reporting.plan.stored_plan import StoredPlan
from assortopt.runs.job import execute
from tests.plans.chains import STORE_COLUMNS, STORES, WEEKS, export, random_products

SCRIPTS = ["page/draw.js", "plan/tables.js", "plan/what_if.js"]
SETUP = """
for (const name of ["products", "rows"]) data[name] = unpackedAll(data[name]);
const modelOf = (number) => new WhatIf(data.shelves.find(({ shelf }) => shelf === number), data);
const gain = (at, substitution, listed) => Object.assign(modelOf(at), { substitution, listed }).gain();
"""


def engine_with(plan):
    engine, findings = quickjs.Context(), Findings(plan)
    scripts = [files("assortopt.reporting").joinpath(name).read_text("utf-8") for name in SCRIPTS]
    data = f"const data = {json.dumps(page_data(findings, [], steps_of(plan, findings.steps)))};"
    engine.eval("\n".join(["function addEventListener() {}", *scripts, data, SETUP]))
    return engine


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"same_spend": 0, "similar": {}, "objective": "units"},
        {"same_spend": 1, "similar": {"line": 0.3, "brand": 0.5}, "listing_cost": "Fee"},
    ],
)
def test_the_what_if_gives_the_plans_gain_for_any_range_and_its_transfers(settings):
    rng = np.random.default_rng(0)
    frame = export(random_products(rng, 12, ("Tea", "Coffee"), STORES), STORES, WEEKS[:2])
    job = job_for(
        frame, {"columns": STORE_COLUMNS, "by_store": True, "explain_stores": list(STORES)} | settings
    )
    run = execute(job)
    plan = StoredPlan(run)
    engine = engine_with(plan)

    shelves = [shelf for task in job.tasks(run) for cluster in task.clusters for shelf in cluster.shelves]
    for number, shelf in enumerate(shelves):
        for substitution in (0, 0.45, 0.9, 0.99):
            listed = shelf.candidates & (rng.random(12) < 0.6)
            expected = shelf.worth(listed, shelf.model_at(substitution, shelf.same_spend)).sum()
            found = engine.eval(f"gain({number}, {substitution}, {json.dumps(listed.tolist())})")
            assert found == pytest.approx(expected, rel=1e-9)

    assert len(plan.transfers)
    for row in plan.transfers.itertuples():
        ids = plan.products["product_id"][plan.products["product_type"] == row.product_type].tolist()
        drop, taker = ids.index(row.product_id), ids.index(row.to_product_id)
        assert engine.eval(f"modelOf({row.shelf}).transfers({drop})[{taker}]") == pytest.approx(row.revenue)


@pytest.mark.parametrize("settings", [{}, {"by_store": True}, {"by_store": True, "clusters": 1}])
def test_ticks_back_to_today_give_each_overall_rule_its_level_today(settings):
    frame = export(
        random_products(np.random.default_rng(0), 12, ("Tea", "Coffee"), STORES), STORES, WEEKS[:2]
    )
    scope = {"stores": ["South"]} if settings else {"types": ["Tea"]}
    rules = [
        {"overall": True, "each": "brand", "max": "90%"},
        {"name": "metres", "overall": True, "sum": "Width", "max": "80%"} | scope,
    ]
    settings = settings | {"columns": STORE_COLUMNS, "rules": rules, "keep_best_sellers": 0}
    plan = StoredPlan(execute(job_for(frame, settings)))
    found = engine_with(plan).eval("""
        const models = data.shelves.map(({ shelf }) => modelOf(shelf));
        for (const model of models) model.startFrom(model.today);
        JSON.stringify(brokenOverall(data.overall_limits, models).map(({ rule, found }) => [rule, found]));
    """)
    levels = {rule: float(text.split()[-1]) for rule, text in json.loads(found)}
    expected = plan.overall_rules.query("kind == 'overall'").set_index("rule")["level_today"]
    assert (levels, len(levels)) == (pytest.approx(expected.to_dict()), 4)
