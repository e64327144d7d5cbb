# make reproduce    every figure, table and notebook output, from the raw IEEE data
# make reproduce-full       the twelve rows with FULL_SECONDS for each direct MIP; it resumes
# make full-runs            only its timed runs; either takes ROWS="118-47-24 145-56-24"
#                           With SOLVER=gurobi, these three time the gurobipy programs.
# make benchmark    the field's instances and ours, against PyPSA, Egret and the plain lazy loop
# make benchmark-hard       only its part on the hard cases, as whole commands, against RELEASE
# make benchmark-ablation   only its part on the effect of each step of screening
# make benchmark-security   only its part on generator outages and redispatch
# make benchmark-markets    only its part on a cap on emissions, and convex hull prices
# make benchmark-scenarios  only its part on one commitment for many scenarios
# make benchmark-rolling    only its part on a week and a year of RTS-GMLC
# make benchmark-restart    only its part on solving a changed day from the solution before it
# make benchmark-losses     only its part on solving with losses
# make benchmark-simulation only its part on simulate, against Prescient, and notebook 20's week
# make figures      every figure as PDF and every table as CSV, in build/figures
# make check        ruff, mypy and the tests that are not marked slow: under 3 minutes
# make test         ruff, mypy, all tests, nbval and the book
# make test-oldest  pytest on the oldest version that we allow of each package
# make differential every method and solver against a plain MIP, on thousands of random instances
# make book         the notebooks and the manual as a site, in build/book
# make lab          JupyterLab, opened on the index
# make clean        forget what was made, so that the next run starts afresh

PYTHON ?= python3
# Not from the environment, where these names may mean something else.
SOLVER = highs
ROWS = $(ALL_ROWS)
# The git revision that benchmark-hard compares with.
RELEASE = e1406cf
# Time limits. A patience is a multiple of the time that Benders took: see notebooks/reproducing.md.
FULL_SECONDS ?= 1800
BENCHMARK_SECONDS ?= 10
PATIENCE ?= 11
SHORT_PATIENCE ?= 2
PEER_SECONDS ?= 240
PRESCIENT_SECONDS ?= 600
SEED ?= 2020
FIELD ?=
INSTANCES ?= 2000
FIRST_SEED ?= 0

# Some containers set it, and then each of our many processes would compile scuced again.
unexport PYTHONDONTWRITEBYTECODE

BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint pins.txt --editable
EXECUTE := $(BIN)/python -m scuced.studies.execute
NBVAL := $(BIN)/pytest -q -n 2 --dist loadscope --no-loadscope-reorder --nbval --nbval-current-env \
         --nbval-sanitize-with notebooks/nbval.cfg
WARM_UP := $(BIN)/python -m scuced.studies.warm_up
# BLAS's threads spin when a process starts or forks, and our solves use only one of them.
ONE_BLAS_THREAD := OPENBLAS_NUM_THREADS=1
QUICK_LIMITS := --seconds $(BENCHMARK_SECONDS) --patience $(PATIENCE) --short-patience $(SHORT_PATIENCE)
LIMITS_STAMP := .make/limits/$(BENCHMARK_SECONDS)-$(PATIENCE)-$(SHORT_PATIENCE)
EXPERIMENT := $(ONE_BLAS_THREAD) $(BIN)/python -m scuced.studies.experiment
SIDE_BY_SIDE = $(ONE_BLAS_THREAD) $(MAKE) --no-print-directory -j 2 UNTIMED=1
ENVIRONMENT := .venv/installed
RAW := data/raw/checked

ALL_ROWS := 30-39-24 39-21-24 39-38-24 39-21-48 118-47-24 118-62-24 118-93-24 118-93-48 \
            145-56-24 145-75-24 145-110-24 145-110-48
SERIES := $(basename $(notdir $(wildcard notebooks/[0-9]*.ipynb)))
ANSWERS := $(patsubst notebooks/%.ipynb,%,$(wildcard notebooks/answers/[0-9]*.ipynb))
STUDIES := sweep ablation real real-ablation exact workers
# The repeated runs come first, since each row is checked against them.
TIMED := $(addprefix .make/timed/,repeats $(ALL_ROWS) $(STUDIES))
QUICK_RUNS := $(wildcard $(patsubst .make/timed/%,data/measured/%.csv,$(TIMED)))
OTHER_RUNS := $(wildcard $(addprefix data/measured/,full full/*.csv gurobi gurobi/*.csv gurobi/full/*.csv))
# The notebooks need every quick run, and after `make clean` there is none.
NOT_STORED := $(filter-out $(patsubst data/measured/%.csv,.make/timed/%,$(QUICK_RUNS)),$(TIMED))

SOURCES := $(shell find scuced -type f ! -name '*.pyc' ! -name README.md)
# The sources whose paths in scuced/ begin with these.
parts = $(filter $(foreach part,$(1),scuced/$(part)%),$(SOURCES))
# What a timing depends on. A change to a plot re-times nothing.
ENGINE := pins.txt $(call parts,instance network formulation solvers pricing corrective methods verify \
            numerics paper formats/networks solution/__init__ run/diagnosis run/solve run/watch \
            run/tables studies/capped studies/contenders studies/workers)
# The benchmark also times whole commands.
CONTENDERS := $(call parts,run analysis formats solution cli studies/benchmark studies/day_ahead \
                studies/forecasts)

.PHONY: install reproduce reproduce-full full-runs outputs \
        benchmark benchmark-hard benchmark-ablation benchmark-security \
        benchmark-markets benchmark-scenarios benchmark-rolling benchmark-restart \
        benchmark-losses benchmark-simulation check test test-oldest lint \
        pytest fast-tests differential figures book lab clean $(ALL_ROWS)
ifndef UNTIMED
.NOTPARALLEL:  # timed runs must have the machine to themselves
endif
.DELETE_ON_ERROR:

install: $(ENVIRONMENT)

ifeq ($(SOLVER),highs)
reproduce: $(TIMED)
	$(SIDE_BY_SIDE) outputs
else
# With no stamps, since make cannot see that a licence has changed.
reproduce: $(RAW) $(NOT_STORED)
	$(EXPERIMENT) $(ROWS) --solver $(SOLVER) $(QUICK_LIMITS)
	$(SIDE_BY_SIDE) outputs
endif

reproduce-full: full-runs $(NOT_STORED)
	$(SIDE_BY_SIDE) outputs
# The stored runs themselves say which rows are done, so a fresh clone resumes too.
full-runs: $(RAW)
	$(EXPERIMENT) $(ROWS) --solver $(SOLVER) --full --seconds $(FULL_SECONDS)

# This times nothing: it reads data/measured.
outputs: $(addprefix .make/run/,$(SERIES) $(ANSWERS)) $(addprefix .make/rows/,$(ALL_ROWS)) .make/readme
$(ALL_ROWS): %: .make/timed/% $(NOT_STORED)
	$(MAKE) --no-print-directory .make/rows/$@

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

# New time limits time the rows again.
$(LIMITS_STAMP):
	@rm -rf $(@D)
	$(STAMP)

$(TIMED): $(ENGINE) scuced/studies/timings.py $(RAW) $(LIMITS_STAMP)

# Each row is then checked against its full run and Gurobi's, where they are stored.
$(addprefix .make/timed/,$(ALL_ROWS)): .make/timed/%:
	$(EXPERIMENT) $* $(QUICK_LIMITS)
	$(STAMP)

$(addprefix .make/timed/,repeats $(STUDIES)): .make/timed/%:
	$(ONE_BLAS_THREAD) $(BIN)/python -m scuced.studies.timings $* $(QUICK_LIMITS)
	$(STAMP)

# An ablation begins and ends with runs that these have made.
.make/timed/ablation: .make/timed/118-62-24 .make/timed/145-75-24
.make/timed/real-ablation: .make/timed/real

.make/rows/%: .make/run/05-one-row
	$(EXECUTE) notebooks/05-one-row.ipynb $*
	$(STAMP)

.make/run/%: notebooks/%.ipynb $(SOURCES) $(RAW)
	$(EXECUTE) $<
	$(STAMP)

# The stamps of the notebooks with these numbers, and of their answers.
numbered = $(addprefix .make/run/,$(filter $(foreach n,$(1),$(n)-% answers/$(n)-%),$(SERIES) $(ANSWERS)))
$(call numbered,05 06 09 10 13): $(QUICK_RUNS)
$(call numbered,05 06 09): $(OTHER_RUNS)

.make/readme: .make/run/06-results .make/run/10-screening
	$(BIN)/python -m scuced.studies.readme
	$(STAMP)

.make/benchmark/begun: $(ENGINE) $(CONTENDERS)
	@rm -rf $(@D)
	$(STAMP)

benchmark-hard benchmark-ablation benchmark-markets benchmark-scenarios benchmark-restart \
    benchmark-losses: $(RAW) .make/benchmark/begun
	$(BIN)/python -m scuced.studies.benchmark $(PEER_SECONDS) $(SEED) "$(FIELD)" $@ "$(RELEASE)"
	$(BIN)/python -m scuced.studies.readme

benchmark-security: $(RAW) .make/benchmark/begun
	$(BIN)/python -m scuced.studies.benchmark $(PEER_SECONDS) $(SEED) "$(FIELD)" $@
	$(EXECUTE) notebooks/12-corrective-security.ipynb
	$(BIN)/python -m scuced.studies.readme

benchmark-rolling: .venv/peers .make/benchmark/begun
	$(BIN)/python -m scuced.studies.benchmark $(PEER_SECONDS) $(SEED) "$(FIELD)" $@
	$(BIN)/python -m scuced.studies.readme

benchmark-simulation: .venv/peers
	$(BIN)/python -m scuced.studies.benchmark.simulation $(PRESCIENT_SECONDS) $(SEED) "$(FIELD)"
	$(BIN)/python -m scuced.studies.forecast_error
	$(EXECUTE) notebooks/20-real-time.ipynb
	$(EXECUTE) notebooks/answers/20-real-time.ipynb
	$(BIN)/python -m scuced.studies.readme

benchmark: .venv/peers benchmark-hard benchmark-ablation benchmark-security benchmark-markets \
           benchmark-scenarios benchmark-rolling benchmark-restart benchmark-losses \
           benchmark-simulation
	$(BIN)/python -m scuced.studies.benchmark $(PEER_SECONDS) $(SEED) "$(FIELD)"
	$(EXECUTE) notebooks/10-screening.ipynb
	$(BIN)/python -m scuced.studies.readme

check: $(RAW)
	$(SIDE_BY_SIDE) fast-tests lint

test: $(RAW)
	$(SIDE_BY_SIDE) pytest lint

lint: $(ENVIRONMENT)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# It lists the tests that should be marked slow.
fast-tests: $(RAW)
	$(BIN)/pytest -q -n 2 --dist loadscope -m "not slow" --durations 10 --durations-min 1 tests

# In this order the short answers come last, so that both workers end together.
pytest: $(RAW)
	$(NBVAL) tests $(patsubst %,notebooks/%.ipynb,$(SERIES) $(ANSWERS))

# nbval runs the notebooks, and leaves them as they are.
figures: $(RAW)
	SCUCED_EXPORT_FIGURES=1 $(ONE_BLAS_THREAD) $(NBVAL) $(patsubst %,notebooks/%.ipynb,$(SERIES))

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

# The full runs, Gurobi's and the benchmark's stay: `make reproduce` does not make them again.
clean:
	rm -rf .make build data/raw figures notebooks/rows
	find data/measured -maxdepth 1 -type f ! -name 'benchmark*' -delete
