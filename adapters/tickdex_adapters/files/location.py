"""Where files are and how to log in there: the settings that the source and the outlet share."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from pydantic import Field, SecretStr, field_validator

from tickdex.config import Config
from tickdex.errors import TickdexError
from tickdex.record.bookmarks import Bookmarks
from tickdex.telemetry.secrets import Secrets, secret_in
from tickdex_adapters.files.folders import Folders
from tickdex_adapters.files.sftp import sftp_connection
from tickdex_adapters.rest import TIMEOUT_S, host_of

WEB = ("http", "https")
_SCHEMES = ("file", "sftp", "s3", *WEB)
_PARTS = re.compile(r"(?s)(\w+)://([^/]*)(.*)")


class Location(Config):
    """`url` is a path in the workspace, or an address, which may hold the login.

    SFTP also takes a `key_file`, and the server's `host_key` as a fingerprint. S3 takes the access key as `username`
    and its secret as the password, or else finds them as the AWS tools do; `endpoint` is a server other than Amazon's.
    """

    url: str = Field(min_length=1, repr=False)
    username: str | None = None
    password: SecretStr | None = None
    password_env: str | None = None
    key_file: Path | None = None
    host_key: str | None = Field(default=None, pattern=r"^SHA256:[A-Za-z0-9+/]{43}$")
    endpoint: str | None = None

    @field_validator("url")
    @classmethod
    def _known(cls, url: str) -> str:
        if parts := _PARTS.fullmatch(url):
            try:
                sound = parts[1] == "file" or (urlsplit(url).hostname and urlsplit(url).port != 0)
            except ValueError:
                sound = False
            if parts[1] not in _SCHEMES or not sound:
                raise ValueError(
                    "must be a path, or look like sftp://user@host/path, s3://bucket/path or https://host/path"
                )
        return url

    @property
    def scheme(self) -> str:
        return parts[1] if (parts := _PARTS.fullmatch(self.url)) else "file"

    @property
    def server(self) -> str:
        """What stands before `path` in an address, without the login. It is empty for a local path."""
        return "" if self.scheme == "file" else f"{self.scheme}://{host_of(self.url)}"

    @property
    def path(self) -> str:
        return (parts[3] or "/") if (parts := _PARTS.fullmatch(self.url)) else self.url

    def login(self, secrets: Secrets) -> tuple[str | None, str | None]:
        parts = urlsplit(self.url if self.server else "")
        password = self.password.get_secret_value() if self.password else unquote(parts.password or "")
        if self.password_env:
            password = secret_in(self.password_env)
        secrets.hide(password)
        return self.username or unquote(parts.username or "") or None, password or None

    @contextmanager
    def folders(self, workspace: Path, bookmarks: Bookmarks, secrets: Secrets) -> Iterator[Folders]:
        """Connects for the length of the block."""
        username, password = self.login(secrets)
        if self.scheme == "file":
            yield Folders(_filesystem("file"), lambda path: str(workspace / Path(path).expanduser()))
        elif self.scheme == "sftp":
            key_file = self.key_file and workspace / self.key_file.expanduser()
            options = sftp_connection(self.url, username, password, key_file, self.host_key, bookmarks)
            try:
                filesystem = _filesystem("sftp", skip_instance_cache=True, **options)
            except TickdexError:
                raise
            except Exception as error:
                raise TickdexError(f"cannot log in to {self.server}: {error}") from None
            with closing(filesystem.client):
                filesystem.ftp.get_channel().settimeout(TIMEOUT_S)
                yield Folders(filesystem, lambda path: path)
        else:
            login = {"key": username, "secret": password, "endpoint_url": self.endpoint}
            filesystem = _filesystem("s3", use_listings_cache=False, **login)
            yield Folders(filesystem, lambda path: host_of(self.url) + path)


def _filesystem(protocol: str, **options: Any) -> Any:
    import fsspec

    try:
        return fsspec.filesystem(protocol, **options)
    except ImportError:
        raise TickdexError(
            f"{protocol}:// needs its library; install tickdex with the `{protocol}` extra"
        ) from None
