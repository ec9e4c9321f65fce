# Clusters randomised within strata, with two primary outcomes and a subgroup analysis.
# Copy it, put your own names in place of these, and run `sapflow check --strict` on it.
sapflow: 1
title: Breakfast clubs and learning in primary schools
seed: 1

data:
  path: trial.csv                   # relative to this file; a row for each participant

design:
  cluster: school
  arm: {column: arm, control: usual, intervention: club}
  randomisation:
    scheme: stratified
    strata: [area]
    # Where it differs by stratum, write {urban: 0.5, rural: 0.33}, and use `method: standardised` throughout.
    probability: 0.5
  planned_clusters: 48              # over both arms

populations:
  pupils:
    description: Pupils on the roll of year 4 before randomisation
    clusters: State primary schools with no breakfast club

outcomes:
  reading: {type: continuous, label: reading score at the end of the year, unit: points}
  absent: {type: binary, label: persistent absence}

covariates:
  area: {type: categorical, level: cluster, label: area, levels: [urban, rural]}      # the reference level first
  reading_before: {type: continuous, label: reading score at baseline, unit: points}
  free_meals: {type: binary, label: eligible for free meals}

estimands:
  reading: &main
    outcome: reading
    effect: marginal
    average: participant            # each pupil counts equally; `cluster` if each school should
    scale: difference
    population: pupils
    treatment: A free breakfast club on every school day, against usual provision
    exposure_time: One school year
    intercurrent_events:
      - {event: A pupil does not attend the club, level: participant, strategy: treatment_policy}
      - {event: A control school starts a club, level: cluster, strategy: treatment_policy}
  # `<<: *main` copies the estimand above.
  absence: {<<: *main, outcome: absent, scale: ratio}

multiplicity:
  # Either outcome would count as a success, so the two share the significance level.
  primary_outcomes: {method: holm, estimands: [reading, absence]}

estimators:
  # Adjust for the strata: an analysis that ignores them has intervals that are too wide.
  reading: {estimand: reading, method: iee, adjust: [area, reading_before], subgroups: [free_meals]}
  absence: {estimand: absence, method: standardised, model: iee, adjust: [area]}

diagnostics:
  # Its allocations are drawn within strata, as the trial's was.
  size_matters: {outcome: reading, population: pupils, test: randomisation}
