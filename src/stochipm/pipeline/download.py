"""Fetching a file that must be exactly the one expected."""

import hashlib
from http.client import HTTPException
from urllib.request import urlopen

from stochipm.errors import InputError
from stochipm.files import atomic

LARGEST_BYTES = 2**26


def download(url: str, sha256: str, path: str) -> None:
    if not url.startswith(("https://", "http://")):
        raise InputError(f"field_data_url: '{url}' must start with https:// or http://.")
    try:
        with urlopen(url, timeout=60) as response:
            content = response.read(LARGEST_BYTES)
    except (OSError, HTTPException) as error:
        raise InputError(
            f"{url}: could not be fetched ({error}). Retry, or set field_data to a folder that has it."
        ) from None
    if (found := hashlib.sha256(content).hexdigest()) != sha256:
        raise InputError(
            f"{url}: wrong checksum. Its SHA-256 is {found}, not {sha256}, so it was not kept. Check field_data_url."
        )
    with atomic(path) as scratch:
        scratch.write_bytes(content)
