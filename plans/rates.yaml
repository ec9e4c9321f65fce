# Events over person-time, as a rate ratio and as a rate difference.
# Copy it, put your own names in place of these, and run `sapflow check --strict` on it.
sapflow: 1
title: Treated bed nets and malaria in children
seed: 1

data:
  path: trial.csv                   # relative to this file; a row for each child, or for each village

design:
  cluster: village
  arm: {column: arm, control: standard, intervention: treated}
  randomisation: {scheme: simple, probability: 0.5}
  planned_clusters: 36              # over both arms

populations:
  children:
    description: Children under 10 who were listed in the census before randomisation
    clusters: Villages in the study district

outcomes:
  # With `exposure`, a cluster's size is its person-time.
  malaria: {column: episodes, type: count, exposure: years, label: episodes of clinical malaria}

covariates:
  prevalence: {type: continuous, level: cluster, label: prevalence of infection at baseline}

estimands:
  ratio: &main
    outcome: malaria
    effect: marginal                # the ratio of overall rates
    average: participant            # each year of follow-up counts equally
    scale: ratio
    population: children
    treatment: Nets treated with two insecticides, against standard nets
    exposure_time: Two transmission seasons
    intercurrent_events:
      - {event: A household does not use its nets, level: participant, strategy: treatment_policy}
      - {event: A child moves away, level: participant, strategy: while_on_treatment}
  # `<<: *main` copies the estimand above.
  difference: {<<: *main, role: secondary, scale: difference}
  # The effect on a typical village: the geometric mean of each village's own rate ratio.
  by_village: {<<: *main, role: secondary, effect: cluster_specific, average: cluster}

estimators:
  # The sandwich variance allows for clustering and for overdispersion.
  primary: {estimand: ratio, method: iee, adjust: [prevalence]}
  episodes_averted: {estimand: difference, method: standardised, model: iee, adjust: [prevalence]}
  # A village without episodes has no log rate, so say now what is added to every village's count.
  log_rates: {estimand: by_village, method: cluster_summary, adjust: [prevalence], continuity: 0.5}

diagnostics:
  size_matters: {outcome: malaria, population: children, test: standardised, model: iee, scale: ratio}
