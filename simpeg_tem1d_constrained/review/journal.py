"""The edits of a review, with undo and redo; the file on the disk is always the whole truth."""

from collections.abc import Sequence
from pathlib import Path

from ..io.tables.edits_table import read_edits, write_edits
from ..processing.edits import Edit

Step = tuple[Edit, ...]  # what one action of the user added


class Journal:
    """Goes on from the file at `path`, or else from `start`. Each earlier row is a step to undo."""

    def __init__(self, path: Path, start: Sequence[Edit] = ()) -> None:
        self.path = path
        self.done: list[Step] = [(edit,) for edit in start]
        self.undone: list[Step] = []
        self._seen: bytes | None = None
        self.follow_file()

    @property
    def edits(self) -> Step:
        """The edits in force, in order."""
        return tuple(edit for step in self.done for edit in step)

    def follow_file(self) -> bool:
        """Take up what another program has made of the file, and tell whether there was any."""
        content = self.path.read_bytes() if self.path.exists() else None
        if content is None or content == self._seen:
            return False
        self.done, self.undone = [(edit,) for edit in read_edits(self.path)], []
        self._seen = content
        return True

    def add(self, edits: Sequence[Edit]) -> None:
        """Add a step."""
        self._become([*self.done, tuple(edits)], [])

    def undo(self) -> None:
        """Take back the last step, if any."""
        self._become(self.done[:-1], self.undone + self.done[-1:])

    def redo(self) -> None:
        """Repeat the step last undone, if any."""
        self._become(self.done + self.undone[-1:], self.undone[:-1])

    def write(self) -> None:
        """Make sure that the file exists."""
        if not self.path.exists():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._become(self.done, self.undone)

    def _become(self, done: list[Step], undone: list[Step]) -> None:
        # The disk comes first, so that the page never shows an edit that a crash would lose.
        write_edits([edit for step in done for edit in step], self.path)
        self.done, self.undone, self._seen = done, undone, self.path.read_bytes()
