defaults:
  - _self_
  - covariates: [N1, G1, N2, NT, GT, WB]
  - errors: [N1, N2, G1, WB, HN, HM]
  - patterns: [paper]
  - models: []
  - methods: [rr, dlasso, silm]
  - experiment: quick

# What to simulate.
sizes: [[50, 100]]  # pairs [n, p]
sparsity: [4]
family: gaussian  # or binomial, for a response of 0 or 1
intercept: 0.0  # of the log odds, in the binomial family
invariances: [exchangeable, sign]
misspecified: false  # also run invariances that the error law does not have
fixed: []  # or [X] or [X, beta]: what stays the same from one replicate to the next
designs: 1  # how many times what is fixed is drawn
snr: null  # scales the errors so that var(X beta) / var(errors) is this on average
targets: null  # all, to make every coefficient a target
contrasts: {}  # targets that are linear combinations: {difference: {0: 1, 1: -1}}
shuffle: false  # hide the order of the columns and of the targets from the methods
replicates: 1000
precision: null  # the largest Monte Carlo error of coverage, or of each measure: {fdr: 0.01}
replicate_limits: {}  # fewer for some methods: {hdi: 200}, or {hdi: {n50_p100: 200}}
level: 0.95
adjust: null  # holm, bh or by, to give each trial p-values that are adjusted over its targets
seed: 0

# What to report.
name: study
output: results/local/${name}
measures: []  # besides those of every summary: seconds, FILE.py:NAME or FILE.R:NAME
figures: [intervals]
baseline: null  # a method that the others are compared with, trial by trial
against: null  # shipped, to stand beside the shipped results of the experiment

# How to run. None of this changes the result of a trial that succeeds.
jobs: -1  # worker processes; -1 for one per core
backend: loky  # or dask
scheduler: null  # tcp://HOST:PORT of a Dask scheduler
shard: null  # I/N, to compute the I-th of N shares
dry_run: false
timeout: null  # seconds after which a trial is stopped, and stored as failed
recompute: []  # methods whose stored trials are computed again
retry_failures: false  # compute the stored failures again
