name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
  # QGIS's images move on, even when this repository does not.
  schedule:
    - cron: "17 4 * * 1"

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  qgis:
    name: QGIS ${{ matrix.tag }}
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        # The long-term release, and the newest release.
        tag: [ltr, stable]
    container:
      image: qgis/qgis:${{ matrix.tag }}
      # Without an init process, nothing would reap the servers and workers that the tests kill.
      options: --init
    env:
      LANG: C.UTF-8
    steps:
      - uses: actions/checkout@v5
      - name: Install make
        run: tools/apt-install make
      # The images are Debian or Ubuntu with QGIS's packages, so make adds only what they lack.
      - name: Test
        run: make test
      - name: Scan the ZIP
        run: make scan

  science:
    name: Science on ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          # Its default integers have 32 bits.
          - os: windows-latest
            python: "3.12"
            libraries: -r tools/windows-requirements.txt
          - os: windows-latest
            python: "3.13"
            libraries: numpy scipy charset-normalizer matplotlib pytest
          - os: macos-latest
            python: "3.13"
            libraries: numpy scipy charset-normalizer matplotlib pytest
    env:
      OPENBLAS_NUM_THREADS: 1
      # OSGeo4W starts QGIS in this mode.
      PYTHONUTF8: 1
    steps:
      # The tests' files must keep their own line endings.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install the libraries
        run: python -m pip install ${{ matrix.libraries }} pytest-xdist
      - name: Test
        run: python -m pytest tests/science --numprocesses auto --dist loadfile
