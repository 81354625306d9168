"""The MATLAB files beside a model. Those that are read travel with its text, in one comment, so
that a saved fit or a worker has the same model without the folder."""

import base64
import binascii
import json
import os
import re
from pathlib import Path
from typing import Any

from bayesdsge.errors import DataError, ModelError
from bayesdsge.language.limits import MAX_CHARACTERS
from bayesdsge.language.source import read_text
from bayesdsge.matlab.source import Unfollowed
from bayesdsge.matlab.values import Value

ATTACHED = "// bayesdsge: files "
_ATTACHMENT = re.compile(rf"^{ATTACHED}(.*)$", re.MULTILINE)
_VERSION = 1


class Folder:
    def __init__(self, path: Path | None, attached: dict[str, Any] | None = None) -> None:
        self._directory = path.parent if path and not attached else None
        self._read: dict[str, str] = dict(attached["files"]) if attached else {}
        self.stem: str = attached["stem"] if attached else path.stem if path else ""
        #: The variables and the shocks, in the order for which the files were written.
        self.order: list[list[str]] | None = attached["order"] if attached else None

    @classmethod
    def detach(cls, text: str, path: Path | None) -> tuple[str, "Folder"]:
        """The text without its attached files, and the folder that it is to be read with."""
        if not (found := _ATTACHMENT.search(text)):
            return text, cls(path)
        try:
            attached = json.loads(found[1])
            variables, shocks = attached["order"]
            texts = [attached["stem"], *attached["files"].values(), *variables, *shocks]
            sound = attached["version"] == _VERSION and all(isinstance(t, str) for t in texts)
        except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
            sound = False
        if not sound:
            raise ModelError(
                f"The line that starts '{ATTACHED}' is damaged, or from a later release. Remove "
                "it, and put the model's MATLAB files beside it."
            )
        return text[: max(found.start() - 1, 0)] + text[found.end() :], cls(path, attached)

    def attach(self, text: str, variables: tuple[str, ...], shocks: tuple[str, ...]) -> str:
        if not self._read:
            return text
        order = self.order or [list(variables), list(shocks)]
        attached = {"version": _VERSION, "stem": self.stem, "order": order, "files": self._read}
        return f"{text}\n{ATTACHED}{json.dumps(attached, sort_keys=True)}"

    def code(self, name: str) -> str | None:
        if name not in self._read and (path := self._path(name)):
            try:
                self._read[name] = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
            except ModelError as error:
                raise Unfollowed(str(error).rstrip(".")) from None
        return self._read.get(name)

    def saved(self, name: str) -> dict[str, Value] | None:
        from bayesdsge.data.saved_values import saved_values  # which brings in pandas

        try:
            if name in self._read:
                return saved_values(base64.b64decode(self._read[name]))
            if not (path := self._path(name)):
                return None
            if path.stat().st_size > MAX_CHARACTERS:
                raise DataError(
                    f"it is over the limit of {MAX_CHARACTERS:,} bytes. Save the numbers that the "
                    "model needs in a file of their own"
                )
            values = saved_values(content := path.read_bytes())
        except (DataError, OSError, binascii.Error) as error:
            raise Unfollowed(f"'load' cannot read {name}: {str(error).rstrip('.')}") from None
        self._read[name] = base64.b64encode(content).decode()
        return values

    def _path(self, name: str) -> Path | None:
        path = self._directory / name if self._directory else None
        return path if path and os.path.isfile(path) else None
