# trial.lock.json was written from this plan by sapflow 0.1.0, and then amended once. Never write it again: it stands
# for the locks that are in registries, which every later release must read and match.
sapflow: 1
title: A registered trial (an example for tests)
seed: 11
alpha: 0.05
data: {path: trial.csv, missing: [-99, "?"], id: person, clusters: {path: sites.csv}}
design:
  cluster: site
  arm: {column: arm, control: usual, intervention: new, labels: {new: Thérapie}}
  randomisation: {scheme: constrained, strata: [region, urban], space: space.csv}
  planned_clusters: 40
populations:
  adults:
    description: Adults
    clusters: Clinics
    where: {age: {at_least: 18}, ward: [A, B], consent: {missing: false}}
outcomes:
  score: {type: continuous, label: Score, unit: points, range: [0, 100]}
  cured: {type: binary, event: "yes"}
  falls: {type: count, exposure: years}
  better: {type: binary, derive: {of: score, minus: before, at_least: 5}}
covariates:
  age: {type: continuous, missing: indicator}
  sex: {type: binary, event: F}
  before: {type: continuous}
  region: {type: categorical, level: cluster, levels: [north, south, east]}
  urban: {type: binary, level: cluster}
estimands:
  main:
    outcome: score
    effect: marginal
    average: participant
    scale: difference
    population: adults
    treatment: New care, against usual care
    exposure_time: One year
    intercurrent_events:
      - {event: Stops treatment, strategy: treatment_policy}
      - {event: Clinic closes, level: cluster, strategy: treatment_policy}
    hypothesis: {type: non_inferiority, margin: 2.5, better: higher}
  cure: {outcome: cured, effect: cluster_specific, average: cluster, scale: odds_ratio, role: secondary}
  rate: {outcome: falls, effect: marginal, average: cluster, scale: ratio, role: secondary}
  gain: {outcome: better, effect: marginal, average: participant, scale: ratio, role: secondary}
estimators:
  primary: {estimand: main, method: standardised, model: gee, adjust: [region, urban, before], fallback: spare}
  spare: {estimand: main, method: iee, adjust: [region, urban]}
  imputed: {estimand: main, role: sensitivity, method: iee, missing: {method: imputation, deltas: [-2, -1]}}
  weighted: {estimand: main, role: sensitivity, method: iee, missing: {method: weighting, predictors: [age]}}
  linear: {estimand: main, role: supplementary, method: mixed, subgroups: [sex, urban]}
  summaries: {estimand: cure, method: cluster_summary, continuity: 0.5, randomisation_test: true}
  logistic: {estimand: cure, role: sensitivity, method: mixed, assumes: [non_informative_cluster_size]}
  rates: {estimand: rate, method: gee, variance: fay_graubard, df: 30}
  gains: {estimand: gain, method: standardised, model: mixed, adjust: [before]}
diagnostics:
  permuted: {outcome: score, test: randomisation}
  assisted: {outcome: score, test: model_assisted}
  product: {outcome: cured, test: interaction, scale: odds_ratio, size: threshold, threshold: 30}
  averages: {outcome: falls, test: standardised, model: iee, scale: ratio}
  outcome: {outcome: cured, test: size_outcome, model: mixed, scale: odds_ratio}
multiplicity:
  secondary: {method: fixed_sequence, estimands: [cure, rate]}
sample_size: {estimator: spare, effect: [3, 4], sd: 12, icc: 0.05, clusters: 20, power: 0.9, imbalance: {cv: 0.5}}
simulation:
  scenarios:
    plain:
      sizes: {distribution: gamma, mean: 30, cv: 0.5}
      outcomes: {score: {control: 50, sd: 12, icc: 0.05}}
waivers:
  - {rule: DES001, reason: The secondary analyses are unadjusted by design.}
  - {rule: PWR001, reason: The difference is small.}
document:
  background: Two lines of text.
  contributors: [{role: Statistician}, {role: Chief investigator}]
