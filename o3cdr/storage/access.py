"""How each location is reached: its endpoint, and where its secrets are to be found.

The settings name a profile or environment variables, and never hold a secret. So they may travel
with tasks, and each worker looks the secrets up for itself.
"""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, field_validator, model_validator

from o3cdr.errors import UsageError, redact

log = logging.getLogger(__name__)

_SERVICES = {"s3": "S3", "s3a": "S3", "gs": "GCS", "gcs": "GCS", "http": "HTTP", "https": "HTTP"}
_SERVICES |= {"az": "Azure", "abfs": "Azure"}
_SETTINGS = {
    "S3": ("endpoint", "region", "profile", "keys_from", "anonymous", "requester_pays"),
    "GCS": ("endpoint", "anonymous", "requester_pays"),
    "Azure": ("endpoint", "account", "anonymous"),
    "HTTP": ("token_from",),
}
_IDENTITIES = ("anonymous", "profile", "keys_from")
_CONNECTIONS = 64


class Access(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    endpoint: str | None = None
    region: str | None = None
    profile: str | None = None
    account: str | None = None
    keys_from: str | None = None  # NAME, of NAME_ACCESS_KEY_ID and NAME_SECRET_ACCESS_KEY
    token_from: str | None = None  # the variable that holds a bearer token
    anonymous: bool = False
    requester_pays: bool = False

    @field_validator(
        "endpoint", "region", "profile", "account", "keys_from", "token_from", mode="before"
    )
    @classmethod
    def _has_a_value(cls, value: Any) -> Any:
        if value is True or value == "":
            raise ValueError("needs a value, after an equals sign")
        return value

    @field_validator("endpoint")
    @classmethod
    def _plain_address(cls, url: str | None) -> str | None:
        if url and (not re.fullmatch(r"https?://[^\s/]+\S*", url) or redact(url) != url):
            raise ValueError("an endpoint is an http(s) address, without a password or a query")
        return url

    @field_validator("keys_from", "token_from")
    @classmethod
    def _name_of_a_variable(cls, name: str | None) -> str | None:
        if name and not re.fullmatch(r"[A-Z_][A-Z0-9_]*", name):
            raise ValueError("give an environment variable's name, in capitals, and not its value")
        return name

    @model_validator(mode="after")
    def _one_identity(self) -> Self:
        if sum(bool(getattr(self, name)) for name in _IDENTITIES) > 1:
            raise ValueError("give only one of anonymous, profile and keys_from")
        if self.anonymous and self.requester_pays:
            raise ValueError("an anonymous requester cannot pay")
        return self


def service_of(url: str) -> str | None:
    return _SERVICES.get(url.partition("://")[0]) if "://" in url else None


def _by_location(value: Any) -> Any:
    """From a table, or from texts such as `s3://bucket,anonymous,region=eu-central-1`."""
    texts = [value] if isinstance(value, str) else value
    if isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts):
        value = {}
        for location, *settings in (text.split(",") for text in texts):
            pairs = (setting.partition("=") for setting in settings)
            own = {k.strip().replace("-", "_"): v.strip() if is_ else True for k, is_, v in pairs}
            value[location] = value.get(location, {}) | own
    if not isinstance(value, Mapping):
        return value
    for location, own in value.items():
        _check_location(str(location).strip(), own)
    return {str(location).strip().rstrip("/"): own for location, own in value.items()}


def _check_location(location: str, settings: Any) -> None:
    service = service_of(location)
    if not service or not re.fullmatch(r"\w+://[^/*?\s][^*?]*", location):
        raise ValueError(
            "a location is the beginning of s3://, gs://, az:// or http(s):// addresses, such as "
            's3://bucket. In a campaign, write [storage."s3://bucket"]'
        )
    if redact(location) != location:
        raise ValueError(f"{redact(location)}: a location has no password")
    known = _SETTINGS[service]
    if isinstance(settings, Mapping) and not settings.keys() <= set(known):
        # The wrong word is not repeated: it may be a secret.
        raise ValueError(f"{location}: the only settings for {service} are {', '.join(known)}")


Storage = Annotated[dict[str, Access], BeforeValidator(_by_location)]
IN_FORCE: ContextVar[Mapping[str, Access] | None] = ContextVar("storage", default=None)
# The locations that have fitted an address, and the services of addresses that none has.
_ASKED: ContextVar[set[str | None] | None] = ContextVar("asked", default=None)


def overlaid(storage: Mapping[str, Access], others: Mapping[str, Access]) -> dict[str, Access]:
    """Setting by setting, the `others` win. An identity of theirs replaces the earlier one."""
    found = dict(storage)
    for location, other in others.items():
        given = other.model_dump(exclude_unset=True)
        replaced = set(_IDENTITIES) if given.keys() & _IDENTITIES else set()
        before = found.get(location, other).model_dump(exclude_unset=True, exclude=replaced)
        found[location] = other.model_copy(update=before | given)
    return found


def access_of(url: str) -> Access:
    """That of the longest location that the address lies in."""
    storage = {_plain(location): own for location, own in (IN_FORCE.get() or {}).items()}
    within = [each for each in storage if f"{_plain(url)}/".startswith((f"{each}/", f"{each}?"))]
    if (asked := _ASKED.get()) is not None:
        asked.update(within or [service_of(url)])
    return storage[max(within, key=len)] if within else Access.model_construct()


@contextmanager
def warning_of_unused(storage: Mapping[str, Access]) -> Iterator[None]:
    """Name a location that fitted nothing while its service was reached without settings."""
    if (asked := _ASKED.get()) is None:  # or else a campaign's stage shares the campaign's
        asked = set()
    token = _ASKED.set(asked)
    try:
        yield
    finally:
        _ASKED.reset(token)
        for location in storage:
            if _plain(location) not in asked and service_of(location) in asked:
                log.warning("storage: no address so far lay in %s. Is it mistyped?", location)


def _plain(url: str) -> str:
    """A cloud's schemes, such as az:// and abfs://, are all one."""
    return url if (service := service_of(url)) == "HTTP" else f"{service}:{url.partition(':')[2]}"


def fsspec_options(url: str) -> dict[str, Any]:
    """With the secrets. What is not set is left to the service's own library."""
    access, service = access_of(url), service_of(url)
    options: dict[str, Any] = {}
    if service == "S3":
        options = {"endpoint_url": access.endpoint, "profile": access.profile}
        options |= {"anon": access.anonymous, "requester_pays": access.requester_pays}
        # s3fs itself says so in only some of its requests.
        options["s3_additional_kwargs"] = access.requester_pays and {"RequestPayer": "requester"}
        options["client_kwargs"] = access.region and {"region_name": access.region}
        # With more than one, s3fs asks for an object's size before each read.
        options |= {"max_concurrency": 1, "config_kwargs": {"max_pool_connections": _CONNECTIONS}}
        if name := access.keys_from:
            options["key"] = _secret(url, f"{name}_ACCESS_KEY_ID")
            options["secret"] = _secret(url, f"{name}_SECRET_ACCESS_KEY")
            options["token"] = os.environ.get(f"{name}_SESSION_TOKEN")
    elif service == "GCS":
        options = {"endpoint_url": access.endpoint, "token": access.anonymous and "anon"}
        options["requester_pays"] = access.requester_pays
    elif service == "Azure":
        options = {"account_name": access.account, "anon": access.anonymous}
        if access.endpoint and access.anonymous:
            options["connection_string"] = f"BlobEndpoint={access.endpoint}"
        elif access.endpoint:
            options["account_host"] = access.endpoint.removeprefix("https://")
    elif access.token_from:
        options = {"headers": {"Authorization": f"Bearer {_secret(url, access.token_from)}"}}
    return {key: value for key, value in options.items() if value}


def _secret(url: str, variable: str) -> str:
    if not (value := os.environ.get(variable, "").strip()):
        raise UsageError(
            f"{url}: the environment variable {variable} is not set. On a cluster, the workers "
            "need it too."
        )
    return value
