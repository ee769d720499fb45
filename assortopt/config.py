"""A config file: its keys and defaults, and the experiment that it describes."""

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import ConfigDict, Field, PlainValidator, ValidationError, model_validator

from assortopt.demand.fit_settings import FitSettings, PriceBands, with_default_offered
from assortopt.errors import InputError
from assortopt.files.settings import Choices, Location, Settings, Text, Whole, load_settings, validate
from assortopt.files.sources import find_files, refuse_copies, user_path
from assortopt.overrides import Override, overridden, parse_overrides
from assortopt.rules.plan_settings import PlanSettings
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.sales import Summing

if TYPE_CHECKING:
    from assortopt.sales.infer.draft import Guess

log = logging.getLogger("assortopt")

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
LOG_PATH = ("data", "path")
PATHS = (LOG_PATH, ("data", "joins", "path"), ("data", "stock", "path"))  # the keys that name files
ABOUT_THE_LOG = ("label", "stand_in")  # the keys of `data` that do not hold for another log
Share = Annotated[float, Field(gt=0, le=1)]


def _one_or_several(paths: Any) -> Any:
    listed = paths if isinstance(paths, list) else [paths]
    if not (listed and all(path and isinstance(path, str) for path in listed)):
        raise ValueError("should be the path of a file, a pattern or a folder, or a list of them")
    return paths


class Data(LogSettings):
    """The section `data`: where the log is, and how to read it."""

    path: Annotated[str | list[str], PlainValidator(_one_or_several)]
    label: Text | None = None
    stand_in: Literal["kz"] | None = None

    def paths(self, base: Path) -> list[Path]:
        """The log's files, patterns or folders. Relative ones start at `base`."""
        return [base / user_path(path) for path in ([self.path] if isinstance(self.path, str) else self.path)]

    def files(self, base: Path) -> list[Path]:
        """The files that those find, each once."""
        found = (file for path in self.paths(base) for file in find_files(path))
        files = list({file.resolve(): file for file in found}.values())
        if len(self.paths(base)) > 1:  # `find_files` has checked those of each one
            refuse_copies(files)
        return files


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
            store_columns=self.plan.store_columns,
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


class _Unchecked(Settings):
    """A file's keys as they stand, which need not make a valid config until they are overridden."""

    model_config = ConfigDict(extra="allow")


def is_config(path: Path) -> bool:
    """Whether the file is a config, as against a log."""
    return path.suffix.lower() in CONFIG_SUFFIXES


def load_experiment(
    path: Path, data: Path | None = None, kind: type[Config] = Config, options: Sequence[str] = ()
) -> Experiment:
    """The experiment of a config file, or the default one on a log.

    `data` replaces the config's log, and `options` are the texts KEY=VALUE that override its keys.
    """
    overrides = parse_overrides(options, kind)
    if not is_config(path):
        _refuse_other_log(path, data, overrides)
        settings = overridden({"data": {"path": str(path)}}, overrides)
        return Experiment(validate(kind, settings, "--set"), _folder_name(path), Path())
    config = (
        _overridden_file(path, kind, overrides) if overrides else load_settings(path, kind, MAX_CONFIG_BYTES)
    )
    if data is None:
        return Experiment(config, path.stem, path.parent)
    if config.data is None:
        raise InputError(f"{path} generates its own instances, so it takes no --data.")
    given = {override.location for override in overrides}
    if LOG_PATH in given:
        raise InputError("--data and --set data.path both name the log. Give one of them.")
    dropped = {key: None for key in ABOUT_THE_LOG if ("data", key) not in given}
    other = config.data.located(path.parent)  # joined tables still start at the config
    other = other.model_copy(update={"path": str(data), **dropped})
    return Experiment(config.model_copy(update={"data": other}), path.stem, Path())


def guess_experiment(
    exports: Sequence[Path], data: Path | None = None, options: Sequence[str] = ()
) -> tuple[Experiment, "Guess"]:
    """The plan's experiment for exports that have no config, and the guess of its section `data`.

    The keys of `data` among the `options` are not guessed, and so answer the guess's questions.
    """
    from assortopt.sales.infer.guess import guess_data

    if configs := list(filter(is_config, exports)):
        raise InputError(
            f"{configs[0]} is a config, which goes alone. Put a pattern after --data in quotes, and name "
            "other tables in the config."
        )
    overrides = parse_overrides(options, PlanConfig)
    _refuse_other_log(exports[0], data, overrides)
    later = _of_guessed_tables(overrides)
    overrides = [override for override in overrides if override not in later]
    settings = overridden({}, overrides)
    _check_values(settings, overrides)
    for pattern in (export for export in exports if not export.exists()):
        if len(files := find_files(user_path(pattern))) > 1:
            log.info(f"{pattern} is read as one table in {len(files):,} files. Name other tables beside it.")
    given = settings.get("data") or {}
    guess = guess_data(_left_to_guess(exports, given), given)
    guess.data = overridden({"data": guess.data}, later)["data"]
    source = "The guess with --set" if options else "The guess"
    config = validate(PlanConfig, settings | {"data": guess.data}, source)
    assert config.data
    return Experiment(config, _folder_name(_standing_for(exports, config.data)), Path()), guess


def _of_guessed_tables(overrides: list[Override]) -> list[Override]:
    """Those that change a part of a join or of the stock table, which the guess must first find."""
    given = {override.location for override in overrides}
    first_paths = {("data", "joins"): (0, "path"), ("data", "stock"): ("path",)}
    guessed = [table for table, path in first_paths.items() if not given & {table, (*table, *path)}]
    return [override for override in overrides if override.location[:2] in guessed]


def _left_to_guess(exports: Sequence[Path], given: dict[str, Any]) -> list[str]:
    """Without the files that are joined as given, and Excel's lock files, which a shell's pattern finds."""
    joins = [join for join in given.get("joins", []) if isinstance(join.get("path"), str)]
    joined = {user_path(join["path"]).resolve() for join in joins if not join.get("sheet")}
    left = [path for path in exports if path.resolve() not in joined and not path.name.startswith("~$")]
    return list(map(str, left or exports))


def _standing_for(exports: Sequence[Path], data: Data) -> Path:
    """The one export, or else the log among them. A log in several files is known by their names' start."""
    if len(exports) == 1:
        return exports[0]
    logs = data.paths(Path())
    if len(logs) == 1 and logs[0].exists():
        return logs[0]
    start = os.path.commonprefix([path.name.split("*")[0] for path in logs])  # noqa: RUF071 (names, not paths)
    return logs[0].resolve().parent / (start.rstrip("-_ 0123456789") if len(start) > 2 else "*")


def _refuse_other_log(path: Path, data: Path | None, overrides: list[Override]) -> None:
    if data is not None or any(override.location == LOG_PATH for override in overrides):
        option = "--set data.path" if data is None else "--data"
        raise InputError(f"{option} goes with a config, and {path} is not a YAML file. Give only the log.")


def _check_values(settings: dict[str, Any], overrides: list[Override]) -> None:
    """Refuse a bad value before the guess relies on it. What the settings still lack is no error yet."""
    whole: dict[str, Any] = {"data": {}, **settings}
    if isinstance(whole["data"], dict):
        whole["data"] = whole["data"] | {"path": "guessed"}
    try:
        PlanConfig.model_validate(whole)
    except ValidationError as error:
        places = [item["loc"] for item in error.errors()]
        if any(place[: len(given.location)] == given.location for place in places for given in overrides):
            validate(PlanConfig, whole, "--set")


def _overridden_file(path: Path, kind: type[Config], overrides: list[Override]) -> Config:
    settings = load_settings(path, _Unchecked, MAX_CONFIG_BYTES).model_extra
    if any(override.location == LOG_PATH for override in overrides):
        overrides = [*(Override(("data", key), None) for key in ABOUT_THE_LOG), *overrides]
    located = [
        replace(override, value=_from_here(override.location, override.value)) for override in overrides
    ]
    return validate(kind, overridden(settings, located), f"{path} with --set")


def _from_here(location: Location, value: Any) -> Any:
    """With its paths made absolute: one that is typed starts at the current folder, not at the config."""
    if isinstance(value, dict):
        return {key: _from_here((*location, key), item) for key, item in value.items()}
    if isinstance(value, list):
        return [_from_here(location, item) for item in value]
    is_path = tuple(part for part in location if isinstance(part, str)) in PATHS
    return str(user_path(value).absolute()) if is_path and value else value


def _folder_name(path: Path) -> str:
    """The name of a log or of its folder, without the signs of a pattern, in a form that Windows allows."""
    for name in (path.name.split(".")[0], path.parent.name):
        if cleaned := re.sub(r'[*?[\]<>:"|\\]+', "_", name.strip("*?[]. ")):
            return f"{cleaned}_" if re.fullmatch(WINDOWS_DEVICES, cleaned) else cleaned
    return "run"


def check_cells(cells: int, parts: str) -> None:
    """Refuse a grid of too many cells. `parts` says how their number comes about."""
    if cells > MAX_CELLS:
        raise InputError(
            f"The grid has {cells:,} cells ({parts}), above the limit of {MAX_CELLS:,}. Split it into runs."
        )
