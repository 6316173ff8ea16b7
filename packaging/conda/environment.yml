# All that building and running gr-cdosqm take. docs/install.md says how to use it.
name: cdosqm
channels: [conda-forge, nodefaults]
dependencies:
  - python>=3.11
  - gnuradio-core>=3.10
  # To build. GNU Radio's pybind11-abi holds pybind11 to a release that fits.
  - c-compiler
  - cereal
  - cmake
  - cxx-compiler
  - eigen
  - fftw
  - libboost-devel
  - libhwy
  - ninja
  - nlohmann_json
  - pip
  - pkg-config
  - pybind11
  - scikit-build-core
  # To run. pip adds what pyproject.toml lists beyond these.
  - matplotlib-base
  - pyzmq
  - scipy
