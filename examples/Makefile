# Each example ends by checking its own verdict, so a missed bug or a false alarm stops make.
PYTHON ?= python3
ENVS ?= ../.venv-examples

.PHONY: all quick training diffprivlib opendp python-dp smartnoise tracing command services canaries
all: diffprivlib opendp python-dp smartnoise tracing command services canaries

quick: training $(ENVS)/opendp-0.16.0/ready
	$(ENVS)/opendp-0.16.0/bin/python libraries/opendp_bit_vector.py

diffprivlib: $(ENVS)/diffprivlib-0.6.6/ready
	$(<D)/bin/python libraries/diffprivlib_laplace.py
	$(<D)/bin/python libraries/diffprivlib_regression.py
	$(<D)/bin/python libraries/diffprivlib_median.py
	$(<D)/bin/python libraries/diffprivlib_correct.py

opendp: quick $(ENVS)/opendp-0.14.1/ready $(ENVS)/opendp-0.14.2/ready $(ENVS)/polars/ready
	$(ENVS)/opendp-0.14.1/bin/python libraries/opendp_sampler.py
	$(ENVS)/opendp-0.14.2/bin/python libraries/opendp_sampler.py
	$(ENVS)/opendp-0.16.0/bin/python libraries/opendp_correct.py
	$(ENVS)/polars/bin/python libraries/opendp_polars.py

python-dp: $(ENVS)/python-dp-1.1.5/ready
	$(<D)/bin/python libraries/pydp_correct.py

smartnoise: $(ENVS)/smartnoise-sql-1.0.10/ready
	$(<D)/bin/python libraries/smartnoise_sql.py

tracing: $(ENVS)/diffprivlib-0.6.6/ready $(ENVS)/opacus-1.6.0/ready $(ENVS)/pipeline-dp-0.3.1/ready $(ENVS)/opacus-1.5.2/ready
	$(<D)/bin/python tracing/gaussian_too_small.py
	$(<D)/bin/python tracing/frequency_oracle.py
	$(<D)/bin/python tracing/diffprivlib_regression.py
	$(<D)/bin/python tracing/diffprivlib_tools.py
	$(ENVS)/opacus-1.6.0/bin/python tracing/pandas_group_by.py
	$(ENVS)/opacus-1.6.0/bin/python tracing/private_keys.py
	$(ENVS)/opacus-1.6.0/bin/python tracing/dp_sgd.py
	$(ENVS)/opacus-1.6.0/bin/python tracing/opacus_batch_size.py
	$(ENVS)/opacus-1.5.2/bin/python tracing/opacus_ghost_clipping.py
	$(ENVS)/pipeline-dp-0.3.1/bin/python tracing/pipeline_dp_report.py

training: $(ENVS)/opacus-1.6.0/ready
	$(<D)/bin/python tracing/opacus_training.py

canaries: $(ENVS)/opacus-1.6.0/ready
	$(<D)/bin/python canaries/one_run.py

services: $(ENVS)/opendp-0.16.0/ready
	$(<D)/bin/python services/query_budget.py

# Needs Node.js. Exit code 1 is a violation.
command: $(ENVS)/opendp-0.16.0/ready
	$(<D)/bin/dpcheck audit --command "node command/exists.js" --epsilon 1 --domain matching
	$(<D)/bin/dpcheck audit --command "node command/exists.js --leaky" --epsilon 1 --domain matching; test $$? = 1
	$(<D)/bin/dpcheck accuracy --command "node command/exists.js" --query exists -m 200 -k 10 --alpha 100

$(ENVS)/diffprivlib-0.6.6/ready: PACKAGES = diffprivlib==0.6.6 scikit-learn==1.7.2
$(ENVS)/opendp-%/ready: PACKAGES = $(subst opendp-,opendp==,$*)
$(ENVS)/python-dp-1.1.5/ready: PACKAGES = python-dp==1.1.5
$(ENVS)/pipeline-dp-0.3.1/ready: PACKAGES = pipeline-dp==0.3.1 pandas
$(ENVS)/polars/ready: PACKAGES = 'opendp[polars]==0.16.0'
$(ENVS)/smartnoise-sql-1.0.10/ready: PACKAGES = smartnoise-sql==1.0.10
$(ENVS)/opacus-1.6.0/ready: PACKAGES = opacus==1.6.0 torch==2.13.0 pandas dp-accounting
$(ENVS)/opacus-1.5.2/ready: PACKAGES = opacus==1.5.2 torch==2.13.0 dp-accounting

$(ENVS)/%/ready: ../pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --editable .. $(PACKAGES)
	touch $@
