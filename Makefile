# PyQGIS belongs to the system's Python, which need not be the first on the PATH.
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
PROFILE ?= default
QGIS_MAJOR_VERSION ?= 3
VENV := .venv
# Without OpenBLAS, numpy falls back to a reference library that is many times slower.
QGIS_PACKAGES := qgis qgis-providers python3-qgis python3-gdal python3-scipy python3-matplotlib \
	python3-charset-normalizer gdal-bin libopenblas0-pthread

.PHONY: demo test pytest test-other test-windows lint reference package scan install benchmark learners qt6 qgis clean

demo: qgis
	@$(PACKAGER) -m tools.demo

test: lint pytest

# The tests start a PostgreSQL server of their own, and leave the system's alone.
pytest: $(VENV)/ready qt6
	@tools/apt-install postgresql-postgis
	OPENBLAS_NUM_THREADS=1 $(VENV)/bin/pytest --numprocesses 2 --dist loadfile

# Debian sid has QGIS 3.44, the long-term release.
test-other:
	tools/in-debian sid make test
	tools/in-debian other make test

test-windows: build/windows/ready
	OPENBLAS_NUM_THREADS=1 tools/in-wine -m pytest $(or $(ONLY),tests/science)

# Python for Windows comes from conda-forge. Its _wmi module does not work under Wine.
build/windows/ready: tools/windows-requirements.txt
	@command -v micromamba >/dev/null || { echo "Install micromamba, which fetches Python for \
	Windows, and put it on the PATH. See https://mamba.readthedocs.io." >&2; exit 1; }
	@tools/apt-install wine wine64
	rm -rf build/windows
	micromamba create --quiet --yes --prefix "$(CURDIR)/build/windows/python" --platform win-64 \
		--override-channels --channel conda-forge python=3.12
	rm build/windows/python/DLLs/_wmi.pyd
	$(PACKAGER) -m pip install --quiet --platform win_amd64 --python-version 3.12 \
		--only-binary :all: --no-compile --upgrade --target build/windows/python/Lib/site-packages \
		-r tools/windows-requirements.txt
	@touch $@

# The root is the plugin's package, whatever its folder is called, so mypy sees it through links named geostat.
lint: $(VENV)/ready
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	@mkdir -p build/typed/geostat
	@ln -sf $(addprefix ../../../,__init__.py geostat_qgis processing_provider) build/typed/geostat/
	@ln -sf ../../geostat_qgis ../../tools ../../benchmarks build/typed/
	cd build/typed && ../../$(VENV)/bin/mypy --config-file ../../pyproject.toml geostat tools benchmarks

reference: qgis
	@$(PYTHON) -m tools.parameter_reference

package:
	@$(PACKAGER) -m tools.package

# The plugin repository blocks a ZIP in which Bandit finds anything.
scan: package $(VENV)/ready
	rm -rf build/scanned
	$(VENV)/bin/python -m zipfile --extract "$$(ls -t dist/*.zip | head -n 1)" build/scanned
	$(VENV)/bin/bandit --quiet --recursive build/scanned

install:
	@$(PACKAGER) -m tools.install "$(PROFILE)" $(QGIS_MAJOR_VERSION)

# The ZIP is built in a small environment of its own, which needs no QGIS. To use a Python that has
# the Markdown library already, and so install nothing, set PACKAGER to it.
ifndef PACKAGER
PACKAGER := build/packaging/$(if $(filter Windows_NT,$(OS)),Scripts,bin)/python
demo package install: build/packaging/ready
build/windows/ready: | build/packaging/ready
endif

# Debian's Python makes no environment until python3-venv is installed.
build/packaging/ready: tools/package-requirements.txt
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || tools/apt-install python3-venv
	@echo "Installing the Markdown library, for the manual, into build/packaging"
	@$(PYTHON) -m venv --clear build/packaging
	@$(PACKAGER) -m pip install --quiet --disable-pip-version-check -r $<
	@touch $@

benchmark: $(VENV)/ready learners
	@tools/apt-install r-cran-gstat r-cran-sp gmt saga
	$(VENV)/bin/pip install --quiet --no-deps -r benchmarks/requirements.txt
	$(VENV)/bin/python -m benchmarks $(ONLY)

qgis:
	@tools/apt-install $(QGIS_PACKAGES)

# The system's numpy, which QGIS is built for, satisfies all the tools, and so stays in use.
$(VENV)/ready: tools/requirements.txt tools/package-requirements.txt | qgis
	@tools/apt-install python3-venv xvfb xauth
	$(PYTHON) -m venv --system-site-packages $(VENV)
	$(VENV)/bin/pip install --quiet -r tools/requirements.txt
	@touch $@

# Only the test of Qt's names sees this PyQt6. In the environment, matplotlib could take it for QGIS's.
qt6: build/qt6/ready
build/qt6/ready: tools/qt6-requirements.txt | $(VENV)/ready
	$(VENV)/bin/pip install --quiet --upgrade --target build/qt6 -r tools/qt6-requirements.txt
	@touch $@

# These peers need a newer numpy than QGIS's.
learners: build/learners/ready
build/learners/ready: benchmarks/learners.txt | $(VENV)/ready
	$(PYTHON) -m venv build/learners
	build/learners/bin/pip install --quiet -r benchmarks/learners.txt
	@touch $@

clean:
	rm -rf build dist $(VENV)
