"""Validate the config once, and freeze every job's settings in a file of its own."""

import os
import sys
from pathlib import Path

from hacc_steps.errors import HaccError
from hacc_steps.pipeline.locations import job_output, key_marker, read_job, store_path

PYTHON = sys.executable
RESULTS = {}


def planned_results():
    from hacc_steps.config.campaign import load_campaign
    from hacc_steps.pipeline.plan import Plan

    # Snakemake's own reading merges silently and guesses types, so the files are read again.
    overrides = dict(workflow.config_settings.config)
    paths = [Path(path) for path in workflow.overwrite_configfiles]
    if "HACC_CONFIG" in os.environ:  # How `hacc run` names its config.
        paths.insert(0, Path(os.environ["HACC_CONFIG"]))
    plan = Plan(load_campaign(paths or [Path(workflow.basedir, "config", "default.yaml")], overrides))
    # On a cluster, without --cores, only their length limits the batches.
    cores = workflow.resource_settings.cores or 1
    plan.write(min(cores, workflow.resource_settings.nodes or cores))
    return plan.results


# A job on a cluster reads this file again, but must not see a config that has since been edited.
if workflow.is_main_process:
    try:
        RESULTS = planned_results()
    except (HaccError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr, flush=True)
        sys.exit(2)  # Snakemake would dress an exception in a traceback.


def job_inputs(key):
    # Keys name their content, so the age of an input means nothing.
    job = read_job(key)
    return [ancient(str(job_output(*each))) for each in job.get("waits_for", job["inputs"])]


def memory_request(wildcards, attempt):
    return int(1500 * read_job(wildcards.key)["gigabytes"] * 2 ** (attempt - 1))


def runtime_request(wildcards, attempt):
    return int((5 + 3 * read_job(wildcards.key)["seconds"] / 60) * 2 ** (attempt - 1))


def result_files(name):
    return [f"results/{name}/{RESULTS[name].kind}.zarr", str(key_marker(name, RESULTS[name].key))]
