# A rule for each figure in workflow/study_figures.yaml.


include: "inputs/study_figures.smk"


for name, figure in STUDY_FIGURES.items():
    if "rule" in figure:

        rule:
            name:
                figure_rule_name(figure)
            input:
                unpack(partial(figure_inputs, figure)),
            output:
                **figure_files(f"results/{{study}}/{name}"),
            log:
                f"results/logs/{figure['rule']}/{{study}}.log",
            wildcard_constraints:
                study=one_of(studies_with(figure)),
            conda:
                ENVIRONMENT
            params:
                script=f"study_figures/{name}.py",
            script:
                "../../scripts/{params.script}"
