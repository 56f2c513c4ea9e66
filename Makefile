# Each target does its own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
BUILD := pyproject.toml setup.py $(wildcard cext/*/*.pyx cext/*/c/*)
STUBS := micropython-rp2-rpi-pico-stubs==1.29.0.post1
PICO := build/pico
PICO_IMAGE := hil_bench/cortiframe_hil/pico/build_image.sh
LOWEST := build/lowest
LOWEST_TESTS ?= tests/test_docstrings.py tests/released/test_promises.py \
	$(addprefix tests/host/,amplifier analysis/test_batch.py export files layout lsl view)

# Many tests start the command afresh, which without cached bytecode compiles the project each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint firmware pico lowest clean

demo: .venv/installed
	$(BIN)/cortiframe demo

test: .venv/installed-dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

lint: .venv/installed-dev typings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --config-file device/mypy.ini
	$(BIN)/lint-imports

firmware: .venv/installed-dev
	mkdir -p build
	for file in device/main.py device/*/*.py protocol/*/*.py; do \
		$(BIN)/mpy-cross -march=armv6m -o build/check.mpy $$file || exit 1; \
	done

# What the chip bench needs beside Node.js: rp2040js, and MicroPython built from Debian's sources.
pico: .venv/installed-dev $(PICO)/firmware.bin
	npm install --silent --no-package-lock --prefix $(PICO) \
		rp2040js@$$($(BIN)/python -c "from cortiframe_hil.pico.parts import RP2040JS; print(RP2040JS)")

$(PICO)/firmware.bin: $(PICO_IMAGE) | $(PICO)/tools/bin/mpy-cross
	$(PICO_IMAGE) $(PICO) $(PICO)/tools/bin/mpy-cross

# Its own copy, so that the image can be built while the rest is being installed.
$(PICO)/tools/bin/mpy-cross:
	$(PYTHON) -m venv $(PICO)/tools
	$(PICO)/tools/bin/pip install --quiet $$(grep -o 'mpy-cross==[0-9a-z.]*' pyproject.toml)

# Installs the oldest release that pyproject.toml allows of each dependency, and tries them.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct ".[all]"
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) pytest hypothesis edfio numpydoc
	$(LOWEST)/bin/python -c "import brainflow, distributed, mne_bids, pylsl, pyqtgraph, pyxdf"
	$(LOWEST)/bin/cortiframe --help >/dev/null
	cd $(LOWEST) && bin/cortiframe demo
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/pytest -q $(LOWEST_TESTS)

clean:
	rm -rf .venv build typings cext/*/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: $(BUILD) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: $(BUILD) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch .venv/installed $@

typings: | .venv/installed-dev
	$(BIN)/python -m pip install --quiet --target $@ $(STUBS)
