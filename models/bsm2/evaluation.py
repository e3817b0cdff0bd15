"""The criteria of BSM2."""

from typing import Any

import numpy as np

import acausal as ac
from acausal.models.bsm1.evaluation import (
    MIXING,
    Samples,
    effluent_criteria,
    line_costs,
    line_variables,
    sludge_production,
)

DAYS = 609
FIRST_JUDGED = 245
_HEAT_CAPACITY = 4186 / 3600  # kWh for each m3 and degree
_HEAT_OF_METHANE = 7  # kWh/kg, that the gas engine gives off
_VALUE_OF_METHANE = 6  # kWh/kg


def variables(plant: Any) -> list[ac.Expr]:
    """What the criteria and the plots read. All of a long run's variables would take a gigabyte."""
    digester = plant.digester
    return [
        *line_variables(plant),
        *(plant.influent.temperature, plant.bypass.side_flow, plant.to_adm1.temperature, plant.adm1.temperature),
        *(plant.primary.composite["TSS"], plant.thickener.sludge_flow),
        *(digester.flow, digester.composite, digester.pH, digester.gas_flow, digester.methane_flow),
        *(plant.dewatering.flow, plant.disposal.flow, plant.disposal.composite["TSS"]),
    ]


def criteria(result: ac.Result) -> dict[str, float]:
    """All the criteria of BSM2: over days 245 to 609, or over the same share of a run of another length.

    Parameters
    ----------
    result : Result
        A run of `Bsm2`. The benchmark's has a row every 15 minutes.

    Returns
    -------
    dict of str to float
        By the benchmark's abbreviations, such as `"EQI"` and `"OCI"`.
    """
    plant: Any = result.model
    samples = Samples(result, result.time[0] + (result.time[-1] - result.time[0]) * FIRST_JUDGED / DAYS)
    digester = plant.digester
    thickened = samples.mean(plant.thickener.sludge_flow)
    primary = samples.mean(digester.flow) - thickened
    rejected = samples.mean(plant.dewatering.flow) - samples.mean(plant.disposal.flow)
    warming = samples[plant.adm1.temperature] - samples[plant.to_adm1.temperature]

    costs = line_costs(samples, plant)
    costs["PE"] += 0.075 * primary + 0.06 * thickened + 0.004 * rejected
    costs["ME"] += MIXING * samples.mean(digester.volume)
    # The official script leaves out what the digester's solids gain: where it means them, it reads ADM1's X_ch.
    costs["SP"] = sludge_production(samples, plant, plant.disposal, [plant.primary])
    costs["SP with the digester"] = sludge_production(samples, plant, plant.disposal, [plant.primary, digester])
    costs["HE"] = _HEAT_CAPACITY * float(np.mean(warming * samples[digester.flow]))
    costs["MP"] = samples.mean(digester.methane_flow)
    costs["gas"] = samples.mean(digester.gas_flow)
    energy = costs["AE"] + costs["PE"] + costs["ME"] + max(costs["HE"] - _HEAT_OF_METHANE * costs["MP"], 0)
    costs["OCI"] = energy + 3 * costs["SP"] + 3 * costs["EC"] - _VALUE_OF_METHANE * costs["MP"]
    return effluent_criteria(samples, plant, samples[plant.bypass.side_flow]) | costs
