"""A config file: its keys and defaults, and the experiment that it describes."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from assortopt.demand.fit_settings import FitSettings, PriceBands, with_default_offered
from assortopt.errors import InputError
from assortopt.files.settings import Choices, Settings, Text, Whole, load_settings
from assortopt.rules.plan_settings import PlanSettings
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.sales import Summing

MAX_CONFIG_BYTES = 1 << 20
MAX_CELLS = 1_000_000
WINDOWS_DEVICES = r"(?i)con|prn|aux|nul|com\d|lpt\d"  # no folder there can have one of these names
CONFIG_SUFFIXES = (".yaml", ".yml", ".json")
# A synthetic study has none of these.
LOG_STUDY_KEYS = {"data", "calibration", "rules", "rule_costs", "bootstrap", "plan"}
# What a config with a `plan` section has in place of the paper's defaults.
PLAN_DEFAULTS: dict[str, dict[str, Any]] = {
    "calibration": {"window_days": 7, "min_brand_products": 1},
    "data": {"returns": "net"},
}
Share = Annotated[float, Field(gt=0, le=1)]


class Data(LogSettings):
    """The section `data`: where the log is, and how to read it."""

    path: Text
    label: Text | None = None
    stand_in: Literal["kz"] | None = None


class StudyRules(Settings):
    """The section `rules`: the minimums that a study asks of every brand and price band."""

    price_bands: PriceBands = 4
    minimums: Choices[Annotated[Whole, Field(ge=0, le=10**9)]] = [1, 2, 3, 4, 5]


class SyntheticSettings(Settings):
    """The section `synthetic`: the random instances of the paper's appendix."""

    products: Annotated[Whole, Field(ge=2, le=100_000)] = 200
    instances: Annotated[Whole, Field(ge=1)] = 100
    categories_per_kind: Choices[Annotated[Whole, Field(ge=1, le=1000)]] = [10, 20]
    membership: Choices[Share] = [0.2, 0.4, 0.6]
    strictness: Choices[Share] = [0.2, 0.5]


class Config(Settings):
    """A whole config: a log to study or to plan from, or else synthetic instances."""

    mistaken: ClassVar = {"products": "This looks like a problem file. Use `assortopt solve` for it."}

    data: Data | None = None
    synthetic: SyntheticSettings | None = None
    calibration: FitSettings = Field(default_factory=FitSettings)
    rules: StudyRules = Field(default_factory=StudyRules)
    plan: PlanSettings | None = None
    solver: Text = "cbc"
    time_limit: Annotated[float, Field(gt=0)] | None = None
    rule_costs: Literal["hardest", "all"] = "hardest"
    bootstrap: Annotated[Whole, Field(ge=0, le=100_000)] = 0
    seed: Annotated[Whole, Field(ge=0)] = 0
    compare_with_paper: bool = False

    @model_validator(mode="before")
    @classmethod
    def _with_offered(cls, value: Any) -> Any:
        if not isinstance(value, dict) or not isinstance(value.get("data"), dict):
            return value
        given, has_stock = value.get("calibration") or {}, bool(value["data"].get("stock"))
        if not isinstance(given, dict) or value.get("synthetic") is not None:
            return value
        return value | {"calibration": with_default_offered(given, has_stock, for_plan="plan" in value)}

    @model_validator(mode="before")
    @classmethod
    def _with_plan_defaults(cls, value: Any) -> Any:
        if not isinstance(value, dict) or "plan" not in value:
            return value
        filled = {"calibration": {}, **value, "plan": value["plan"] or {}}
        for section, defaults in PLAN_DEFAULTS.items():
            given = filled.get(section) or {}
            if section in filled and isinstance(given, dict):
                filled[section] = defaults | given
        return filled

    @model_validator(mode="after")
    def _one_study(self) -> Self:
        if self.synthetic is None and self.data is None:
            raise ValueError("needs data.path, the purchase log. For example: `data: {path: sales.csv}`")
        unused = sorted(self.model_fields_set & LOG_STUDY_KEYS)
        if self.synthetic and unused:
            raise ValueError(
                f"has a `synthetic` study, which does not use {', '.join(unused)}. Remove one or the other"
            )
        if 0 < self.bootstrap < 20:
            raise ValueError("needs a `bootstrap` of 0, or of 20 or more for an interval")
        return self

    def summing(self) -> Summing:
        """How the log's rows are summed: as the paper does, or with what a plan needs too."""
        fitting = self.calibration
        if self.plan is None:
            return Summing(fitting.window_days, fitting.min_brand_products)
        return Summing(
            fitting.window_days,
            fitting.min_brand_products,
            windows_end_on_last_day=True,
            keep_unlabelled=True,
            one_type_each=True,
            carried=self.plan.text_columns,
            amounts=self.plan.amount_columns,
        )


class PlanConfig(Config):
    """For `assortopt plan`, which has the plan's defaults even if the config has no such section."""

    @model_validator(mode="before")
    @classmethod
    def _with_a_plan(cls, value: Any) -> Any:
        if isinstance(value, dict) and "synthetic" in value:
            raise ValueError(
                "is a synthetic study, which has no sales to plan from. Use `assortopt run` for it"
            )
        return {"plan": {}, **value} if isinstance(value, dict) else value


@dataclass(frozen=True)
class Experiment:
    """A config, with the name of its results folder and the folder where its paths start."""

    config: Config
    name: str
    base: Path  # where the relative paths of `data` start


def load_experiment(path: Path, data: Path | None = None, kind: type[Config] = Config) -> Experiment:
    """The experiment of a config file, or the default one on a log. `data` replaces the config's log."""
    name = _folder_name(path)
    if path.suffix.lower() not in CONFIG_SUFFIXES:
        if data is not None:
            raise InputError(f"--data goes with a config, and {path} is not a YAML file. Give only the log.")
        return Experiment(kind.model_validate({"data": {"path": str(path)}}), name, Path())
    config = load_settings(path, kind, MAX_CONFIG_BYTES)
    if data is None:
        return Experiment(config, path.stem, path.parent)
    if config.data is None:
        raise InputError(f"{path} generates its own instances, so it takes no --data.")
    other = config.data.located(path.parent)  # joined tables still start at the config
    other = other.model_copy(update={"path": str(data), "label": None, "stand_in": None})
    return Experiment(config.model_copy(update={"data": other}), path.stem, Path())


def _folder_name(log: Path) -> str:
    """The name of a log or of its folder, without the signs of a pattern, in a form that Windows allows."""
    for name in (log.name.split(".")[0], log.parent.name):
        if cleaned := re.sub(r'[*?[\]<>:"|\\]+', "_", name.strip("*?[]. ")):
            return f"{cleaned}_" if re.fullmatch(WINDOWS_DEVICES, cleaned) else cleaned
    return "run"


def check_cells(cells: int, parts: str) -> None:
    """Refuse a grid of too many cells. `parts` says how their number comes about."""
    if cells > MAX_CELLS:
        raise InputError(
            f"The grid has {cells:,} cells ({parts}), above the limit of {MAX_CELLS:,}. Split it into runs."
        )
