"""Files on a web server. fsspec would report a refused login or a server's fault as a missing file."""

import hashlib
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING
from urllib.parse import unquote

from tickdex.errors import TickdexError
from tickdex.files.unpack import check_size
from tickdex_adapters.files.folders import Version

if TYPE_CHECKING:
    import httpx

_LINK = re.compile(r"""(?i)href=["']([^"'?#]+)["']""")


@dataclass(frozen=True)
class Web:
    """Reads as `Folders` does. A path may end in a query."""

    client: "httpx.Client"
    server: str

    def listing(self, folder: str) -> dict[str, Version | None]:
        """The names that a folder's index page links to. It tells no versions."""
        links = _LINK.findall(self.read(f"{folder.rstrip('/')}/").decode(errors="replace"))
        return dict.fromkeys(unquote(posixpath.basename(link.rstrip("/"))) for link in links)

    def version(self, path: str) -> Version | None:
        """By the headers of a GET, since a signed address refuses HEAD. Without any that tell, by the content."""
        if path.endswith("/"):
            return None
        with self._get(path) as response:
            modified, tag, size = map(response.headers.get, ("Last-Modified", "ETag", "Content-Length"))
            if not (modified or tag):
                return Version(hashlib.sha256(_content(path, response)).hexdigest())
            return Version(str((size, modified, tag)), _seconds(modified))

    def read(self, path: str) -> bytes:
        with self._get(path) as response:
            return _content(path, response)

    def is_being_written(self, path: str) -> bool:
        return False

    @contextmanager
    def _get(self, path: str) -> Iterator["httpx.Response"]:
        import httpx

        try:
            with self.client.stream("GET", self.server + path, follow_redirects=True) as response:
                if response.status_code in (404, 410):
                    raise FileNotFoundError(path)
                if response.status_code == 401:
                    raise TickdexError(f"{self.server} refuses the login; check `username` and the password")
                if response.status_code != 200:
                    raise OSError(f"the server answered {response.status_code} {response.reason_phrase}")
                yield response
        except httpx.HTTPError as error:
            raise TickdexError(
                f"cannot read from {self.server}: {str(error) or type(error).__name__}"
            ) from None


def _seconds(modified: str | None) -> float:
    """The time only puts files in order, so one that is absent or unreadable comes first."""
    try:
        return parsedate_to_datetime(modified or "").timestamp()
    except ValueError:
        return 0


def _content(path: str, response: "httpx.Response") -> bytes:
    content = bytearray()
    for chunk in response.iter_bytes():
        content += chunk
        check_size(path.partition("?")[0], len(content))
    return bytes(content)
