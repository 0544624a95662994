"""OAUTHBEARER tokens, from whatever the user has supplied."""

import asyncio
import inspect
import pkgutil
from typing import Any

from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import AuthenticationFailedError

from kuatia_stream.settings import SettingsError


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """`source` is a function, an object with `token()`, a class of such objects, or `module:name` of one."""

    def __init__(self, source: Any) -> None:
        try:
            source = pkgutil.resolve_name(source) if isinstance(source, str) else source
            self._source = source() if inspect.isclass(source) else source
        except Exception as error:
            raise SettingsError(f"kafka_sasl_token_provider cannot be loaded: {error!r}") from error
        self._fetch: Any = getattr(self._source, "token", self._source)
        if not callable(self._fetch):
            raise SettingsError("kafka_sasl_token_provider must be a function, or have a method `token`")

    async def token(self) -> str:
        try:
            token: Any = await asyncio.to_thread(self._fetch)  # a plain function may wait for the network
            if inspect.isawaitable(token):
                token = await token
        except Exception as error:
            raise AuthenticationFailedError(f"the token provider failed: {error!r}") from error
        if isinstance(token, tuple) and token:  # with its expiry, as librdkafka's callbacks give it
            token = token[0]
        if not isinstance(token, str) or not token.strip():
            raise AuthenticationFailedError(f"the token provider gave no token, but {type(token).__name__}")
        return token.strip()

    def extensions(self) -> dict[str, str]:
        return dict(getattr(self._source, "extensions", dict)())
