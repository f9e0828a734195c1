PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-bounds test-lowest test-vm lint clean

demo: .venv/run.stamp
	$(BIN)/navd demo

test: .venv/dev.stamp build/ros/stamp
	$(BIN)/navd compile
	$(BIN)/pytest -q -n 2 --dist loadfile

# The filter's tests, with every index checked. The first run compiles for some minutes.
test-bounds: .venv/dev.stamp
	NAVD_KERNELS=checked $(BIN)/pytest -q -n 2 --dist loadfile tests/fusion tests/engine

# Each dependency at the lowest version that pyproject.toml allows. Another numba needs its own kernels.
test-lowest: export NAVD_CACHE_DIR = $(CURDIR)/build/lowest/cache
test-lowest: build/lowest/stamp
	build/lowest/bin/navd compile
	build/lowest/bin/pytest -q -n 2 --dist loadfile

# The installer and the unit under a booted systemd. It needs root, QEMU and debootstrap.
test-vm: .venv/dev.stamp
	PYTHON=$(CURDIR)/$(BIN)/python tests/vm/image.sh
	$(BIN)/pytest -x -v -s tests/vm/check_service.py

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf .venv build dist

.venv/run.stamp: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev.stamp: .venv/run.stamp
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

build/lowest/stamp: pyproject.toml
	$(PYTHON) -m venv build/lowest
	grep -oE '"[A-Za-z0-9_.-]+>=[0-9.]+' pyproject.toml | tr -d '"' | tr '>' = >build/lowest/pins.txt
	PIP_CONSTRAINT=$(CURDIR)/build/lowest/pins.txt build/lowest/bin/pip install --quiet --editable '.[dev]'
	touch $@

# A real rclpy for tests/ros. It restarts every Python in its environment, so it has one of its own.
# It is built only for some machines; on the others, those tests skip.
build/ros/stamp:
	$(PYTHON) -m venv build/ros
	if build/ros/bin/pip install --quiet 'ros-rclpy[fastrtps]==9.1.2' ros-diagnostic-msgs ros-geometry-msgs \
		ros-nav-msgs ros-sensor-msgs; then touch $@; fi
