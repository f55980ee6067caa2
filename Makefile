PYTHON ?= python3
BIN := .venv/bin
PACKAGES := common radio_agent controller deploy workbench

.PHONY: demo test lint options docs test-install test-oldest test-lab test-ns3-wheel bench

demo: .venv/.base
	$(BIN)/dafee run

test: .venv/.test
	$(BIN)/pytest -n 2 --dist worksteal

# mypy cannot see through the package-dir mapping, so it gets a folder laid out like the wheel.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/dafee
	$(foreach p,$(PACKAGES),ln -sfn ../../../$(p) build/typing/dafee/$(p);)
	ln -sf ../../../api/__init__.py build/typing/dafee/
	cd build/typing && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p dafee

options: .venv/.base
	$(BIN)/python scripts/typed_options.py

docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs site
	rm -rf jupyter_execute

test-install: .venv/.dev
	$(BIN)/pytest -m install tests/test_install.py -k "not oldest"

test-oldest: .venv/.dev
	$(BIN)/pytest -m install tests/test_install.py -k oldest

# Needs root, and the Debian packages that .ci/run installs.
test-lab: .venv/.test
	$(BIN)/pytest -m lab tests/lab

# The wheel stays out of the environment, so that `make test` uses the system's ns-3.
WHEEL := .venv/ns3-wheel
test-ns3-wheel: .venv/.test $(WHEEL)
	PYTHONPATH=$(abspath $(WHEEL)) DAFEE_TEST_NS3=wheel $(BIN)/pytest -n 2 tests/workbench/test_playback.py

# Without its Python bindings, which take minutes to build, and which play never uses.
$(WHEEL): | .venv/.test
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --no-deps --target $@ "ns3==3.44.*"

# Such as TABLES="small rivals". By default, all.
bench: .venv/.bench
	$(BIN)/python benchmarks/all.py $(TABLES)

# The stem names the extra to install; "base" is none.
.venv/.%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --disable-pip-version-check --editable ".$(subst [base],,[$*])"
	touch $@ .venv/.base $(if $(filter dev,$*),.venv/.test .venv/.docs)
