"""Files of the World Ozone and Ultraviolet Radiation Data Centre."""

import re
import unicodedata
from contextlib import suppress
from typing import Literal

import numpy as np

from o3cdr.errors import InputError
from o3cdr.files.values import midnights, number, seconds_of_day
from o3cdr.ground.observations import Flight, GroundFile, LidarProfile, Site, Total
from o3cdr.ground.readers._extcsv import Table, key, tables
from o3cdr.ground.zenith import angle_of_air_mass
from o3cdr.physics.times import DAY, HOUR
from o3cdr.physics.units import GAS_CONSTANT, ZERO_CELSIUS, conversion

_CONTENT = re.compile(r'(?im)^[ \t"]*#[ \t]*CONTENT\b')
_OFFSET = re.compile(r"'?([-+]?)(\d\d?)(?::(\d\d?)(?::(\d\d?))?)?")


def recognises(text: str) -> bool:
    return bool(_CONTENT.search(text, 0, 100_000))


def read(text: str, name: str) -> GroundFile:
    file = _File(text, name)
    category = file.first("content").text_of("category")
    readers = {
        "ozonesonde": file.read_sonde,
        "lidar": file.read_lidar,
        "totalozone": file.read_daily_totals,
        "totalozoneobs": file.read_observations,
    }
    if key(category) not in readers:
        raise InputError(f"is a WOUDC file of category '{category[:30]}', which is not read")
    readers[key(category)]()
    return file.found


class _File:
    def __init__(self, text: str, name: str) -> None:
        self.tables, self.name, self.found = tables(text), name, GroundFile("woudc")

    def all(self, name: str) -> list[Table]:
        return [table for table in self.tables if table.name == name]

    def first(self, name: str) -> Table:
        if not (found := self.all(name)) or not found[0].names:
            raise InputError(f"lacks the table #{name.upper()}: it may be truncated")
        return found[0]

    def site(self) -> Site:
        platform, location = self.first("platform"), self.first("location")
        if not {"id", "name"} & set(platform.names):
            raise InputError("#PLATFORM has neither of the columns ID and Name")
        lat, lon, height = (
            location.number_of(name) for name in ("latitude", "longitude", "height")
        )
        return Site(
            platform.text_of("name"), lat, lon, height, station_number(platform.text_of("id"))
        )

    def instrument(self) -> tuple[str, str]:
        table = self.first("instrument")
        return table.text_of("name"), table.text_of("model")

    def offset(self) -> float:
        """Seconds by which the file's clock is ahead of UTC."""
        text = self.first("timestamp").text_of("utcoffset") or "0"
        match = _OFFSET.fullmatch(text.removesuffix(".0"))
        if not match or int(match[2]) > 14:
            raise InputError(f"UTCOffset: '{text[:30]}' is not an offset, such as +08:00:00")
        seconds = int(match[2]) * 3600 + int(match[3] or 0) * 60 + int(match[4] or 0)
        return -seconds if match[1] == "-" else seconds

    def moment(self, site: Site) -> float:
        stamp = self.first("timestamp")
        [day] = midnights([stamp.text_of("date")], "#TIMESTAMP", self.name, self.found.notes)
        if clock := stamp.text_of("time"):
            return day + seconds_of_day(clock, "#TIMESTAMP") - self.offset()
        self.found.notes.append("it gives no time of day, so local noon is taken")
        return local_noon(day, site)

    def read_sonde(self) -> None:
        site = self.site()
        time, profile = self.moment(site), self.first("profile")
        if len(self.all("profile")) > 1:
            raise InputError("holds more than one #PROFILE; give each flight its own file")
        levels = profile.numbers(["pressure", "o3partialpressure"], ["temperature", "gpheight"])
        summary = next((table for table in self.all("flightsummary") if table.names), None)
        self.found.profiles.append(
            Flight(
                site,
                time,
                levels["pressure"],
                levels["o3partialpressure"],
                levels["temperature"] + ZERO_CELSIUS,
                levels["gpheight"],
                summary.number_of("integratedo3") if summary else np.nan,
            )
        )
        if summary and (du := summary.number_of("totalo3")) > 0:
            instrument, view = summary.text_of("instrument"), view_of(summary.text_of("obstype"))
            self.found.totals.append(
                Total(site, time, du, instrument, view, summary.text_of("model"))
            )

    def read_lidar(self) -> None:
        site, per_cm3 = self.site(), conversion("cm-3", "mol m-3")
        time = self.moment(site)
        self.first("ozoneprofile")
        for table in self.tables:
            if (
                table.name == "ozonesummary"
                and table.text_of("startdate")
                and table.text_of("starttime")
            ):
                [day] = midnights(
                    [table.text_of("startdate")], "StartDate", self.name, self.found.notes
                )
                time = day + seconds_of_day(table.text_of("starttime"), "StartTime") - self.offset()
            elif table.name == "ozoneprofile":
                levels = table.numbers(["altitude", "ozonedensity"], ["airdensity", "temperature"])
                kelvin = levels["temperature"]
                hpa = levels["airdensity"] * per_cm3 * GAS_CONSTANT * kelvin / 100
                ozone = levels["ozonedensity"] * per_cm3
                self.found.profiles.append(
                    LidarProfile(site, time, levels["altitude"] / 1000, ozone, hpa, kelvin)
                )

    def read_daily_totals(self) -> None:
        site, (instrument, model) = self.site(), self.instrument()
        self.first("daily")
        for table in self.all("daily"):
            columns = table.column("columno3")
            texts = map(table.texts, ("obscode", "mmu", "utcmean"))
            rows = list(zip(table.texts("date"), columns, *texts, strict=True))
            rows = [row for row in rows if np.isfinite(row[1])]  # a day without a total, or units
            days = midnights([row[0] for row in rows], "#DAILY", self.name, self.found.notes)
            for day, (_, du, code, air_mass, clock) in zip(days, rows, strict=True):
                noon, observed = local_noon(day, site), np.nan
                with suppress(InputError):  # the total is of use without it
                    observed = at_hour(noon, clock, "UTC_Mean")
                about = instrument, view_of(code), model, zenith_angle("", air_mass), observed
                self.found.totals.append(Total(site, noon, du, *about))

    def read_observations(self) -> None:
        site, (instrument, model) = self.site(), self.instrument()
        table, stamp = self.first("observations"), self.first("timestamp")
        [day] = midnights([stamp.text_of("date")], "#TIMESTAMP", self.name, self.found.notes)
        columns = table.column("columno3")
        texts = map(table.texts, ("time", "obscode", "za", "airmass"))
        for du, clock, code, angle, air_mass in zip(columns, *texts, strict=True):
            time = day + seconds_of_day(clock, "#OBSERVATIONS") - self.offset()
            about = instrument, view_of(code), model, zenith_angle(angle, air_mass), time
            self.found.totals.append(Total(site, time, du, *about))


def station_number(text: str) -> int | None:
    match = re.fullmatch(r"'?(\d{1,6})(\.0*)?", text, re.ASCII)
    return int(match[1]) if match else None


def local_noon(day: float, site: Site) -> float:
    return day + min(DAY - 1, DAY / 2 - site.longitude * 240)


def at_hour(noon: float, clock: str, what: str) -> float:
    """The date is the station's and the hour is UTC, so far from Greenwich the day may differ."""
    seconds = seconds_of_day(clock, what) if ":" in clock else HOUR * number(clock, what, True)
    if not (seconds and -DAY <= seconds <= 2 * DAY):  # 0 stands for none, too
        return np.nan
    return noon + (seconds - noon + DAY / 2) % DAY - DAY / 2


def zenith_angle(angle: str, air_mass: str) -> float:
    """NaN if neither can be read: a total is of use without them."""
    with suppress(InputError):
        if 0 < (degrees := number(angle, "ZA", True)) <= 90:
            return degrees
    with suppress(InputError):
        return angle_of_air_mass(number(air_mass, "air mass", True))
    return np.nan


def view_of(code: str) -> Literal["direct sun", "other", "unknown"]:
    code = unicodedata.normalize("NFKC", code).lower().rstrip(".")
    code = "" if code in ("na", "n/a", "nan") else code
    return "direct sun" if code in ("ds", "0", "0.0", "00") else "other" if code else "unknown"
