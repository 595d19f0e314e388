"""One local rule per run, which joins its cached points and draws the figures."""

for run_name, result in RESULTS.items():

    rule:
        name:
            f"publish_{run_name}"
        localrule: True
        input:
            job_inputs(result.key),
        output:
            directory(result_files(run_name)[0]),
            result_files(run_name)[1],
            [
                report(
                    f"results/{run_name}/{file}",
                    caption=f"../report/{Path(file).stem}.rst",
                    category=run_name,
                    labels={"item": Path(file).stem.replace("_", " ")},
                )
                for file in [f"{figure}.png" for figure in result.figures] + ["diagnostics.html"]
            ],
        log:
            f"results/logs/publish/{run_name}.log",
        params:
            key=result.key,
        shell:
            "{PYTHON:q} -m hacc_steps.pipeline.job {params.key} 1 {log:q}"
