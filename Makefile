PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint benchmark experiments

demo: $(VENV)/.main
	@mkdir -p build
	$(BIN)/anmf denoise docs/sample/noisy.flac build/denoised.wav --model bundled
	@echo "Before:" && $(BIN)/anmf evaluate docs/sample/clean.flac docs/sample/noisy.flac
	@echo "After:" && $(BIN)/anmf evaluate docs/sample/clean.flac build/denoised.wav

test: $(VENV)/.dev
	$(BIN)/pytest -n auto

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.peers
	$(BIN)/python scripts/benchmark.py $(SECTIONS)

experiments: $(VENV)/.dev
	$(BIN)/python scripts/paper_audio.py
	$(BIN)/python scripts/paper_mnist_1.py
	$(BIN)/python scripts/paper_mnist_2.py

$(VENV)/.main: pyproject.toml $(shell find anmf_cli -name '*.[ch]')
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.main
	$(BIN)/python -m pip install --quiet --editable '.[cluster,live,metrics,plot]' --group dev
	touch $@

$(VENV)/.peers: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet --group peers
	touch $@
