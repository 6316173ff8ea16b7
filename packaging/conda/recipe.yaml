# rattler-build build --recipe packaging/conda --channel conda-forge
context:
  version: "0.3.0"

package:
  name: gnuradio-cdosqm
  version: ${{ version }}

source:
  path: ../..

build:
  script: |
    cmake -S . -B build/conda -G Ninja $CMAKE_ARGS -DPython_EXECUTABLE="$PYTHON" \
      -DCMAKE_INSTALL_PREFIX="$PREFIX" -DCMAKE_INSTALL_LIBDIR=lib -DCMAKE_PREFIX_PATH="$PREFIX"
    cmake --build build/conda -j "$CPU_COUNT"
    cmake --install build/conda

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ compiler('cxx') }}
    - cmake
    - ninja
    - pkg-config
  host:
    - cereal
    - eigen
    - fftw
    - gnuradio-core >=3.10
    - libboost-devel
    - libhwy
    - nlohmann_json
    - pybind11
    - pybind11-abi
    - python >=3.11
  # As in pyproject.toml, less ncompress, which only orbit files that end in .Z need.
  run:
    - ${{ pin_compatible('gnuradio-core', upper_bound='x.x.x') }}
    - backports.zstd
    - matplotlib-base >=3.6
    - msgspec >=0.18.6
    - numpy >=1.24
    - prometheus_client >=0.16
    - python
    - pyzmq >=24
    - rich >=13
    - scipy >=1.10
    - sgp4 >=2.20
    - typer >=0.29
    - waitress >=3.0.1

tests:
  - script: cdosqm doctor

about:
  license: GPL-3.0-or-later
  license_file: LICENSE
  summary: GNU Radio blocks that watch GNSS satellites for deformed signals
