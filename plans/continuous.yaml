# A continuous outcome, with clusters randomised 1:1 without restriction.
# Copy it, put your own names in place of these, and run `sapflow check --strict` on it.
sapflow: 1
title: Pharmacist review and blood pressure in general practice
seed: 1                             # for the randomisation test; fix it before the data exist

data:
  path: trial.csv                   # relative to this file; a row for each participant
  id: patient

design:
  cluster: practice
  arm: {column: arm, control: usual, intervention: review}
  randomisation: {scheme: simple, probability: 0.5}
  planned_clusters: 40              # over both arms

populations:
  hypertensive:
    description: Adults with treated hypertension, identified before their practice was randomised
    clusters: General practices with no pharmacist of their own

outcomes:
  sbp: {column: sbp_12, type: continuous, label: systolic pressure at 12 months, unit: mmHg, range: [60, 260]}

covariates:
  # `missing: indicator` keeps a participant who lacks the baseline value.
  baseline: {column: sbp_0, type: continuous, label: systolic pressure at baseline, unit: mmHg, missing: indicator}
  age: {type: continuous, label: age, unit: years}

estimands:
  main:
    outcome: sbp
    effect: marginal                # for a difference, marginal and cluster-specific effects coincide
    average: participant            # each patient counts equally; `cluster` if each practice should
    scale: difference
    population: hypertensive
    treatment: A pharmacist's review of medicines, against usual care
    exposure_time: 12 months from the randomisation of the practice
    intercurrent_events:
      - {event: A patient declines the review, level: participant, strategy: treatment_policy}
      - {event: A practice loses its pharmacist, level: cluster, strategy: treatment_policy}

estimators:
  # Independence estimating equations target the estimand whether or not cluster size is informative.
  primary: {estimand: main, method: iee, adjust: [baseline, age]}
  # The usual mixed model is more precise, at the price of an assumption, which is stated.
  mixed:
    estimand: main
    role: sensitivity
    method: mixed
    adjust: [baseline, age]
    variance: kenward_roger
    assumes: [non_informative_cluster_size]
  # The others use complete cases.
  imputed:
    estimand: main
    role: sensitivity
    method: iee
    adjust: [baseline, age]
    missing: {method: imputation, deltas: [2, 4, 6]}

diagnostics:
  # It is reported, and chooses nothing.
  size_matters: {outcome: sbp, population: hypertensive, test: randomisation}

sample_size:                        # `sapflow power` solves for the power, which is left out
  estimator: primary
  effect: 4
  sd: 15
  icc: 0.03
  clusters: 20                      # in each arm
  cluster_size: 40
  imbalance: {cv: 0.6}
