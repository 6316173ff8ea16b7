"""Makes `from gnuradio import cdosqm` the same as `import cdosqm`."""

import sys

import cdosqm

sys.modules[__name__] = cdosqm
