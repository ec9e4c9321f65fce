# Its lock was written by sapflow 0.1.0. Never write it again: see trial.yaml.
sapflow: 1
title: Three arms in matched sets (an example for tests)
alpha: 0.025
companions: false
design:
  cluster: site
  arm: {column: arm, control: usual, intervention: [letter, visit]}
  randomisation: {scheme: matched_pairs, strata: [set], ratio: {usual: 2, letter: 1, visit: 1}}
populations:
  kept: {where: {age: {above: 18, at_most: 90}, adhered: {none_of: ["no"]}, before: {below: 50}}}
outcomes:
  score: {type: continuous, column: score_12}
  uptake: {type: binary, trials: eligible}
  falls: {type: count, exposure: years}
  harm: {type: binary, derive: {any_of: [fracture, admitted]}}
  middling: {type: binary, derive: {of: score, above: 10, at_most: 20}}
  low: {type: binary, derive: {of: score, below: 10}}
covariates:
  age: {type: continuous, column: age_0, label: Age, unit: years, range: [0, 110]}
  adhered: {type: binary, measured: after_randomisation}
  ward: {type: categorical, levels: [b, a, c]}
  catchment: {type: continuous, level: cluster}
estimands:
  letter: &letter
    {outcome: uptake, effect: marginal, average: cluster, scale: odds_ratio, intervention: letter, label: Letters}
  visit: {<<: *letter, intervention: visit, weight: catchment, hypothesis: {type: equivalence, margin: 1.25}}
  score: {<<: *letter, outcome: score, scale: difference, population: kept, role: secondary, intercurrent_events: []}
multiplicity:
  arms: {method: holm, estimands: [visit, letter]}
estimators:
  letter: {estimand: letter, method: cluster_summary, label: Means, unit: block, weights: cluster, effect: marginal}
  visit:
    {estimand: visit, method: standardised, model: mixed, link: logit, quadrature_points: 7, contextual: false,
     marginalise: approximate}
  score: {estimand: score, method: gee, correlation: arm_specific, randomisation_test: true, permutations: 2000}
  imputed: {estimand: score, role: sensitivity, method: iee, missing: {method: imputation, imputations: 30}}
  chosen: {estimand: score, role: supplementary, method: iee, when: never}
diagnostics:
  permuted: {outcome: score, test: randomisation, intervention: visit, population: kept, label: Size, permutations: 999}
  by_gee:
    {outcome: score, test: standardised, intervention: visit, model: gee, correlation: arm_specific, adjust: [age],
     contextual: false, link: identity, variance: jackknife, df: normal}
  by_mixed:
    {outcome: harm, test: standardised, intervention: visit, model: mixed, quadrature_points: 1,
     marginalise: approximate}
sample_size:
  control_risk: 0.3
  intervention_risk: [0.45, 0.4]
  icc: 0.02
  cluster_size: 40
  power: 0.8
  imbalance: {share_of_clusters: 0.2, share_of_participants: 0.6}
  correction: equal_weights
  alpha: 0.0125
  sides: 1
simulation:
  replicates: 200
  scenarios:
    strata:
      label: Large and small
      total_clusters: 40
      sizes: {distribution: two_stratum, mean: 40, share_of_clusters: 0.2, share_of_participants: 0.6}
      size_form: threshold
      threshold: 60
      matching: 0.5
      populations: {kept: 0.8}
      covariates: {age: {mean: 70, sd: 8, icc: 0.1, by_size: 1}, ward: {shares: [2, 1, 1]}}
      outcomes:
        score:
          {control: 15, intervention: {letter: 16, visit: 17}, average: participant, sd: 4, icc: 0.05,
           depends_on: {age: 0.1}, effect_depends_on: {cluster_size: 1}, effect_sd: 0.5, variance_ratio: 1.2,
           missing: 0.1, missing_depends_on: {age: 0.05}}
        falls: {control: 1.5, icc: 0.02, exposure: 2}
    listed:
      total_clusters: 8
      sizes: {distribution: given, values: [30, 10, 20]}
      outcomes: {uptake: {control: 0.3, icc: 0.02}}
waivers:
  - {rule: chosen-by-test, subject: chosen, reason: It is not obeyed.}
document:
  {registration: a, version: b, protocol: c, revisions: d, objectives: e, design: f, randomisation: g, sample_size: h,
   interim_analyses: i, final_analysis: j, outcome_timing: k, adherence: l, screening: m, eligibility: n,
   recruitment: o, withdrawal: p, additional_analyses: q, harms: r, references: s,
   contributors: [{role: Author, name: The statistician, affiliation: The unit, signs: false}]}
