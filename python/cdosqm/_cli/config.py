"""A command's flags from a TOML file."""

import difflib
import os
import re
from pathlib import Path
from typing import Any

from typer import Context

from .._base.errors import InputError
from .._base.files import read_toml

_VERSION = 1
_TILDE = r"~[^/+]*"
# Where a path may start, by a flag's metavar. A front end's stages are joined by +.
_HOMES = dict.fromkeys(("SOURCE...", "FILE", "FOLDER", "PATH", "PREFIX", "TOML"), f"^{_TILDE}") | {
    "MODEL": rf"(?:^|(?<=\+)|(?<=\+ )){_TILDE}",
    "ENDPOINT": f"(?<=^ipc://){_TILDE}",
}


def read_config(context: Context, path: str | None) -> str | None:
    """Makes the file's values the defaults, so that flags override them."""
    if path is None:
        return None
    table = read_toml(Path(path), "the settings file")
    if (version := table.pop("version", None)) != _VERSION:
        found = "no version" if version is None else f"version {version!r}"
        raise InputError(f"{path} has {found}: this release reads `version = {_VERSION}`")
    parameters = {
        "source" if name == "sources" else name.removeprefix("--"): parameter
        for parameter in context.command.params
        for name in parameter.opts
        if parameter.name != "config"
    }
    defaults: dict[str, Any] = {}
    for key, value in table.items():
        if not (parameter := parameters.get(key.replace("_", "-"))):
            hints = difflib.get_close_matches(key, parameters, n=1) or ["a flag's name"]
            raise InputError(f"{path} has the unknown key {key!r}: use {hints[0]}")
        is_switch, place = getattr(parameter, "is_flag", False), f"{key} in {path}"
        if is_switch != isinstance(value, bool):
            wanted = "true or false" if is_switch else "a number, or text in quotes"
            raise InputError(f"{place} is {value!r}: give {wanted}")
        words = _words(value, place)
        if key == "state":
            _refuse_to_leave_alerts(words[0], place)
        if pattern := _HOMES.get(parameter.metavar or ""):
            words = [_with_home(word, pattern, place) for word in words]
        is_list = key == "source" or parameter.multiple
        defaults[str(parameter.name)] = (
            value if is_switch else words if is_list else ",".join(words)
        )
    context.default_map = defaults
    return path


def _words(value: Any, place: str) -> list[str]:
    values = value if isinstance(value, list) else [value]
    if not values or any(isinstance(one, dict | list) for one in values):
        raise InputError(f"{place} is {value!r}: give a value, or a list of them")
    return [str(one) for one in values]


def _with_home(word: str, pattern: str, place: str) -> str:
    """Expands `~` and `~user` in a value from the file, which no shell has seen."""

    def home(match: re.Match[str]) -> str:
        if (folder := os.path.expanduser(match[0])) == match[0]:
            raise InputError(
                f"{place} is {word!r}, and no home folder is known for {match[0]}: "
                "give the whole path"
            )
        return folder

    return re.sub(pattern, home, word)


def _refuse_to_leave_alerts(folder: str, place: str) -> None:
    """Earlier releases took `~` for a folder's name, and saved alerts there."""
    if folder.startswith("~") and any(Path(folder).glob("alert.*.json")):
        raise InputError(
            f"{place} means {os.path.expanduser(folder)}, but alerts stand in "
            f"{Path(folder).absolute()}: move its files there"
        )
