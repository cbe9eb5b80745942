PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
OLDEST := .venv-oldest
PLAIN := .venv-plain
TOOLS := .venv-tools
TESTS := test test-spark test-connect test-oldest test-plain test-deployment test-warehouse

# Tests start hundreds of processes. So bytecode is written for the modules that are used, and not by pip for all, and
# the installs with the newest numba share their compiled kernels.
unexport PYTHONDONTWRITEBYTECODE
$(TESTS) demo: export NUMBA_CACHE_DIR := $(CURDIR)/$(VENV)/kernels
test-oldest: export NUMBA_CACHE_DIR := $(CURDIR)/$(OLDEST)/kernels
# Tests run side by side, and BLAS's idle threads would spin on their cores.
$(TESTS): export OPENBLAS_NUM_THREADS := 1
# These start JVMs that the product does not tune, and that end before an optimising compiler pays.
test-deployment test-connect: export JAVA_TOOL_OPTIONS := -XX:TieredStopAtLevel=1 -XX:+UseSerialGC

.PHONY: demo $(TESTS) lint generated benchmark environments

demo: $(READY)
	$(BIN)/maxent-itemsets generate market --output demo/market.csv --overwrite
	$(BIN)/maxent-itemsets discover demo/market.csv --engine spark --output demo/results --report demo/report.html --overwrite

# The pipeline runs on Spark in one process, and all that needs no JVM in another.
# The two must give the tests the same names, and some of those show a set.
test: $(READY)
	PYTHONHASHSEED=0 $(BIN)/pytest -m "not deployment" --ignore tests/spark --numprocesses 2 --dist loadgroup

# What only Spark has: DataFrames, tables, scratch, notebooks and the study.
test-spark: $(READY)
	$(BIN)/pytest tests/spark

# Each call that we make of Spark, through Spark Connect.
test-connect: $(VENV)/.dev
	MAXENT_TEST_CONNECT=1 $(BIN)/pytest -m "spark and every_spark"

# Every dependency at its lower bound, which takes Python 3.10 or 3.11: each call of Spark, and what meets numba, Arrow,
# pandas or Matplotlib. Real data, the browser and our own guesses about text show nothing new there.
test-oldest: $(OLDEST)/.ready
	$(OLDEST)/bin/pytest -m "(every_spark or not spark) and not (deployment or shared or browser)" \
	  $(addprefix --ignore tests/,formats/test_detection.py formats/test_review.py test_advice.py test_machine.py)

# What a plain install gets: no pyspark, and so the newest pandas. These are the tests that meet pandas.
# The test of fragments imports the Spark engine.
test-plain: $(PLAIN)/.ready
	$(PLAIN)/bin/pytest -m "not (spark or shared or browser)" $(addprefix tests/,findings formats report \
	  embedded/test_run.py pipeline/test_rank.py test_cli.py test_discover.py test_questions.py test_trace.py) \
	  --ignore tests/formats/test_fragments.py

# A cluster, killed jobs, and a full frontier over Connect, and installs outside the checkout.
test-deployment: $(VENV)/.dev
	$(BIN)/pytest tests/deployment

# S3, Airflow, Delta and Iceberg. Sail and the Iceberg runtime each need their own release of pyspark.
test-warehouse: $(VENV)/.dev $(OLDEST)/.ready $(TOOLS)/.ready
	PYTHONPATH=$(CURDIR)/$(TOOLS)/s3 $(BIN)/pytest tests/warehouse/test_s3.py tests/warehouse/test_airflow.py
	PYTHONPATH=$(CURDIR)/$(TOOLS)/s3:$(CURDIR)/$(TOOLS)/delta $(BIN)/pytest tests/warehouse/test_delta.py
	PYTHONPATH=$(CURDIR)/$(TOOLS)/iceberg NUMBA_CACHE_DIR=$(CURDIR)/$(OLDEST)/kernels \
	  $(OLDEST)/bin/pytest tests/warehouse/test_iceberg.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# What follows from the declared options: the keywords' types, and the reference's tables of flags.
generated: $(READY)
	$(BIN)/python scripts/generate.py

benchmark: $(READY)
	$(BIN)/pip install --quiet --editable ".[spark,benchmark]"
	$(BIN)/python -m tests.benchmarks $(ARGS)

environments: $(VENV)/.dev $(OLDEST)/.ready $(PLAIN)/.ready $(TOOLS)/.ready

# Make an environment in the target's folder, and install the checkout into it with these options for pip.
define install
	test -x $(@D)/bin/python || $(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile $(1) --editable ".[spark,test]"
	$(@D)/bin/python -m maxent_core.spark.java || $(@D)/bin/pip install --quiet --no-compile $(1) --editable ".[java]"
	touch $@
endef

$(READY): setup.py
	$(call install)

$(VENV)/.dev: $(READY)
	$(BIN)/pip install --quiet --no-compile --editable ".[spark,dev]"
	touch $@

# After the other one, as both write the checkout's egg-info.
$(OLDEST)/.ready: setup.py | $(VENV)/.dev
	mkdir -p $(OLDEST)
	$(PYTHON) scripts/oldest.py > $(OLDEST)/constraints.txt
	$(call install,--constraint $(OLDEST)/constraints.txt)

# It writes that egg-info too.
$(PLAIN)/.ready: setup.py | $(OLDEST)/.ready
	test -x $(@D)/bin/python || $(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile --editable ".[test]"
	touch $@

# Each list is complete and pinned. Airflow has an environment of its own; the others are laid over one.
$(TOOLS)/.ready: $(wildcard tests/warehouse/requirements/*.txt)
	rm -rf $(TOOLS)
	$(PYTHON) -m venv $(TOOLS)/airflow
	$(TOOLS)/airflow/bin/pip install --quiet --no-deps --no-compile -r tests/warehouse/requirements/airflow.txt
	for tool in s3 delta iceberg; do \
	  $(TOOLS)/airflow/bin/pip install --quiet --no-deps --no-compile --target $(TOOLS)/$$tool \
	    -r tests/warehouse/requirements/$$tool.txt || exit; \
	done
	touch $@
