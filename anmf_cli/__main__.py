"""The entry point of `anmf` and of `python -m anmf_cli`."""

import gc
import os
import sys

from anmf_cli.system import signals
from anmf_cli.system.atomic import discard_drafts
from anmf_cli.system.descriptors import fill_closed_streams, flush_streams


def main() -> None:
    if sys.argv[1:2] in (["denoise"], ["live"]):
        # Denoising brings its own threads. Those of BLAS would only spin beside them at the start.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    fill_closed_streams()
    signals.exit_on_stop(discard_drafts)
    gc.disable()  # Imports make many objects and no garbage.
    try:
        from anmf_cli.cli.app import run

        gc.freeze()
        gc.enable()
        run()
    finally:
        flush_streams()
        signals.check()


if __name__ == "__main__":
    main()
