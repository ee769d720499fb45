"""How demand is fitted: the `calibration` section of a config."""

from typing import Annotated, Any, Literal

from pydantic import Field

from assortopt.files.settings import Choices, Settings, Whole

PriceBands = Annotated[Whole, Field(ge=1, le=1000)]
Offered = Literal["sold", "inferred", "always", "stock"]


class FitSettings(Settings):
    """The keys of that section, as docs/configs.md describes them."""

    window_days: Annotated[Whole, Field(ge=1, le=100_000)] = 14
    min_brand_products: Annotated[Whole, Field(ge=0)] = 10
    no_purchase_ratios: Choices[Annotated[float, Field(ge=1e-6, le=1e6)]] = [0.05, 0.1, 0.2, 0.3]
    segment_shrinkage: Annotated[float, Field(gt=0, le=1)] = 0.1
    offered: Offered = "sold"


def with_default_offered(given: dict[str, Any], has_stock: bool, for_plan: bool = False) -> dict[str, Any]:
    """Settings as the user gave them, with the default of `offered`, which depends on other sections."""
    if given.get("offered") == "stock" and not has_stock:
        raise ValueError(
            "has `offered: stock` but no stock to read it from. "
            "Name a file of snapshots under `data.stock`, or choose `offered: inferred`"
        )
    default = "stock" if has_stock else "inferred" if for_plan else "sold"
    return given | {"offered": given.get("offered") or default}
