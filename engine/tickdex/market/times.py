"""Conversions between dates, local times and the epoch counts used in columns."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

DAY_MS = 86_400_000
NS_PER_MS = 1_000_000
ONE_DAY = timedelta(days=1)

# A date outside these is a slip of the keyboard.
FIRST_DAY, LAST_DAY = date(1850, 1, 1), date(2200, 12, 31)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EPOCH_ORDINAL = _EPOCH.toordinal()


def day_number(day: date) -> int:
    """Days since 1970-01-01."""
    return day.toordinal() - _EPOCH_ORDINAL


def day_of(number: int) -> date:
    return date.fromordinal(int(number) + _EPOCH_ORDINAL)


def epoch_ms(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(milliseconds=1)


def epoch_us(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


def moment_of(time_ms: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=int(time_ms))


def local_ms(day: date, at: time, zone: str) -> int:
    """Converts per date, because zones change their clocks in different weeks."""
    return epoch_ms(datetime.combine(day, at, ZoneInfo(zone)))


def local_date(time_ms: int, zone: str) -> date:
    return moment_of(time_ms).astimezone(ZoneInfo(zone)).date()


def iso(time_ms: int) -> str:
    """UTC, with milliseconds only where there are any: 2013-10-07T14:30:01Z."""
    precision = "milliseconds" if time_ms % 1000 else "seconds"
    return moment_of(time_ms).isoformat(timespec=precision)[:-6] + "Z"
