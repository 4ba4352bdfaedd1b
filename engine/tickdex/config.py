"""The base of every TOML table that a user writes, and its one-line errors."""

from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from tickdex.errors import TickdexError

M = TypeVar("M", bound=BaseModel)


class Config(BaseModel):
    """A frozen table in which an unknown key is an error."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, hide_input_in_errors=True
    )


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}; use an IANA name such as Europe/Berlin") from None
    return name


Zone = Annotated[str, AfterValidator(_known_zone)]


def parse(model: type[M], table: Any, source: object) -> M:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        raise TickdexError(f"{source}: {describe(error)}") from None


def describe(error: ValidationError) -> str:
    """One line naming each bad key. Unknown keys lead: a misspelt key is also a missing one."""
    problems = []
    for problem in sorted(error.errors(), key=lambda each: each["type"] != "extra_forbidden"):
        key = ".".join(str(part) for part in problem["loc"])
        if problem["type"] == "extra_forbidden":
            problems.append(f"unknown key {key!r}")
        elif problem["type"] == "missing":
            problems.append(f"{key!r} is missing")
        else:
            message = problem["msg"].removeprefix("Value error, ")
            problems.append(f"{key}: {message}" if key else message)
    return "; ".join(problems)
