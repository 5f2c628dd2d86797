PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# The tests start many processes, which should neither compile the source anew nor vie for cores.
PYTEST := PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
# Whole campaigns, faults and large simulations, the slowest first.
LONG := service/test_docs.py service/test_campaigns.py service/test_campaign_faults.py \
	service/test_seeded_faults.py service/test_operations.py merge/test_science.py \
	gridder/test_clusters.py merge/test_troposphere.py merge/joint/test_errors.py \
	merge/trends/test_trends.py merge/joint/test_growth.py service/test_requests.py \
	service/test_waiting.py base/storage/test_access.py

.PHONY: demo test test-long lint benchmark image constraints

demo: $(VENV)/.product
	$(BIN)/o3cdr demo demo-output

test: $(VENV)/.tools
	$(PYTEST) $(addprefix --ignore tests/,$(LONG))

test-long: $(VENV)/.tools
	$(PYTEST) $(addprefix tests/,$(LONG))

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.tools build/lotus/.installed
	$(BIN)/python -m benchmarks.gridding
	$(BIN)/python -m benchmarks.sampling $(O3CDR_TEST_DATA)
	$(BIN)/python -m benchmarks.merging
	$(BIN)/python -m benchmarks.trend build/lotus/bin/python
	$(BIN)/python -m benchmarks.validation
	$(BIN)/python -m benchmarks.colocation
	$(BIN)/python -m benchmarks.analysis
	$(BIN)/python -m benchmarks.iasi
	$(BIN)/python -m benchmarks.floor build/orbits/s5p
	$(BIN)/python -m benchmarks.joining build/orbits/s5p
	$(BIN)/python -m benchmarks.projection build/orbits/s5p
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.planning
	$(BIN)/python -m benchmarks.distance
	$(BIN)/python -m benchmarks.libraries

# Needs root, buildah and debootstrap.
image: $(VENV)/.product
	PYTHON=$(BIN)/python deploy/image/build-and-try

# Needs uv.
constraints:
	uv export --quiet --all-extras --no-hashes --no-emit-project --no-header --no-annotate -o constraints.txt

# The peer of the trend's benchmark needs an older NumPy than ours.
build/lotus/.installed:
	$(PYTHON) -m venv build/lotus
	build/lotus/bin/python -m pip install --quiet 'numpy<2.3' lotus-regression==0.8.3
	touch $@

$(VENV)/.product: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "o3cdr needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	touch $@

$(VENV)/.tools: $(VENV)/.product
	$(INSTALL) '.[test,lint]'
	touch $@
