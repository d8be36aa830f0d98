cores: all
rerun-incomplete: true
scheduler: greedy # the exact scheduler costs more than most of these jobs
quiet: [rules, host]
