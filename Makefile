PYTHON ?= python3

.PHONY: run test test-petsc test-browser test-codes test-lowest lint docs benchmarks clean

run: .venv-run/ready
	.venv-run/bin/stencilcolor grid 9pt-star --shape 20480x20480 -o colors.npy
	.venv-run/bin/stencilcolor tile 9pt-star -o tile.c

test: .venv-test/ready
	.venv-test/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile
	@echo "Not run here: the tests against PETSc and MPI, which need system packages. See make test-petsc."
	@echo "Nor those of the page, which need Chromium. See make test-browser."
	@echo "Nor those with simulation codes from PyPI. See make test-codes."
	@echo "Nor those with the lowest versions that we declare. See make test-lowest."

test-petsc: .venv-test/petsc4py
	.venv-test/bin/python -m pytest -q tests/outside/petsc

test-browser: .venv-browser/ready
	.venv-browser/bin/python -m pytest -q tests/outside/browser

test-codes: .venv-codes/ready
	.venv-codes/bin/pytest -q tests/outside/codes

test-lowest: .venv-lowest/ready
	STENCILCOLOR_COMPILE= .venv-lowest/bin/pytest -q -n 2 --dist loadfile @tests/lowest.txt

lint: .venv-lint/ready
	.venv-lint/bin/ruff check .
	.venv-lint/bin/ruff format --check .
	.venv-lint/bin/mypy

docs: .venv-docs/ready
	mkdir -p build/pages
	ln -sf $(addprefix ../../,README.md CONTRIBUTING.md benchmarks docs examples results) build/pages
	PATH=.venv-docs/bin:$$PATH mkdocs build

benchmarks: .venv-bench/ready
	-$(MAKE) .venv-bench/petsc4py
	.venv-bench/bin/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv-* build colors.npy tile.c

.PRECIOUS: .venv-%/ready
.venv-%/petsc4py: .venv-%/ready
	.ci/install-petsc4py .venv-$*
	touch $@

# Each "name>=version" of pyproject.toml is held at that version. These have wheels for Python 3.11 and 3.12.
.venv-lowest/ready: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	sed -n '/^dependencies/,$$p' pyproject.toml | grep -oE '"[a-z-]+(\[[a-z]+\])?>=[0-9.]+' \
		| sed -E 's/"|\[.*\]//g; s/>=/==/' > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/constraints.txt --editable ".[test]"
	touch $@

# Each job has an environment of its own, with the extra of the same name.
.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --editable ".$(if $(filter run,$*),,[$*])"
	touch $@
