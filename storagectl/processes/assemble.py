"""A process from its parameters, whether a spec gives them or a fit found them."""

import math
from datetime import datetime, tzinfo
from typing import TypeAlias, cast

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import parse_zone, to_utc
from storagectl.errors import Fault, InputError
from storagectl.processes.autoregressive import (
    Autoregression,
    fitted_wind,
    given_wind,
    steady_price,
)
from storagectl.processes.diffusion.observed import DiffusionProcess
from storagectl.processes.gaussian import GaussianProcess
from storagectl.processes.markov import MarkovProcess
from storagectl.processes.monthly import MonthlyProcess, WindPowerProcess, root_moments
from storagectl.processes.seasonal import SeasonalProcess
from storagectl.processes.turbine import PowerCurve
from storagectl.spec.autoregressive import Autoregressive, SteadyPrice
from storagectl.spec.diffusion import DiffusionSpec
from storagectl.spec.fitted import (
    Fitted,
    FittedAutoregressive,
    FittedDiffusion,
    FittedIndependent,
    FittedMarkov,
    FittedMeanReverting,
    FittedWindPower,
    FittedWindSpeed,
)
from storagectl.spec.lattices import lattice_complaints
from storagectl.spec.monthly import Independent, WindPower
from storagectl.spec.processes import MarkovGeneration, MarkovPrice
from storagectl.spec.seasonal import MeanReverting, Seasonality, WindSpeed
from storagectl.spec.time import Horizon
from storagectl.timegrid import hours_per_day

ParametricSpec: TypeAlias = (
    MeanReverting
    | WindSpeed
    | Independent
    | WindPower
    | SteadyPrice
    | Autoregressive
    | DiffusionSpec
)
FittableSpec: TypeAlias = ParametricSpec | MarkovPrice | MarkovGeneration


def given_process(
    spec: ParametricSpec, horizon: Horizon
) -> GaussianProcess | Autoregression | DiffusionProcess | None:
    """The process whose parameters the spec gives, or None if it leaves them to a fit."""
    everywhere, zone = np.ones((12, hours_per_day(horizon.step))), horizon.zone
    match spec:
        case Independent(mean=float(mean), std=float(std)):
            return _independent(mean * everywhere, std * everywhere, zone)
        case WindPower(
            mean_mw=float(mean),
            std_mw=float(std),
            persistence=float(persistence),
            capacity_mw=float(capacity_mw),
        ):
            mean, std = root_moments(mean, std)
            return WindPowerProcess(
                persistence=persistence,
                noise_std=math.sqrt(1 - persistence**2),
                lattice=spec.lattice,
                mean=mean * everywhere,
                std=std * everywhere,
                zone=zone,
                capacity_mw=capacity_mw,
            )
        case MeanReverting() | WindSpeed():
            return _seasonal(spec, spec, horizon.bounds[0], zone)
        case SteadyPrice():
            return steady_price(spec, zone)
        case Autoregressive():
            return given_wind(spec, zone)
        case DiffusionSpec(mean=float()):
            return DiffusionProcess.of(spec, spec)
    return None


def fitted_process(
    role: str, spec: FittableSpec, fitted: Fitted
) -> GaussianProcess | MarkovProcess | Autoregression | DiffusionProcess:
    """The fitted model, with the lattice, turbines and capacity that the spec asks for."""
    zone = parse_zone(fitted.timezone)
    process: GaussianProcess | None = None
    match spec, fitted:
        case _, FittedMarkov() as markov:
            return MarkovProcess(markov, getattr(spec, "capacity_mw", None))
        case SteadyPrice(), FittedMeanReverting() as price:
            terms = price.seasonality
            if price.jumps or terms != Seasonality(level=terms.level):
                message = "The model has seasons or jumps, but this price has neither. Fit it here."
                raise InputError(Fault(message, f"{role}.fitted"))
            return cast(Autoregression, steady_price(price, zone))
        case Autoregressive() as wanted, FittedAutoregressive() as regressed:
            return fitted_wind(wanted, regressed, zone)
        case DiffusionSpec() as cyclic, FittedDiffusion() as diffusion:
            return DiffusionProcess.of(cyclic, diffusion)
        case _, FittedIndependent(mean=mean, std=std):
            return _independent(np.array(mean), np.array(std), zone)
        case WindPower() as farm, FittedWindPower() as wind:
            capacity_mw = farm.capacity_mw or wind.capacity_mw
            factor = math.sqrt(capacity_mw / wind.capacity_mw)
            process = WindPowerProcess(
                persistence=wind.persistence,
                noise_std=wind.noise_std,
                lattice=farm.lattice,
                mean=factor * np.array(wind.mean),
                std=factor * np.array(wind.std),
                zone=zone,
                capacity_mw=capacity_mw,
            )
        case (MeanReverting() | WindSpeed()) as given, (
            FittedMeanReverting() | FittedWindSpeed()
        ) as found:
            process = _seasonal(given, found, to_utc(found.start, zone), zone)
    if process is None or process.lattice is None:
        raise ValueError(f"A {fitted.process} model cannot serve a {spec.process} process.")
    for key, text in lattice_complaints(process.lattice, process.persistence, process.noise_std):
        raise InputError(Fault(f"For the fitted model, {role}.{key} {text}", f"{role}.{key}"))
    return process


def _independent(mean: Floats, std: Floats, zone: tzinfo) -> MonthlyProcess:
    return MonthlyProcess(
        persistence=0.0, noise_std=1.0, lattice=None, mean=mean, std=std, zone=zone
    )


def _seasonal(
    spec: MeanReverting | WindSpeed,
    source: MeanReverting | WindSpeed | FittedMeanReverting | FittedWindSpeed,
    origin: datetime,
    zone: tzinfo,
) -> SeasonalProcess | None:
    if source.persistence is None or source.noise_std is None or source.seasonality is None:
        return None
    return SeasonalProcess(
        persistence=source.persistence,
        noise_std=source.noise_std,
        lattice=spec.lattice,
        starts_at_mean=isinstance(spec, MeanReverting),
        terms=source.seasonality,
        origin=origin,
        zone=zone,
        holidays=getattr(source, "holidays", None),
        spikes=getattr(source, "jumps", None),
        power_curve=PowerCurve.from_spec(spec.turbine) if isinstance(spec, WindSpeed) else None,
    )
