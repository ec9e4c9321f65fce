# Its lock was written by sapflow 0.1.0. Never write it again: see trial.yaml.
sapflow: 1
title: Groups in one arm (an example for tests)
design:
  type: one_arm_clustered
  cluster: group
  arm: {column: arm, control: usual, intervention: therapy}
  randomisation: {probability: 0.6}
outcomes:
  score: {type: continuous}
estimands:
  main: {outcome: score, effect: marginal, average: participant, scale: difference}
estimators:
  primary: {estimand: main, method: mixed}
sample_size:
  {design: one_arm_clustered, effect: 0.5, sd: 1, variance_ratio: 0.9, icc: 0.1, clusters: 12, unclustered: 80,
   imbalance: {sizes: [8, 6, 11]}, convention: pass}
simulation:
  scenarios:
    even:
      total_clusters: 12
      unclustered: 80
      sizes: {distribution: poisson, mean: 8, balanced: true}
      outcomes: &outcomes {score: {control: 0, sd: 1, icc: 0.1}}
    spread: {total_clusters: 12, unclustered: 80, sizes: {distribution: uniform, range: [4, 12]}, outcomes: *outcomes}
