# Its lock was written by sapflow 0.1.0. Never write it again: see trial.yaml.
sapflow: 1
title: A sample size alone (an example for tests)
sample_size: {design: one_arm_clustered, effect: 0.5, sd: 1, icc: 0.1, cluster_size: 8, power: 0.9, allocation_ratio: 1.5}
