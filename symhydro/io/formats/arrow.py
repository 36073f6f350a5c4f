"""Parquet, and the bulk of a large text table, which Arrow reads on all cores."""

from pathlib import Path

import numpy as np

from symhydro.io.formats.objects import from_pandas
from symhydro.io.sheet import Sheet
from symhydro.support.memory import check_fits


def read_parquet(path: Path) -> Sheet:
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as stream:
        file = ParquetFile(stream)
        check_fits(path.name, (file.metadata.num_rows, file.metadata.num_columns))
        return from_pandas(file.read().to_pandas())


def plain_columns(path: Path, first_line: int, width: int, delimiter: str) -> list[np.ndarray] | None:
    """None unless all that follows is rows of so many plain numbers."""
    import pyarrow
    from pyarrow import csv

    names = list(map(str, range(width)))
    with path.open("rb") as stream:
        for _ in range(first_line - 1):
            stream.readline()
        try:
            table = csv.read_csv(
                stream,
                csv.ReadOptions(column_names=names),
                csv.ParseOptions(delimiter=delimiter),
                csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.float64())),
            )
        except pyarrow.ArrowInvalid:
            return None
    columns = [column.to_numpy() for column in table.columns]
    # An empty row or column needs the parser's judgement.
    gappy = table.columns[0].null_count or table.columns[-1].null_count == len(table)
    return None if gappy else columns
