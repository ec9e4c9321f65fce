# One outcome, four estimands and eight estimators, as in Table 3 of Kahan et al., "Demystifying
# estimands in cluster-randomised trials". The data are simulated, by make_data.py.
sapflow: 1
title: Sedation protocol in paediatric intensive care (simulated data)
seed: 2718

data: {path: trial.csv, id: child}

design:
  cluster: unit
  arm:
    column: arm
    control: usual
    intervention: protocol
    labels: {usual: usual care, protocol: protocolised sedation}
  randomisation: {scheme: simple, probability: 0.5}
  planned_clusters: 31

populations:
  ventilated:
    description: Children ventilated for acute respiratory failure
    clusters: Paediatric intensive care units

outcomes:
  stridor: {type: binary, label: stridor after extubation}

covariates:
  age: {type: continuous, level: participant, label: age, unit: years, range: [0, 18]}
  sex: {type: categorical, level: participant, label: sex, levels: [female, male]}
  teaching: {type: binary, level: cluster, label: teaching hospital}

estimands:
  # What the protocol does for the children as a whole: the question that the trial asks.
  marginal_participant: &main
    outcome: stridor
    effect: marginal
    average: participant
    scale: odds_ratio
    population: ventilated
    treatment: A nurse-led sedation protocol, against usual care
    exposure_time: From intubation until extubation
    intercurrent_events:
      - {event: The protocol is not followed for a child, level: participant, strategy: treatment_policy}
      - {event: A unit abandons the protocol, level: cluster, strategy: treatment_policy}
  # The other three things that "the treatment effect" can mean.
  specific_participant: {<<: *main, role: secondary, effect: cluster_specific}
  marginal_cluster: {<<: *main, role: secondary, average: cluster}
  specific_cluster: {<<: *main, role: secondary, effect: cluster_specific, average: cluster}

estimators:
  iee: {estimand: marginal_participant, method: iee, variance: fay_graubard}
  weighted_summaries: {estimand: marginal_participant, role: sensitivity, method: cluster_summary}
  # The usual choices, GEE and a mixed model, target neither average when cluster size is informative.
  gee: {estimand: marginal_participant, role: sensitivity, method: gee, variance: fay_graubard}

  # Some units have no events, so their log odds need a continuity correction.
  weighted_log_odds: {estimand: specific_participant, method: cluster_summary, continuity: 0.5}
  mixed: {estimand: specific_participant, role: sensitivity, method: mixed}

  weighted_iee: {estimand: marginal_cluster, method: iee, variance: fay_graubard}
  unweighted_summaries: {estimand: marginal_cluster, role: sensitivity, method: cluster_summary, variance: model}

  unweighted_log_odds: {estimand: specific_cluster, method: cluster_summary, continuity: 0.5, variance: model}

diagnostics:
  averages_differ: {outcome: stridor, population: ventilated, test: standardised, model: iee, scale: odds_ratio}
  by_randomisation: {outcome: stridor, population: ventilated, test: randomisation}

# For `sapflow power`. Naming the estimator makes the calculation weight the units as it does.
sample_size:
  estimator: iee
  control_risk: 0.045
  intervention_risk: 0.09
  icc: 0.005
  clusters: 15
  cluster_size: 79
  imbalance: {cv: 0.8}

# For `sapflow simulate`. Where the protocol does more in large units, `gee` and `mixed` miss their estimands.
simulation:
  replicates: 500
  scenarios:
    no_ics:
      label: The same odds ratio in every unit
      sizes: &sizes
        distribution: given
        values: [12, 15, 19, 22, 25, 29, 31, 35, 38, 41, 43, 47, 49, 54, 56, 60,
                 63, 68, 70, 77, 78, 84, 91, 96, 112, 132, 139, 174, 187, 230, 272]
      outcomes:
        stridor: &stridor {control: 0.045, intervention: 0.09, average: participant, icc: 0.005}
    ics:
      label: The same risks overall, but a greater odds ratio in units of over 100 children
      sizes: *sizes
      size_form: threshold
      threshold: 100
      outcomes:
        stridor: {<<: *stridor, effect_depends_on: {cluster_size: 1.5}}
