PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS ?= step scale rivals fleet processes startup stop live_edits controller_edits pages memory detail \
	admission plant_tick process_start fault_runs outcomes arrival kinematics cells sites floors fields bounds \
	$(if $(filter 0,$(shell id -u)),packet_loss)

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
	@failed=; began=$$(date +%s); \
	for name in $(BENCHMARKS); do \
	    echo "== $$name"; since=$$(date +%s); \
	    $(BIN)/python benchmarks/$$name.py || failed="$$failed $$name"; \
	    echo "== $$name took $$(($$(date +%s) - since)) s"; \
	done; \
	echo "== All took $$(($$(date +%s) - began)) s.$${failed:+ These failed:$$failed}"; test -z "$$failed"

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e '.[test]'
	touch $@
