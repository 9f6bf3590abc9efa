name: kriging-kit
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - jupyterlab>=4.2
  - pip
  - pip:
      - .
