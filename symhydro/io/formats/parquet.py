"""Parquet, with the index that pandas keeps in it."""

from pathlib import Path

from symhydro.io.formats.objects import from_pandas
from symhydro.io.sheet import Sheet
from symhydro.support.memory import check_fits


def read_parquet(path: Path) -> Sheet:
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as stream:
        file = ParquetFile(stream)
        check_fits(path.name, (file.metadata.num_rows, file.metadata.num_columns))
        return from_pandas(file.read().to_pandas())


def read_partitions(folder: Path) -> Sheet:
    """One table in folders such as t=0.5, which hold a column's value."""
    from pyarrow.dataset import dataset

    parts = dataset(folder.resolve(), format="parquet", partitioning="hive")
    check_fits(folder.name, (parts.count_rows(), len(parts.schema)))
    return from_pandas(parts.to_table().to_pandas())
