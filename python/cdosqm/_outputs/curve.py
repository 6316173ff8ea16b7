"""ZeroMQ CURVE keys, which encrypt a link and prove who is at each end."""

import contextlib
import os
import struct
from pathlib import Path

import zmq
import zmq.auth
from zmq.utils import z85

from .._base.errors import InputError

_KEY_BYTES = 32  # Curve25519
_LARGEST_FILE_BYTES = 1 << 20


def create_keys(name: Path) -> tuple[Path, Path]:
    """Write NAME.key, to hand out, and NAME.key_secret, to keep."""
    paths = Path(f"{name}.key"), Path(f"{name}.key_secret")
    if existing := [path for path in paths if path.exists()]:
        raise InputError(f"{existing[0]} already exists: choose another name")
    mask = os.umask(0o077)
    try:
        zmq.auth.create_certificates(name.parent, name.name)
        paths[0].chmod(0o666 & ~mask)
    except OSError as error:
        raise InputError(
            f"cannot write {paths[0]}: {error.strerror}; choose another path"
        ) from None
    finally:
        os.umask(mask)
    return paths


def public_key(path: str | os.PathLike[str]) -> bytes:
    return _load(path)[0]


def key_pair(path: str | os.PathLike[str]) -> tuple[bytes, bytes]:
    """The public and the secret key."""
    public, secret = _load(path)
    if not secret:
        raise InputError(f"{path} holds no secret key: name the file that ends in .key_secret")
    return public, secret


class AllowedKeys:
    """The public keys in a folder, which may change while a station runs."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder)
        self._admitted: set[bytes] = set()

    def callback(self, _domain: str, key: bytes) -> bool:
        """ZeroMQ asks this, on its own thread, of each who connects."""
        if is_allowed := key in self._read():
            self._admitted.add(key)
        return is_allowed

    def take_revoked(self) -> set[bytes]:
        """The keys that were admitted, and have since been taken out of the folder."""
        revoked = self._admitted.copy() - self._read()
        self._admitted -= revoked
        return revoked

    def _read(self) -> set[bytes]:
        keys = set()
        with contextlib.suppress(OSError):
            for path in self._folder.glob("*.key"):
                with contextlib.suppress(InputError):  # one bad file must not shut the others out
                    keys.add(public_key(path))
        return keys


def _load(path: str | os.PathLike[str]) -> tuple[bytes, bytes | None]:
    try:
        if os.path.getsize(path) > _LARGEST_FILE_BYTES:
            raise ValueError
        public, secret = zmq.auth.load_certificate(path)
        if any(len(z85.decode(key)) != _KEY_BYTES for key in (public, secret or public)):
            raise ValueError
    except (OSError, ValueError, KeyError, IndexError, struct.error):
        raise InputError(
            f"cannot read a key from {path}: make one with `cdosqm keys NAME`"
        ) from None
    return public, secret
