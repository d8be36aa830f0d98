# Start the run, and read the config into a plan. The rules ask that for their inputs and params.

import re
import sys
from pathlib import Path

ROOT = Path(str(workflow.current_basedir)).resolve().parents[1]
# Snakemake has put this folder first on Python's path, and in a clone the user's own files are in it.
sys.path[:] = [folder for folder in sys.path if Path(folder).resolve() != ROOT]

from stochipm.pipeline.snakemake_internals import SnakemakeWorkflow
from stochipm.pipeline.start import leave_promptly, prepare_process

this_workflow = SnakemakeWorkflow(workflow)
prepare_process(this_workflow, ROOT)  # before the slow imports, so that Ctrl-C is answered during them

from stochipm.model.recipes import uses_fit
from stochipm.padrino.tables import table_files as padrino_files
from stochipm.pipeline.failures import stop, stopping_at_bad_input
from stochipm.pipeline.provenance import papers_provenance, study_provenance
from stochipm.pipeline.settings import SIMULATED
from stochipm.pipeline.setup import Setup
from stochipm.pipeline.sources import DORMANCY_FILE, STORED_FIT, dormancy_searches, read_papers
from stochipm.pipeline.user_files import PADRINO_MODELS
from stochipm.schema import read_yaml

setup = Setup(this_workflow, ROOT, config)
plan = setup.plan
settings = plan.settings


onsuccess:
    leave_promptly()
