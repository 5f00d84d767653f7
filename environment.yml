# conda env create -f environment.yml, then: conda activate bayestag && pip install --no-deps .
name: bayestag
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - pip
  - llvmlite
  - numba>=0.61
  - numpy>=2
  - pandas>=2.2
  - scipy>=1.13
  - xarray>=2025.10
  - formulaic>=1.1
  - statsmodels>=0.14.4
  - pydantic>=2.9,<3
  - threadpoolctl>=3.1
  - tomli-w>=1
  - typer>=0.19
  - rich>=13.7
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - h5netcdf>=1.4
  - h5py>=3.11
  - python-calamine>=0.3
  - charset-normalizer>=3.3
  - joblib>=1.4
  - rdata>=1.1,<1.2
  # These versions were not to be had from conda-forge when this file was tried.
  - pip:
      - pymc>=6,<7
      - pytensor>=3.4,<3.5
      - arviz>=1,<2
      - nutpie>=0.16.8,<0.17
