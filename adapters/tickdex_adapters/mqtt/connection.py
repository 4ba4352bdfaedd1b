"""How to reach an MQTT broker: the settings that the feed and the outlet share."""

import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self
from urllib.parse import unquote, urlsplit

from pydantic import Field, SecretStr, model_validator

from tickdex.config import Config
from tickdex.errors import TickdexError
from tickdex.telemetry.secrets import secret_in

if TYPE_CHECKING:
    import aiomqtt

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    tls: ssl.SSLContext | None
    username: str | None
    password: str | None = field(repr=False)


class MqttConnection(Config):
    """`mqtts://` checks the broker against `ca_file`, or the system's authorities. The URL may hold a login."""

    url: str = Field(repr=False)
    username: str | None = None
    password: SecretStr | None = None
    password_env: str | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    client_id: str | None = Field(default=None, min_length=1)
    keepalive_s: int = Field(default=30, ge=5, le=65535)

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        try:
            parts = urlsplit(self.url)
            sound = parts.scheme in _PORTS and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound or parts.path.strip("/") or parts.query:
            raise ValueError("url must look like mqtt://host:1883 or mqtts://host:8883")
        if parts.scheme == "mqtt" and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("certificates need a url that starts with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.password or self.password_env) and not (self.username or parts.username):
            raise ValueError("a password needs a username")
        return self

    @property
    def address(self) -> str:
        """The URL without its login, for messages."""
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"

    def endpoint(self) -> Endpoint:
        """Raises TickdexError for a fault in the settings."""
        parts = urlsplit(self.url)
        return Endpoint(
            parts.hostname or "",
            parts.port or _PORTS[parts.scheme],
            self._tls() if parts.scheme == "mqtts" else None,
            self.username or unquote(parts.username or "") or None,
            self._password() or unquote(parts.password or "") or None,
        )

    def client(self) -> "aiomqtt.Client":
        """For publishing. It is not yet connected."""
        import aiomqtt

        endpoint = self.endpoint()
        return aiomqtt.Client(
            endpoint.host,
            endpoint.port,
            username=endpoint.username,
            password=endpoint.password,
            identifier=self.client_id,
            keepalive=self.keepalive_s,
            tls_context=endpoint.tls,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    def _password(self) -> str | None:
        if self.password_env is None:
            return self.password.get_secret_value() if self.password else None
        return secret_in(self.password_env)

    def _tls(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                # Without a password OpenSSL would ask for one on the terminal.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            files = ", ".join(str(file) for file in (self.ca_file, self.cert_file, self.key_file) if file)
            raise TickdexError(f"cannot load the certificates {files}: {error}; check the paths") from None
        return context
