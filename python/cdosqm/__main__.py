"""`cdosqm` and `python -m cdosqm`. A broken installation gets a diagnosis, not a traceback."""

import os
import sys
import warnings

from ._base import doctor


def main() -> int:
    # The matrices are small, and idle BLAS threads spin on the cores that the tracker needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.formatwarning = lambda message, *_, **__: f"cdosqm: {message}\n"
    if sys.argv[1:] == ["doctor"]:
        return doctor.examine()
    try:
        from . import _cli

        return _cli.main()
    except ImportError as error:
        print(f"cdosqm: {doctor.explain(error)}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
