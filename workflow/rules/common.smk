"""Validate the config once, and freeze every job's settings in a file of its own."""

import os
import sys
from functools import cache
from pathlib import Path

from snakemake.settings.enums import RerunTrigger

from hacc_steps.errors import HaccError
from hacc_steps.pipeline.folders import flag_results_of
from hacc_steps.pipeline.locations import caption_path, job_output, key_marker, read_job, store_path
from hacc_steps.pipeline.session import Session
from hacc_steps.pipeline.terminal import REFUSED

PYTHON = sys.executable


def open_session():
    # Snakemake's own reading merges silently and guesses types, so the files are read again.
    paths = [Path(path) for path in workflow.overwrite_configfiles]
    if "HACC_CONFIG" in os.environ:  # How `hacc run` names its config.
        paths.insert(0, Path(os.environ["HACC_CONFIG"]))
    paths = paths or [Path(workflow.basedir, "config", "default.yaml")]
    try:
        return Session(paths, dict(workflow.config_settings.config))
    except (HaccError, OSError) as error:
        if not workflow.output_settings.dryrun:
            flag_results_of(paths[-1])
        print(f"Error: {error}", file=sys.stderr, flush=True)
        sys.exit(REFUSED)  # Snakemake would dress an exception in a traceback.


# A job on a cluster reads this file again, but must not see a config that has since been edited.
SESSION = open_session() if workflow.is_main_process else None
RESULTS = SESSION.results if SESSION else {}


@cache
def schedule():
    """Made when the first input is asked for, as Snakemake knows its executor only by then."""
    asked = workflow.dag_settings
    # Keys say what is out of date. Snakemake would also delete a store whose rule was reworded.
    asked.rerun_triggers = frozenset({RerunTrigger.MTIME})
    # A store that exists is whole, even if Snakemake did not live to see its job end.
    workflow.dag.ignore_incomplete = True
    picks_jobs = asked.forceall or asked.forcerun or asked.forcetargets or asked.targets
    picks_jobs = picks_jobs or asked.until or asked.omit_from or asked.allowed_rules or asked.batch
    executes = workflow.executor_plugin is not None and not workflow.touch
    limits = [workflow.resource_settings.cores, workflow.resource_settings.nodes]
    if executes and not workflow.dryrun:
        SESSION.withdraw_notices()
    return SESSION.schedule(
        cores=min(filter(None, limits), default=1),
        local=workflow.local_exec,
        executes=executes,
        shares_processes=executes and not picks_jobs and not workflow.dryrun,
    )


def job_inputs(key):
    # Keys name their content, so the age of an input means nothing.
    return [ancient(str(path)) for path in schedule().awaited(key)] if SESSION else []


def forced_stores(wildcards):
    """Snakemake overlooks what is missing behind a forced job's ancient output, unless that is awaited."""
    if not (SESSION and workflow.dag_settings.forcerun):
        return []
    paths = [store_path(job["stage"], key) for key, job in SESSION.plan.jobs.items()]
    return [str(path) for path in paths if path.exists()]


def expected(key):
    """Snakemake asks again when the job is ready, and the sizes of its inputs are known."""
    return SESSION.expected(key) if SESSION else read_job(key)


def memory_request(key, attempt):
    return int(1500 * expected(key)["gigabytes"] * 2 ** (attempt - 1))


def runtime_request(key, attempt):
    return int((5 + 3 * expected(key)["seconds"] / 60) * 2 ** (attempt - 1))


def result_files(name):
    return [f"results/{name}/{RESULTS[name].kind}.zarr", str(key_marker(name, RESULTS[name].key))]
