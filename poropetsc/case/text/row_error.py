"""An error that is found in an array, and reported by its line in a file."""

from typing import SupportsIndex

from poropetsc.case.errors import CaseError


class RowError(CaseError):
    """What is wrong with the row at `index`, whose line only the reader of the file knows."""

    def __init__(self, index: SupportsIndex, message: str) -> None:
        super().__init__(message)
        self.index = index
