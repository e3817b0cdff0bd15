"""[TEMPERATURE], [EVAPORATION] and [ADJUSTMENTS] as series.

The laws are those of the SWMM Reference Manual, volume I (Rossman and Huber, 2016), chapter 2.
"""

from datetime import timedelta
from functools import cached_property

import numpy as np

import acausal as ac
from acausal import DAY, HOUR, Floats
from acausal.library.swmm.climate_files import MILE, DailyValues, celsius, read_climate_file
from acausal.library.swmm.layout import Layout
from acausal.library.swmm.options import date
from acausal.library.swmm.source import Line
from acausal.library.swmm.tables import steps

Signal = float | ac.Series

_TEMPERATURE = ("TIMESERIES", "FILE", "WINDSPEED", "SNOWMELT", "ADC")
_RATES = ("CONSTANT", "MONTHLY", "TIMESERIES", "TEMPERATURE", "FILE")
_MONTHLY = ("TEMP", "EVAP", "RAIN", "CONDUCT")
_LOCAL = ("N-PERV", "DSTORE", "INFIL")
_DEFAULT_AIR = celsius(70.0)
_CHORDS = (4, 6, 4)  # of the sine arcs before sunrise, by day and in the evening: within 2 % of the day's range
_AVERAGED_DAYS = 7  # in Hargreaves' formula


class Climate:
    """The weather of a file, apart from its rain. Each signal is a float if it never changes, and else a series.

    Attributes
    ----------
    dry_only : bool
        Whether water evaporates only while it does not rain.
    has_temperature : bool
        Whether the file gives the air's temperature. Without it, the air is at 70 °F.
    snow_temperature : float
        In °C. At or under it, precipitation is snow.
    ati_weight, negative_melt_ratio : float
        The weight of the antecedent temperature index, and the ratio of the melt coefficients without and with melt.
    elevation : float
        In m.
    latitude : float
        In degrees north.
    depletion : dict of str to list of float
        For "IMPERV" and "PERV", the share of the area that has snow at 0, 0.1, ... 0.9 of the depth of full cover.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        file = layout.file
        # Of lines that say the same thing, the last holds.
        self._air = {line.choice(0, "keyword", _TEMPERATURE): line for line in file["TEMPERATURE"]}
        self._source = _last(self._air, ("TIMESERIES", "FILE"))
        kinds = (*_RATES, "RECOVERY", "DRY_ONLY")
        self._evaporation = {line.choice(0, "kind of evaporation", kinds): line for line in file["EVAPORATION"]}
        self.dry_only = "DRY_ONLY" in self._evaporation and self._evaporation["DRY_ONLY"].yes(1, "DRY_ONLY")
        self.has_temperature = self._source is not None
        self._local = {
            (kind, line.word(1, "subcatchment").upper()): line for kind in _LOCAL for line in _adjustments(layout, kind)
        }
        self._read_snow()

    @cached_property
    def temperature(self) -> Signal:
        """That of the air, in °C."""
        if self._source is None:
            return _DEFAULT_AIR
        if self._source == "FILE":
            return self._daily_cycle()
        times, values = self._layout.tables.series(self._air["TIMESERIES"], 1)
        air = self._layout.tables.lasting(times, (values - 32) / 1.8 if self._layout.options.is_us else values)
        shift = steps(self._days, self._warming)
        if not isinstance(shift, ac.Series):
            return ac.Series(air.time, air.values + shift)
        jumps = shift.time[1:]
        knots = np.sort(np.r_[np.setdiff1d(air.time, jumps), jumps, jumps])
        is_before_jump = np.r_[np.diff(knots) == 0, False]
        shifts = shift.values[np.searchsorted(jumps, knots, side="right") - is_before_jump]
        return ac.Series(knots, np.interp(knots, air.time, air.values) + shifts)

    @cached_property
    def wind(self) -> Signal:
        """Its speed, in m/s."""
        line = self._air.get("WINDSPEED")
        if line is None:
            return 0.0
        if line.word(1, "source").upper() == "FILE":
            return steps(self._days, self._daily(line, "WIND", 0.0))
        unit = (MILE if self._layout.options.is_us else 1e3) / HOUR
        return steps(self._days, _twelve(line, 2, "wind speed")[self._months] * unit)

    @cached_property
    def evaporation(self) -> Signal:
        """The potential rate, in m/s."""
        kind = _last(self._evaporation, _RATES)
        unit = self._layout.options.rain / DAY
        times = self._days
        rates = np.zeros(len(times))
        if kind == "TIMESERIES":
            moments, values = self._evaporation_series(self._evaporation[kind])
            times = np.union1d(times, moments)
            rates = values[np.maximum(np.searchsorted(moments, times, side="right") - 1, 0)] * unit
        elif kind is not None:
            rates = self._daily_evaporation(kind, unit)
        months = self._months[np.searchsorted(self._days, times, side="right") - 1]
        rates = rates + monthly_adjustment(self._layout, "EVAP")[months] * unit
        if (rates[times < self._layout.options.duration] < 0).any():
            line = [*self._evaporation.values(), *_adjustments(self._layout, "EVAP")][-1]
            self._layout.file.note(line, "evaporation is negative at times, and is then taken as 0.")
        return steps(times, np.maximum(rates, 0))

    @property
    def conductivity(self) -> Signal:
        """The monthly factor on the conductivity of soils and on seepage."""
        factors = monthly_adjustment(self._layout, "CONDUCT")
        return steps(self._days, np.where(factors > 0, factors, 1.0)[self._months])

    @property
    def recovery(self) -> Signal:
        """The monthly factor on the rate at which soils recover."""
        line = self._evaporation.get("RECOVERY")
        factor = None if line is None else self._layout.tables.monthly(line, 1)
        return 1.0 if factor is None else factor

    @property
    def season(self) -> Signal:
        """The daily weight of the melt coefficients, from -1 on 21 December to 1 on 21 June."""
        return steps(self._days, np.sin(np.pi / 182 * (self._day_numbers - 81)))

    def local_factor(self, kind: str, subcatchment: str) -> Signal | None:
        """A subcatchment's own monthly factor of a kind, if it has one: N-PERV, DSTORE or INFIL.

        That of INFIL replaces `conductivity`.
        """
        line = self._local.get((kind, subcatchment.upper()))
        return None if line is None else self._layout.tables.monthly(line, 2)

    def _read_snow(self) -> None:
        options = self._layout.options
        self.snow_temperature = celsius(34.0)
        self.ati_weight = 0.5
        self.negative_melt_ratio = 0.6
        self.elevation = 0.0
        self.latitude = 40.0
        self._solar_lag = 0.0  # h, by which the clock is ahead of the sun
        if line := self._air.get("SNOWMELT"):
            dividing = line.value(1, "temperature that divides snow from rain")
            self.snow_temperature = celsius(dividing) if options.is_us else dividing
            self.ati_weight = line.value(2, "ATI weight", least=0, most=1)
            self.negative_melt_ratio = line.value(3, "negative melt ratio", least=0, most=1)
            self.elevation = line.value(4, "elevation") * options.length
            self.latitude = line.value(5, "latitude", least=-89.99, most=89.99)
            self._solar_lag = line.value(6, "correction of longitude") / 60
        self.depletion = {"IMPERV": [1.0] * 10, "PERV": [1.0] * 10}
        for line in self._layout.file["TEMPERATURE"]:
            if line.name.upper().startswith("ADC"):
                shares = [line.value(k, "share of the area", least=0, most=1) for k in range(2, 12)]
                self.depletion[line.choice(1, "kind of surface", self.depletion)] = shares

    @property
    def _days(self) -> Floats:
        return self._layout.tables.calendar().time

    @property
    def _months(self) -> np.typing.NDArray[np.int_]:
        return self._layout.tables.calendar().month.astype(int)

    @property
    def _day_numbers(self) -> Floats:
        return self._layout.tables.calendar().day_of_year + 1

    @property
    def _warming(self) -> Floats:
        """Each day's adjustment of the temperature, in K."""
        return monthly_adjustment(self._layout, "TEMP")[self._months] / (1.8 if self._layout.options.is_us else 1.0)

    def _daily_evaporation(self, kind: str, unit: float) -> Floats:
        line = self._evaporation[kind]
        if kind == "CONSTANT":
            return np.full(len(self._days), line.value(1, "rate") * unit)
        if kind == "MONTHLY":
            return _twelve(line, 1, "rate")[self._months] * unit
        if kind == "FILE" or self._source == "TIMESERIES":  # SWMM has no daily range of a series
            pan = _twelve(line, 1, "pan coefficient") if kind == "FILE" and line.has(1) else np.ones(12)
            return self._daily(line, "EVAP", 0.0) * pan[self._months]
        return _hargreaves(*self._extremes(line), self._day_numbers, self.latitude)

    def _evaporation_series(self, line: Line) -> tuple[Floats, Floats]:
        """SWMM begins with the first value that is dated in the run, or else with the first of all."""
        times, values = self._layout.tables.series(line, 1)
        if monthly_adjustment(self._layout, "EVAP").any():
            self._layout.file.note(line, "the adjustment is added to it once. SWMM adds it again at each of its steps.")
        first = int(np.searchsorted(times, self._days[0]))
        if first == len(times) or times[first] > self._layout.options.duration:
            times = np.r_[self._days[0], times[first:]]
            return times, np.r_[values[0], values[first:]]
        return times[first:], values[first:]

    def _extremes(self, user: Line) -> tuple[Floats, Floats]:
        """Each day's lowest and highest temperature."""
        both = [self._daily(user, element, _DEFAULT_AIR) + self._warming for element in ("TMIN", "TMAX")]
        return np.minimum(*both), np.maximum(*both)

    @cached_property
    def _records(self) -> DailyValues:
        return read_climate_file(self._air["FILE"], self._layout.options.is_us)

    def _daily(self, user: Line, element: str, default: float) -> Floats:
        """An element of the climate file on each day. A day that is missing has the value of the day before."""
        file = self._layout.file
        if "FILE" not in self._air:
            if "TEMPERATURE" not in file.ignored:
                raise user.error("this needs a climate file. Name one in [TEMPERATURE], as FILE climate.dat.")
            file.note(user, "it was ignored, along with the climate file.")
            return np.full(len(self._days), default)
        line = self._air["FILE"]
        first = (date(line, 2) if line.has(2) else self._layout.options.start).date()
        if not any(
            (day.year, day.month) == (first.year, first.month) for days in self._records.values() for day in days
        ):
            raise line.error(
                f"its file has nothing for {first:%B %Y}. Give a date at which to begin in it, after its name."
            )
        values = np.full(len(self._days), np.nan)
        for day, value in self._records[element].items():
            if 0 <= (day - first).days < len(values):
                values[(day - first).days] = value
        is_known = np.isfinite(values)
        if missing := np.flatnonzero(~is_known & (self._days < self._layout.options.duration)).tolist():
            since = first + timedelta(days=missing[0])
            file.note(line, f"{element} is missing on {len(missing)} days, first on {since}. The last value holds.")
        return np.take(np.append(default, values[is_known]), np.cumsum(is_known))

    def _daily_cycle(self) -> ac.Series:
        """The temperature along sine arcs, from the lowest at sunrise to the highest three hours before sunset."""
        low, high = (extreme[:, None] for extreme in self._extremes(self._air["FILE"]))
        declination = 0.40928 * np.cos(0.017202 * (172 - self._day_numbers[:, None]))
        half_day = _sunset_angle(self.latitude, declination) * 12 / np.pi
        coldest = 12 - half_day + self._solar_lag
        warmest = np.maximum(9 + half_day + self._solar_lag, coldest + 1e-3)
        night = 24 + coldest - warmest
        bounds = np.clip([0 * coldest, coldest, warmest, 0 * coldest + 24], 0, 24)
        morning, day, evening = (
            bounds[k] + (bounds[k + 1] - bounds[k]) * np.linspace(0, 1, chords + 1) for k, chords in enumerate(_CHORDS)
        )
        last_high = np.r_[high[:1], high[:-1]]
        arcs = [
            low + (last_high - low) / 2 * np.sin(np.pi * (coldest - morning[:, :-1]) / night),
            low + (high - low) / 2 * (1 - np.cos(np.pi * (day[:, :-1] - coldest) / (warmest - coldest))),
            high - (high - low) / 2 * np.sin(np.pi * (evening - warmest) / night),
        ]
        hours = np.hstack([morning[:, :-1], day[:, :-1], evening])
        times = np.round(self._days[:, None] + hours * HOUR).ravel()
        is_between_equals = np.r_[False, times[:-2] == times[2:], False]  # in a polar summer
        return ac.Series(times[~is_between_equals], np.hstack(arcs).ravel()[~is_between_equals])


def monthly_adjustment(layout: Layout, kind: str) -> Floats:
    """The twelve values of a kind in [ADJUSTMENTS]: TEMP and EVAP are added, and RAIN and CONDUCT are factors."""
    lines = _adjustments(layout, kind)
    return _twelve(lines[-1], 1, "adjustment") if lines else np.full(12, 0.0 if kind in ("TEMP", "EVAP") else 1.0)


def _adjustments(layout: Layout, kind: str) -> list[Line]:
    lines = [line for line in layout.file["ADJUSTMENTS"] if len(line.words) > 1]
    return [line for line in lines if line.choice(0, "kind of adjustment", (*_MONTHLY, *_LOCAL)) == kind]


def _twelve(line: Line, first: int, what: str) -> Floats:
    return np.array([line.value(first + k, f"{what} of month {k + 1}") for k in range(12)])


def _last(lines: dict[str, Line], kinds: tuple[str, ...]) -> str | None:
    """Which of these kinds of line comes last in the file."""
    return max((kind for kind in kinds if kind in lines), key=lambda kind: lines[kind].number, default=None)


def _sunset_angle(latitude: float, declination: Floats) -> Floats:
    angle: Floats = np.arccos(np.clip(-np.tan(np.radians(latitude)) * np.tan(declination), -1, 1))
    return angle


def _hargreaves(low: Floats, high: Floats, day: Floats, latitude: float) -> Floats:
    """Each day's evaporation in m/s, by Hargreaves and Samani (1985), from the last week's temperatures."""
    window = np.ones(_AVERAGED_DAYS)
    counts = np.minimum(np.arange(len(day)) + 1, _AVERAGED_DAYS)
    mean, spread = (np.convolve(daily, window)[: len(day)] / counts for daily in ((low + high) / 2, high - low))
    declination = 0.4093 * np.sin(2 * np.pi * (284 + day) / 365)
    sunset = _sunset_angle(latitude, declination)
    north = np.radians(latitude)
    exposure = sunset * np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.sin(sunset)
    radiation = 37.6 * (1 + 0.033 * np.cos(2 * np.pi * day / 365)) * exposure  # MJ/m2 a day, over the atmosphere
    latent_heat = 2.50 - 0.002361 * mean  # MJ/kg
    rate: Floats = np.maximum(0.0023 * radiation / latent_heat * np.sqrt(spread) * (mean + 17.8), 0) * 1e-3 / DAY
    return rate
