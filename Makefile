PYTHON ?= python3
BIN := .venv/bin
# `tapestry walk` exits with this status where it cannot open a window.
NO_DISPLAY := 3
OWN_DISPLAY := xvfb-run --auto-servernum -s "-screen 0 1280x800x24"

.PHONY: run test lint check-install check-benchmarks

run: .venv/.run
	@$(BIN)/tapestry walk gallery; status=$$?; [ $$status -eq $(NO_DISPLAY) ] || exit $$status; \
	echo "There is no display, so here are a picture and a replay summary instead."; \
	mkdir -p out && $(BIN)/tapestry render gallery -o out/gallery.png && \
	$(BIN)/tapestry replay gallery --frames 240 --sweep never && echo "The picture is out/gallery.png."

test: .venv/.dev
	$(BIN)/pytest -n 2 $(PYTEST_FLAGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

check-install: .venv/.dev
	.ci/check-install $(PYTEST_FLAGS)

check-benchmarks: .venv/.benchmarks
	@$(MAKE) --jobs=2 --keep-going --output-sync --no-print-directory \
	    $(patsubst benchmarks/%.py,tiny-%,$(wildcard benchmarks/*.py))

# A script that names xvfb-run gets a display to itself.
tiny-%: benchmarks/%.py
	$(if $(shell grep -l xvfb-run $<),$(OWN_DISPLAY) )timeout 300 $(BIN)/python $< --tiny

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable '.[dev]'
	@touch $@ .venv/.run

.venv/.benchmarks: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable '.[benchmarks]'
	@touch $@ .venv/.dev .venv/.run
