PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench install

demo: install
	$(BIN)/sparseswarm run examples/six-robots.toml

test: install
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: install
	$(BIN)/pip install -q --disable-pip-version-check --no-compile -c constraints.txt -e '.[lint]'
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy sparseswarm agents coordinator plant deploy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python benchmarks/step.py
	$(BIN)/python benchmarks/memory.py
	$(BIN)/python benchmarks/detail.py
	$(BIN)/python benchmarks/outcomes.py
	$(BIN)/python benchmarks/links.py
	$(BIN)/python benchmarks/fields.py

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --disable-pip-version-check --no-compile -c constraints.txt -e '.[test]'
	touch $@
