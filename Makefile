PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
OLDEST := .venv-oldest
OLD_PYTEST := NUMBA_CACHE_DIR=$(CURDIR)/$(OLDEST)/kernels $(OLDEST)/bin/pytest
PLAIN := .venv-plain
TOOLS := .venv-tools

.PHONY: demo test test-spark test-connect test-oldest test-plain test-deployment test-warehouse lint generated benchmark environments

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

# The tests that use Spark again, through Spark Connect.
test-connect: $(VENV)/.dev
	MAXENT_TEST_CONNECT=1 $(BIN)/pytest -m "spark and not deployment"

# Every dependency at its lower bound, which takes Python 3.10 or 3.11.
test-oldest: $(OLDEST)/.ready
	$(OLD_PYTEST) -m "not deployment"

# What a plain install gets: no pyspark, and so the newest pandas. The kernels never meet pandas, and are left out.
test-plain: $(PLAIN)/.ready
	$(PLAIN)/bin/pytest -m "not spark and not deployment" $(addprefix --ignore tests/,spark warehouse deployment models mining test_jit.py)

# A cluster, killed jobs, and a full frontier over Connect, and installs outside the checkout.
test-deployment: $(VENV)/.dev
	$(BIN)/pytest tests/deployment

# S3, Airflow, Delta and Iceberg. Sail and the Iceberg runtime each need their own release of pyspark.
test-warehouse: $(VENV)/.dev $(OLDEST)/.ready $(TOOLS)/.ready
	PYTHONPATH=$(CURDIR)/$(TOOLS)/s3 $(BIN)/pytest tests/warehouse/test_s3.py tests/warehouse/test_airflow.py
	PYTHONPATH=$(CURDIR)/$(TOOLS)/s3:$(CURDIR)/$(TOOLS)/delta $(BIN)/pytest tests/warehouse/test_delta.py
	PYTHONPATH=$(CURDIR)/$(TOOLS)/iceberg $(OLD_PYTEST) tests/warehouse/test_iceberg.py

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
	$(@D)/bin/pip install --quiet $(1) --editable ".[spark,test]"
	$(@D)/bin/python -m maxent_core.spark.java || $(@D)/bin/pip install --quiet $(1) --editable ".[java]"
	touch $@
endef

$(READY): setup.py
	$(call install)

$(VENV)/.dev: $(READY)
	$(BIN)/pip install --quiet --editable ".[spark,dev]"
	touch $@

# After the other one, as both write the checkout's egg-info.
$(OLDEST)/.ready: setup.py | $(VENV)/.dev
	mkdir -p $(OLDEST)
	$(PYTHON) scripts/oldest.py > $(OLDEST)/constraints.txt
	$(call install,--constraint $(OLDEST)/constraints.txt)

# It writes that egg-info too.
$(PLAIN)/.ready: setup.py | $(OLDEST)/.ready
	test -x $(@D)/bin/python || $(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable ".[test]"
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
