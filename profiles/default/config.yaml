cores: all
rerun-incomplete: true
scheduler: greedy # the exact scheduler costs more than most of these jobs
quiet: [rules, host]
# Code and data are judged by their content, which the rules' params hold, and not by their dates.
rerun-triggers: [mtime, params, input, software-env]
