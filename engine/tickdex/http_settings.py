"""The `[http]` table of tickdex.toml."""

from pydantic import Field

from tickdex.config import Config


class HttpSettings(Config):
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
