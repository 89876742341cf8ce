"""Where the benchmarks find real market data."""

import os
import sys
from pathlib import Path


def reference_folder() -> Path:
    folder = os.environ.get("TAILWATCH_REFERENCE_DATA")
    if not folder:
        sys.exit("Set TAILWATCH_REFERENCE_DATA to the folder of reference data.")
    return Path(folder)
