# snakemake --workflow-profile profiles/slurm
# Landscape tiles and bootstrap batches go to the cluster, each with the threads, memory and run time
# that its size calls for. Everything else is small, and runs where Snakemake does.
executor: slurm
jobs: 100
local-cores: 2
retries: 2 # each retry asks for more memory and time
latency-wait: 60
keep-going: true
rerun-incomplete: true
scheduler: greedy
# Code and data are judged by their content, which the rules' params hold, and not by their dates.
rerun-triggers: [mtime, params, input, software-env]
# default-resources:
#   slurm_partition: main
#   slurm_account: my_account
