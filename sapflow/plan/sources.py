"""The `data` block: where the data are, and how they are written."""

from typing import Literal

from pydantic import Field

from sapflow.plan.base import Block, Name, Several, Text, Whole


class DataFile(Block):
    """A table in a file. What is left out is detected."""

    path: Name | None = Field(None, description="The file, relative to the plan.")
    sheet: Name | None = Field(None, description="The sheet of a workbook.")
    object: Name | None = Field(None, description="The data frame in an R workspace.")
    encoding: Name | None = Field(None, description="The encoding of the text, such as utf-8 or cp1252.")
    delimiter: Text | None = Field(None, description="The character between cells, or `tab`.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    thousands: Literal[",", ".", " ", "'", "none"] | None = Field(None, description="The thousands separator.")
    header_row: Whole | None = Field(None, ge=1, description="The row that holds the column names, counted from 1.")


class Data(DataFile):
    """The trial's data: a row for each participant, or for each group of events out of trials."""

    missing: Several[Text] = Field((), description="Codes for a missing value, besides empty cells and NA.")
    id: Name | None = Field(None, description="The column of participant ids, which are checked for repeats.")
    clusters: DataFile | None = Field(None, description="A second file, with a row for each randomised cluster.")
