"""The version of each format that symhydro writes. Every earlier one must keep opening."""

from symhydro.support.errors import InputError

DATASET_FORMAT = 3
RESULT_FORMAT = 1
CHECKPOINT_FORMAT = 2
MODEL_FORMAT = 1
# The JSON that the other commands print.
REPORT_FORMAT = 1


def check_format(stored: int, newest: int) -> None:
    if stored > newest:
        raise InputError(f"it has format {stored}, and this release reads up to {newest}. Upgrade symhydro.")
