"""One rule per cached stage. They differ in their job files only; see hacc_steps/pipeline."""

from hacc_steps.pipeline.keys import stage_names

for stage in stage_names():

    rule:
        name:
            stage
        input:
            lambda wildcards: job_inputs(wildcards.key),
        output:
            directory(str(store_path(stage, "{key}"))),
        log:
            f"results/logs/{stage}/{{key}}.log",
        wildcard_constraints:
            key="[0-9a-f]+",
        threads: lambda wildcards: read_job(wildcards.key)["threads"]
        resources:
            mem_mb=lambda wildcards, attempt: memory_request(wildcards.key, attempt),
            runtime=lambda wildcards, attempt: runtime_request(wildcards.key, attempt),
        shell:
            "{PYTHON:q} -m hacc_steps.pipeline.job {wildcards.key} {threads} {log:q}"


rule batch:
    input:
        lambda wildcards: job_inputs(wildcards.key),
    output:
        temp(touch(str(job_output("batch", "{key}")))),
    log:
        "results/logs/batch/{key}.log",
    wildcard_constraints:
        key="[0-9a-f]+",
    threads: lambda wildcards: read_job(wildcards.key)["threads"]
    resources:
        mem_mb=lambda wildcards, attempt: memory_request(wildcards.key, attempt),
        runtime=lambda wildcards, attempt: runtime_request(wildcards.key, attempt),
    shell:
        "{PYTHON:q} -m hacc_steps.pipeline.job {wildcards.key} {threads} {log:q}"


# It takes seconds, which is less than a queue does.
localrules:
    projection,
