# What `stochipm targets` lists before the papers' figures and tables.
all: "Everything: the papers, the report and every study (the default)"
report: "results/report.html: the four papers, with published beside computed values"
replication: results/replication.csv
example: The report of a simulated census; each of your own studies is a target too
example_fixed: The same census, with fixed year effects
landscape_<name>: A figure of any landscape in the config
padrino: Every published model of PADRINO, as a model file and on one page; needs padrino
dormancy: How seed dormancy and delayed flowering evolve together, in Carlina with an assumed seed bank
carlina_ess_interval: Bootstrap intervals for Carlina's ESS; needs field_data
store_fit: Replace the stored fit with a refit; needs field_data
