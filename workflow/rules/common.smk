"""Validate the config once, and freeze every job's settings in a file of its own."""

import os
import sys
from contextlib import contextmanager
from functools import cache
from itertools import count
from pathlib import Path

from snakemake.io import IOFile

from hacc_steps.errors import HaccError, explained
from hacc_steps.pipeline.running import progress, requests
from hacc_steps.pipeline.scheduling.pending import Selection
from hacc_steps.pipeline.scheduling.session import Call, Session
from hacc_steps.pipeline.stages.table import STAGES
from hacc_steps.pipeline.stores.folders import flag_results_of
from hacc_steps.pipeline.stores.locations import FINISHED, batch_marker, caption_path
from hacc_steps.pipeline.stores.locations import leg_marker, outputs, read_job, store_path

JOB = [sys.executable, "-m", "hacc_steps.pipeline.running.job"]


@contextmanager
def plain_errors():
    try:
        yield
    except (HaccError, OSError) as error:
        progress.emit(key="", error=explained(error))
        print(f"Error: {explained(error)}", file=sys.stderr, flush=True)
        sys.exit(progress.REFUSED)  # Snakemake would dress an exception in a traceback.


@plain_errors()
def open_session():
    # Snakemake's own reading merges silently and guesses types, so the files are read again.
    paths = [Path(path) for path in workflow.overwrite_configfiles]
    if "HACC_CONFIG" in os.environ:  # How `hacc run` names its config.
        paths.insert(0, Path(os.environ["HACC_CONFIG"]))
    paths = paths or [Path(workflow.basedir, "config", "default.yaml")]
    try:
        return Session(paths, dict(workflow.config_settings.config))
    except (HaccError, OSError):
        if not workflow.output_settings.dryrun:
            flag_results_of(paths[-1])
        raise


# A job on a cluster reads this file again, but must not see a config that has since been edited.
SESSION = open_session() if workflow.is_main_process else None
RESULTS = SESSION.plan.results if SESSION else {}


@cache
@plain_errors()
def schedule():
    """Made when the first input is asked for, as Snakemake knows its executor only by then."""
    limits = workflow.resource_settings
    call = Call(
        selection(workflow.dag_settings),
        cores=min(filter(None, [limits.cores, limits.nodes]), default=1),
        threads=limits.cores or sys.maxsize,
        is_local=workflow.local_exec,
        executes=workflow.executor_plugin is not None and not workflow.touch,
        is_dry=workflow.output_settings.dryrun,
    )
    if progress.SUMMARY_VARIABLE in os.environ and call.executes:
        SESSION.describe(call)
        os._exit(0)  # Snakemake would catch an exception, and takes long to list thousands of jobs.
    # As --cleanup-metadata does. Keys say what is out of date, and a store that exists is whole.
    # By its own records, Snakemake would delete one whose job it had seen grouped or interrupted.
    for key, job in SESSION.plan.jobs.items():
        for path in outputs(key, job):
            workflow.persistence.cleanup_metadata(IOFile(str(path)))
    return SESSION.schedule(call)


def selection(asked):
    forced = {*asked.forcerun, *(STAGES if asked.forceall else ())}
    if asked.forcetargets:
        forced.update(asked.targets or [workflow.default_target])
    named = [asked.targets, forced - {"all"}, asked.until, asked.omit_from]
    return Selection(*named, is_whole=not any([*named, asked.allowed_rules, asked.batch]))


def job_inputs(key):
    # Keys name their content, so the age of a finished input means nothing.
    awaited = schedule().awaited(key) if SESSION else {}
    return [str(path) if is_new else ancient(str(path)) for path, is_new in awaited.items()]


def is_in_legs(key):
    return SESSION is not None and key in SESSION.in_legs


def stage_inputs(wildcards):
    """A propagation that outlasts the wall time is done in legs, until one says that it is the last."""
    inputs = job_inputs(key := wildcards.key)
    for number in count() if is_in_legs(key) else ():
        marker = checkpoints.leg.get(key=key, number=number).output[0]
        if Path(marker).read_text() == FINISHED:
            return [*inputs, marker]
    return inputs


def stage_threads(wildcards):
    """After its legs, a job only puts their store in its place."""
    return 1 if is_in_legs(wildcards.key) else read_job(wildcards.key)["threads"]


def expected(key):
    """Snakemake asks again when the job is ready, and the sizes of its inputs are known."""
    return SESSION.expected(key) if SESSION else read_job(key)


def memory_request(key, attempt):
    return requests.megabytes(expected(key)["gigabytes"], requests.kills(key, attempt))


def runtime_request(wildcards, threads, attempt):
    seconds = 0 if is_in_legs(key := wildcards.key) else expected(key)["seconds"]
    return requests.minutes(seconds, threads, read_job(key)["wall_hours"], requests.kills(key, attempt))


def result_files(name):
    key = RESULTS[name].key
    return [str(path) for path in outputs(key, SESSION.plan.jobs[key])]
