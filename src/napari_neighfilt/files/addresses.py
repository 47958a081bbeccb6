"""HTTP addresses as inputs. An address may hold secrets, which no text of ours must show."""

import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

_SCHEME = re.compile(r"\s*[A-Za-z][A-Za-z0-9+.-]+://")  # one letter would be a Windows drive
_NOT_IN_A_NAME = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]')


@dataclass(frozen=True)
class Address:
    """Where an OME-Zarr lies on a server. `str` and `repr` leave out the login and the query."""

    url: str  # scheme, host and percent-encoded path, without a final slash
    login: tuple[str, str] | None = field(default=None, repr=False)  # user and password
    query: str = field(default="", repr=False)  # sent with every request

    @classmethod
    def parse(cls, text: str) -> "Address":
        """The address that a user gave. No error repeats it, since its secrets may be anywhere."""
        try:
            parts = urlsplit(text.strip())
            host, _ = parts.netloc.rpartition("@")[2].lower(), parts.port  # which checks the port
        except ValueError:
            parts, host = urlsplit("http://"), ""
        if parts.scheme not in ("http", "https"):
            raise ValueError(f"only http and https addresses are read, not {parts.scheme}")
        # An unescaped / ? or # in a password ends the host early, and the rest would be shown.
        cut_login = ":" in parts.netloc and "@" in parts.path + parts.query + parts.fragment
        if not parts.hostname or cut_login:
            raise ValueError(
                "an address is malformed; write it as https://host/image.ome.zarr, "
                "with any / ? # or @ in a password or path as %2F %3F %23 or %40"
            )
        login = None
        if parts.username is not None:
            login = unquote(parts.username), unquote(parts.password or "")
        url = f"{parts.scheme}://{host}{_encoded(parts.path).rstrip('/')}"
        return cls(url, login, _encoded(parts.query))

    def __str__(self) -> str:
        return self.url

    @property
    def name(self) -> str:
        """The last part of its path, as a file name that ends in .zarr."""
        name = self.as_path().name
        return name if name.lower().endswith(".zarr") else f"{name}.zarr"

    @property
    def parent(self) -> "Address":
        return replace(self, url=self.url.rpartition("/")[0])

    def __truediv__(self, inner: str) -> "Address":
        return replace(self, url=f"{self.url}/{quote(inner)}".rstrip("/"))

    def as_path(self) -> Path:
        """Its host and path as a relative path, of names that are valid on every system."""
        parts = (unquote(part) for part in self.url.partition("://")[2].split("/") if part)
        return Path(*(_NOT_IN_A_NAME.sub("_", part).strip(". ") or "_" for part in parts))


Source = Path | Address


def is_address(given: object) -> bool:
    """Whether `given` is meant as an address of any kind, and not as a path."""
    return isinstance(given, Address) or (isinstance(given, str) and bool(_SCHEME.match(given)))


def as_source(given: str | os.PathLike[str] | Address) -> Source:
    """An address, or else an absolute path."""
    if isinstance(given, Address):
        return given
    if is_address(given):
        return Address.parse(str(given))
    if re.match(r"https?:[/\\]", os.fspath(given), re.IGNORECASE):  # as `Path` leaves an address
        raise ValueError("give an address as text, with two slashes after http: or https:")
    return Path(os.path.abspath(given))


def _encoded(text: str) -> str:
    """`text` with spaces and the like escaped. What is escaped already stays as it is."""
    return quote(text, safe="%/?:@!$&'()*+,;=", errors="surrogateescape")
