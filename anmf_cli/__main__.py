"""The entry point of `anmf` and of `python -m anmf_cli`."""

import gc
import os
import sys


def main() -> None:
    if sys.argv[1:2] == ["denoise"]:
        # Denoising brings its own threads. Those of BLAS would only spin beside them at the start.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # Imports make many objects and no garbage.
    try:
        from anmf_cli.cli.app import run

        gc.freeze()
        gc.enable()
        run()
    except KeyboardInterrupt:  # Also during the imports.
        raise SystemExit(130) from None


if __name__ == "__main__":
    main()
