"""Short names for records, so that a page shows no path of the user's machine."""

import re
from collections.abc import Iterable
from pathlib import PurePath


def _ending(name: str, parts: int) -> str:
    path = PurePath(name)
    folders = [folder for folder in path.parts[:-1] if folder not in ("..", path.anchor)]
    return path.stem if parts == 0 else "/".join([*folders, path.name][-parts:])


class ShortNames:
    """A file's stem, and only as much more as tells it from the others."""

    def __init__(self, names: Iterable[str]) -> None:
        self._short = {}
        for name in (unique := set(names)):
            others = unique - {name}
            parts = next(
                (n for n in range(4) if all(_ending(name, n) != _ending(o, n) for o in others)), 1
            )
            self._short[name] = _ending(name, parts)
        paths = sorted((name for name in unique if PurePath(name).name != name), key=len)
        self._paths = re.compile("|".join(map(re.escape, reversed(paths))) or "(?!)")

    def __getitem__(self, name: str) -> str:
        return self._short[name]

    def within(self, text: str) -> str:
        return self._paths.sub(lambda found: self._short[found[0]], text)
