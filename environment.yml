# For conda users: conda env create -f environment.yml && conda activate maintlib && make
# Binder builds from this file too. A test keeps this list in step with pyproject.toml.
name: maintlib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - charset-normalizer>=3.3
  - cycler>=0.12
  - ipykernel>=6.29
  - ipython>=8.18
  - jinja2>=3.1
  - joblib>=1.4
  - jupyter_client>=8.6
  - jupyter_core>=5.7
  - matplotlib>=3.9
  - nbformat>=5.9
  - numpy>=2.0
  - openpyxl>=3.1.3
  - pandas>=2.2
  - papermill>=2.6
  - pillow>=10.1
  - pyyaml>=6.0
  - scipy>=1.15
  - tqdm>=4.66
  # lab
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  # test
  - hatchling>=1.27
  - hypothesis>=6.100
  - mypy>=1.11
  - nbval>=0.11
  - pandas-stubs>=2.2
  - pytest>=8.2
  - pytest-xdist>=3.6
  - ruff>=0.8
  # maintlib itself, from this folder
  - pip:
      - -e .
