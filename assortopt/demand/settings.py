"""How demand is fitted: the `calibration` section of a config."""

from typing import Annotated

from pydantic import Field

from assortopt.files.settings import Choices, Settings, Whole

PriceBands = Annotated[Whole, Field(ge=1, le=1000)]


class FitSettings(Settings):
    window_days: Annotated[Whole, Field(ge=1, le=100_000)] = 14
    min_brand_products: Annotated[Whole, Field(ge=0)] = 10
    no_purchase_ratios: Choices[Annotated[float, Field(ge=1e-6, le=1e6)]] = [0.05, 0.1, 0.2, 0.3]
    segment_shrinkage: Annotated[float, Field(gt=0, le=1)] = 0.1
