PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench install

demo: install
	$(BIN)/sparseswarm run examples/six-robots.toml

test: install
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: install
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e '.[lint]'
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy sparseswarm agents coordinator plant deploy
	$(BIN)/lint-imports

bench: install
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e '.[bench,acceptance]'
	for name in step scale rivals fleet processes startup stop live_edits controller_edits pages memory detail outcomes arrival kinematics floors fields bounds; do \
	    echo "== $$name"; $(BIN)/python benchmarks/$$name.py || exit; \
	done

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e '.[test]'
	touch $@
