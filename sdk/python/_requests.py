"""Send a request, or stream a file. service.py adds a method for each route."""

import asyncio
import json
import os
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import IO, Any, Self

import httpx

from ._responses import answer_in
from .types import Unset

Upload = str | os.PathLike[str] | bytes | IO[bytes] | Iterable[bytes]
"""The path of a file, its bytes, the file opened in binary mode, or its pieces."""

_PIECE_BYTES = 1 << 20
_TIMEOUT = httpx.Timeout(None, connect=10)
"""The service has a time limit of its own, and says so when a solve runs into it."""


def _given(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Under their names in JSON, where `from_` is `from`."""
    return {name.removesuffix("_"): value for name, value in keywords.items() if not isinstance(value, Unset)}


def _plain(value: Any) -> Any:
    """The JSON of a model, of a range, or of an array or a number of numpy's."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    for method in ("to_dict", "tolist"):
        if hasattr(value, method):
            return getattr(value, method)()
    raise TypeError(f"A {type(value).__name__} cannot be part of a request. Give a model, or JSON as a dict.")


def _with_json(body: Any, query: dict[str, Any]) -> dict[str, Any]:
    content = json.dumps(body, default=_plain).encode()
    return {"content": content, "params": query, "headers": {"Content-Type": "application/json"}}


def _pieces(file: Any) -> Iterator[bytes]:
    """Of no stated length, since a pipe, an unpacked file or a growing log has none that holds."""
    pieces = iter(lambda: file.read(_PIECE_BYTES), b"") if hasattr(file, "read") else file
    for piece in pieces:
        if isinstance(piece, str | int | float):
            raise TypeError('A trace is read as bytes. Open a file with "rb", and give numbers as {"times": [...]}.')
        yield bytes(piece)


@contextmanager
def _message(body: Any, takes_file: bool, format: str, keywords: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The arguments for httpx. The keywords are the fields of a request, or the options of a file."""
    query = {"format": format}
    if not takes_file:
        request = {} if body is None else _plain(body)
        yield _with_json(request | _given(keywords), query)
        return
    query |= {name: value for name, value in _given(keywords).items() if value is not None}
    if not _is_upload(body):
        yield _with_json(body, query)
        return
    with ExitStack() as files:
        if isinstance(body, str | os.PathLike):
            body = files.enter_context(open(body, "rb"))
        content = bytes(body) if isinstance(body, bytes | bytearray | memoryview) else _pieces(body)
        yield {"content": content, "params": query, "headers": {"Content-Type": "application/octet-stream"}}


def _is_upload(body: Any) -> bool:
    return not isinstance(body, Mapping) and (isinstance(body, os.PathLike | Iterable) or hasattr(body, "read"))


async def _off_the_loop(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    while (piece := await asyncio.to_thread(next, pieces, None)) is not None:
        yield piece


def _settings(url: str, api_key: str | None, options: dict[str, Any]) -> dict[str, Any]:
    headers = httpx.Headers(options.get("headers"))
    if api_key:
        headers["Authorization"] = f"Bearer {api_key}"
    return {"base_url": url, "timeout": _TIMEOUT} | options | {"headers": headers}


class Connection:
    def __init__(self, url: str, api_key: str | None = None, **options: Any) -> None:
        """The options are those of `httpx.Client`, such as `timeout` and `verify`."""
        self._http = httpx.Client(**_settings(url, api_key, options))

    def _post(self, path: str, answer: type, body: Any, takes_file: bool, format: str, keywords: dict[str, Any]) -> Any:
        with _message(body, takes_file, format, keywords) as message:
            return answer_in(self._http.post(path, **message), answer)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncConnection:
    def __init__(self, url: str, api_key: str | None = None, **options: Any) -> None:
        """The options are those of `httpx.AsyncClient`, such as `timeout` and `verify`."""
        self._http = httpx.AsyncClient(**_settings(url, api_key, options))

    async def _post(
        self, path: str, answer: type, body: Any, takes_file: bool, format: str, keywords: dict[str, Any]
    ) -> Any:
        with _message(body, takes_file, format, keywords) as message:
            if isinstance(message["content"], Iterator):
                message["content"] = _off_the_loop(message["content"])
            return answer_in(await self._http.post(path, **message), answer)

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
