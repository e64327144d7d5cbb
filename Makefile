# make reproduce    every figure, table and notebook output, from the raw IEEE data
# make benchmark    the field's instances and ours, against PyPSA, Egret and the plain lazy loop
# make benchmark-hard       only its part on congested grids and small fleets
# make benchmark-ablation   only its part on what each step of screening earns
# make benchmark-security   only its part on generator outages and redispatch
# make benchmark-markets    only its part on a cap on emissions, and convex hull prices
# make benchmark-scenarios  only its part on one commitment for many scenarios
# make benchmark-rolling    only its part on a week and a year of RTS-GMLC
# make test         ruff, mypy, pytest, nbval and the book
# make test-oldest  pytest on the oldest version that we allow of each package
# make differential every method and solver against a plain MIP, on thousands of random instances
# make book         the notebooks and the manual as a site, in build/book
# make lab          JupyterLab, opened on the index
# make clean        forget what was made, so that the next run starts afresh

PYTHON ?= python3
BENCHMARK_SECONDS ?= 10
PEER_SECONDS ?= 240
SEED ?= 2020
FIELD ?=
INSTANCES ?= 2000
FIRST_SEED ?= 0

# Some containers set it, and then each of our many processes would compile scuced again.
unexport PYTHONDONTWRITEBYTECODE

BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint pins.txt --editable
EXECUTE := $(BIN)/python -m scuced.studies.execute
WARM_UP := $(BIN)/python -m scuced.studies.warm_up
# BLAS's threads spin when a process starts or forks, and our solves use only one of them.
ONE_BLAS_THREAD := OPENBLAS_NUM_THREADS=1
SIDE_BY_SIDE = $(ONE_BLAS_THREAD) $(MAKE) --no-print-directory -j 2 UNTIMED=1
ENVIRONMENT := .venv/installed
RAW := data/raw/checked

ROWS := 30-39-24 39-21-24 39-38-24 39-21-48 118-47-24 118-62-24 118-93-24 118-93-48 \
        145-56-24 145-75-24 145-110-24 145-110-48
SERIES := $(basename $(notdir $(wildcard notebooks/[0-9]*.ipynb)))
ANSWERS := $(addprefix answers/,$(SERIES))
TIMED := $(addprefix .make/timed/,$(ROWS) repeats sweep ablation real real-ablation exact workers)

SOURCES := $(shell find scuced -type f ! -name '*.pyc' ! -name README.md)
# What a timing depends on. A change to a plot or to the command line re-times nothing.
TIMED_PARTS := instance network formulation solvers pricing corrective methods verify numerics paper \
               formats/networks run/diagnosis
SOLVER := $(filter $(foreach part,$(TIMED_PARTS),scuced/$(part)/%),$(SOURCES)) pins.txt \
          $(addprefix scuced/,solution/__init__.py run/solve.py run/watch.py run/tables.py run/totals.py \
            studies/capped.py studies/as_printed.py studies/workers.py)
CONTENDERS := $(filter scuced/studies/benchmark/% scuced/run/rolling/% scuced/formats/systems/% \
                scuced/analysis/%,$(SOURCES)) \
              scuced/studies/day_ahead.py scuced/studies/forecasts.py scuced/run/scenarios.py

.PHONY: install reproduce outputs benchmark benchmark-hard benchmark-ablation benchmark-security \
        benchmark-markets benchmark-scenarios benchmark-rolling test test-oldest lint pytest \
        differential book lab clean $(ROWS)
ifndef UNTIMED
.NOTPARALLEL:  # timed runs must have the machine to themselves
endif
.DELETE_ON_ERROR:

install: $(ENVIRONMENT)
reproduce: $(TIMED)
	$(SIDE_BY_SIDE) outputs
outputs: $(addprefix .make/run/,$(SERIES) $(ANSWERS)) $(ROWS) .make/readme
$(ROWS): %: .make/rows/%

$(ENVIRONMENT): pyproject.toml pins.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv .venv
	$(INSTALL) '.[test]'
	$(WARM_UP)
	@touch $@

.venv/peers: $(ENVIRONMENT)
	$(INSTALL) '.[benchmark]'
	@touch $@

$(RAW): scuced/paper/raw.sha256 | $(ENVIRONMENT)
	$(BIN)/python -c 'from scuced import paper; paper.copy_raw_cases()'
	@touch $@

# Stamps in .make say what is up to date: the results are committed, so their own dates say nothing.
STAMP = @mkdir -p $(@D) && touch $@

# A new cap re-times the rows.
.make/cap/$(BENCHMARK_SECONDS):
	@rm -rf $(@D)
	$(STAMP)

$(TIMED): .make/timed/%: $(SOLVER) scuced/studies/timings.py $(RAW) .make/cap/$(BENCHMARK_SECONDS)
	$(ONE_BLAS_THREAD) $(BIN)/python -m scuced.studies.timings $* $(BENCHMARK_SECONDS)
	$(STAMP)

# An ablation begins and ends with runs that these have made.
.make/timed/ablation: .make/timed/118-62-24 .make/timed/145-75-24
.make/timed/real-ablation: .make/timed/real

.make/rows/%: .make/timed/% .make/run/05-one-row
	$(EXECUTE) notebooks/05-one-row.ipynb $*
	$(STAMP)

.make/run/%: notebooks/%.ipynb $(SOURCES) $(RAW)
	$(EXECUTE) $<
	$(STAMP)

.make/run/05-one-row: .make/timed/39-21-24
$(addprefix .make/run/,06-results 09-faster-benders 10-screening 13-generalised-benders \
  $(ANSWERS)): $(TIMED)

.make/readme: .make/run/06-results .make/run/10-screening
	$(BIN)/python -m scuced.studies.readme
	$(STAMP)

.make/benchmark/begun: $(SOLVER) $(CONTENDERS)
	@rm -rf $(@D)
	$(STAMP)

benchmark-hard benchmark-ablation benchmark-markets benchmark-scenarios: $(RAW) .make/benchmark/begun
	$(BIN)/python -m scuced.studies.benchmark $(PEER_SECONDS) $(SEED) "$(FIELD)" $@
	$(BIN)/python -m scuced.studies.readme

benchmark-security: $(RAW) .make/benchmark/begun
	$(BIN)/python -m scuced.studies.benchmark $(PEER_SECONDS) $(SEED) "$(FIELD)" $@
	$(EXECUTE) notebooks/12-corrective-security.ipynb
	$(BIN)/python -m scuced.studies.readme

benchmark-rolling: .venv/peers .make/benchmark/begun
	$(BIN)/python -m scuced.studies.benchmark $(PEER_SECONDS) $(SEED) "$(FIELD)" $@
	$(BIN)/python -m scuced.studies.readme

benchmark: .venv/peers benchmark-hard benchmark-ablation benchmark-security benchmark-markets \
           benchmark-scenarios benchmark-rolling
	$(BIN)/python -m scuced.studies.benchmark $(PEER_SECONDS) $(SEED) "$(FIELD)"
	$(EXECUTE) notebooks/10-screening.ipynb
	$(BIN)/python -m scuced.studies.readme

test: $(RAW)
	$(SIDE_BY_SIDE) pytest lint

lint: $(ENVIRONMENT)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# In this order the short answers come last, so that both workers end together.
pytest: $(RAW)
	$(BIN)/pytest -q -n 2 --dist loadscope --no-loadscope-reorder --nbval --nbval-current-env \
	  --nbval-sanitize-with notebooks/nbval.cfg tests $(patsubst %,notebooks/%.ipynb,$(SERIES) $(ANSWERS))

.venv/oldest/installed: pyproject.toml | $(ENVIRONMENT)
	$(PYTHON) -m venv --clear $(@D)
	$(BIN)/python tests/oldest.py > $(@D)/requirements.txt
	$(@D)/bin/python -m pip install --quiet --requirement $(@D)/requirements.txt --editable .
	@touch $@

test-oldest: .venv/oldest/installed $(RAW)
	.venv/oldest/bin/pytest -q -n 2 --dist loadscope tests

differential: $(ENVIRONMENT)
	$(BIN)/python tests/differential.py $(INSTANCES) $(FIRST_SEED)

lab: $(RAW)
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/notebooks/README.md --LabApp.app_settings_dir=.binder

book: $(ENVIRONMENT)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir notebooks/book \
	  --doctree-dir build/doctrees . build/book
	@echo "Open build/book/index.html"

# The benchmark's measurements stay: only `make benchmark` can make them again.
clean:
	rm -rf .make build data/raw figures notebooks/rows
	find data/measured -type f ! -name 'benchmark*' -delete
