# A conda-forge environment that builds and runs gr-stbd. docs/install.md has the commands.
name: gr-stbd
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio-core =3.10
  - gnuradio-grc
  - gnuradio-qtgui
  - gnuradio-soapy
  - gnuradio-uhd
  # To build.
  - cmake
  - cxx-compiler
  - eigen
  - fftw
  - libboost-headers
  - libhwy
  - ninja
  - pybind11
  - libdeflate
  # To run.
  - cachetools >=5
  - charset-normalizer >=3
  - h5py
  - joblib >=1.5
  - matplotlib-base
  - pip
  - pyzmq
  - scipy
  - threadpoolctl
  - tomli-w
  - tqdm
  - pip:
      - sigmf>=1.2
