"""The process behind `sapflow` and `python -m sapflow`."""

import gc
import sys


def program() -> int:
    """Imports and page layout make many objects that live to the end. Searching them is a fifth of a short run."""
    gc.set_threshold(10_000)
    from sapflow.cli.main import main

    try:
        return main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    sys.exit(program())
