# In a clone: conda env create -f environment.yml && conda activate drum-book && jupyter lab
# The versions are those of pyproject.toml, and a test holds them to it.
name: drum-book
channels: [conda-forge]
dependencies:
  - python>=3.11,<3.14
  - pytorch-cpu>=2.4,<3 # torch, with no CUDA
  - numpy>=2.0
  - scipy>=1.13
  - pandas>=2.2.2
  - scikit-learn>=1.6
  - matplotlib-base>=3.9 # matplotlib, with no Qt
  - seaborn>=0.13
  - cvxpy>=1.5
  - jupyter-book>=1.0.4,<2
  - jupytext>=1.16
  - papermill>=2.6
  - nbval>=0.11,<0.12
  - jupyterlab>=4.2
  - pip
  - pip: # this project, and the small packages that are left
      - -e .[book]
