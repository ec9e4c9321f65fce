# A full analysis plan: five exported files, three arms in matched triples, populations, derived values,
# subgroups, hypotheses, multiplicity and missing data. The data are simulated, by make_data.py.
sapflow: 1
title: Exercise for mobility in care homes (simulated data)
seed: 31415

data:
  path: screening.csv               # every resident who was screened
  id: resident
  dates: day_first
  where: {status: enrolled, home_status: randomised}
  labels:                           # Words for the columns that are neither outcomes nor covariates.
    home: care home
    status: the resident’s status
    home_status: the home’s status
    born: birth
    screened: screening
    diary_ended: the end of the diary
    diagnosis: the recorded diagnosis
    fracture: a fracture
    admitted: a hospital admission
  join:
    - {path: baseline.csv, by: resident}
    - {path: follow_up.csv, by: resident}     # Residents who left early have no row here.
    - {path: end_of_study.csv, by: resident, dates: day_first}
  clusters: {path: homes.csv}       # every home that was approached, with its arm, even if it recruited nobody

design:
  cluster: home
  arm:
    column: arm
    control: usual
    intervention: [classes, video]
    labels: {usual: usual care, classes: exercise classes, video: exercise video}
  randomisation:
    scheme: matched_pairs
    strata: [triple]
    ratio: {usual: 1, classes: 1, video: 1}
  planned_clusters: 36

populations:
  residents:
    label: intention-to-treat population
    description: residents aged 65 or more
    clusters: Care homes for older people
    where: {age: {at_least: 65}}
  per_protocol:
    label: per-protocol population
    description: residents aged 65 or more who kept to their home’s programme
    clusters: Care homes for older people
    where: {age: {at_least: 65}, adhered: "yes"}

outcomes:
  mobility_change:
    type: continuous
    derive: {of: mobility_12, minus: mobility_0}
    label: change in mobility at 12 months
    unit: points
  poor_mobility:
    type: binary
    derive: {of: mobility_12, below: 40}
    label: poor mobility at 12 months
  harm:
    type: binary
    derive: {any_of: [fracture, admitted]}
    label: fracture or hospital admission
  fracture: {type: binary, label: fracture}
  admitted: {type: binary, label: hospital admission}
  falls: {type: count, exposure: diary_years, label: falls}
  mobility_12:
    type: continuous
    derive:
      items: [f1, f2, f3, f4, f5, f6, f7, f8, f9, f10]
      score: sum
      item_range: [0, 10]
      reverse: [f4, f9]
      min_items: 8        # With one or two items missing, the score is prorated.
    missing_codes: [99]
    label: mobility at 12 months
    unit: points
  diary_years:
    type: continuous
    derive: {between: [screened, diary_ended], time_in: years}
    label: time covered by the falls diary

covariates:
  triple: {type: categorical, level: cluster, label: matched triple}
  setting: {type: categorical, level: cluster, label: setting, levels: [residential, nursing]}
  age:
    type: continuous
    derive: {between: [born, screened], time_in: completed_years}
    label: age
    unit: years
  dementia:
    type: binary
    derive: {of: diagnosis, one_of: [Alzheimer's disease, vascular dementia, other dementia]}
    label: dementia
  mobility_0:
    type: continuous
    derive:
      items: [b1, b2, b3, b4, b5, b6, b7, b8, b9, b10]
      score: sum
      item_range: [0, 10]
      reverse: [b4, b9]
      min_items: 8
    missing_codes: [99]
    label: mobility at baseline
    unit: points
  bmi: {type: continuous, label: body mass index, unit: kg/m², missing: indicator}
  adhered: {type: binary, label: adherence to the programme, measured: after_randomisation}

flow:
  clusters:
    screening: {status: home_status, reason: home_reason}
    intervention: {status: programme, reason: programme_reason, received: [delivered, usual care]}
  participants:
    recruitment: {status: status, reason: reason}     # Residents were screened after their home was randomised.
    intervention: {status: adhered, received_by_arm: {classes: "yes", video: "yes"}}
    follow_up: {status: end_status, reason: end_reason, completed: completed, labels: {lost: lost to follow-up}}

tables:
  harms: [harm, fracture, admitted, falls]

estimands:
  classes_mobility: &classes
    outcome: mobility_change
    effect: marginal
    average: participant
    scale: difference
    population: residents
    intervention: classes
    treatment: Twice-weekly exercise classes, against usual care
    exposure_time: 12 months
    intercurrent_events:
      - {event: A resident stops exercising, level: participant, strategy: treatment_policy}
      - {event: A home stops the programme, level: cluster, strategy: treatment_policy}
    hypothesis: {type: superiority, better: higher}
  video_mobility:
    <<: *classes
    intervention: video
    treatment: A daily exercise video, against usual care
  classes_harm:
    <<: *classes
    role: secondary
    outcome: harm
    second_scale: ratio       # The relative effect too, with no second test.
    hypothesis: {type: non_inferiority, margin: 0.08, better: lower}
  classes_falls:
    <<: *classes
    role: secondary
    outcome: falls
    scale: ratio
    hypothesis: {type: superiority, better: lower}
  classes_poor_mobility:
    <<: *classes
    role: secondary
    outcome: poor_mobility
    scale: odds_ratio
    second_scale: difference
    hypothesis: {type: superiority, better: lower}
  classes_per_protocol:
    <<: *classes
    role: secondary
    population: per_protocol

multiplicity:
  mobility: {method: holm, estimands: [classes_mobility, video_mobility]}
  safety_then_falls: {method: fixed_sequence, estimands: [classes_harm, classes_falls]}

estimators:
  # `unit: block` makes the triple the independent unit.
  classes:
    label: Adjusted
    estimand: classes_mobility
    method: standardised
    model: mixed
    adjust: [mobility_0, age, bmi]
    contextual: false     # There are too few homes to adjust for each covariate's mean as well.
    unit: block
    subgroups: [dementia, setting]
    fallback: classes_simple
  classes_simple:
    label: Simple
    estimand: classes_mobility
    role: supplementary
    method: iee
    adjust: [mobility_0]
    unit: block
    randomisation_test: true
  classes_weighted:
    label: Weighted for loss
    estimand: classes_mobility
    role: sensitivity
    method: iee
    adjust: [mobility_0]
    unit: block
    missing: {method: weighting, predictors: [age]}
  classes_imputed:
    label: Imputed
    estimand: classes_mobility
    role: sensitivity
    method: iee
    adjust: [mobility_0]
    unit: block
    missing: {method: imputation, predictors: [age, dementia], deltas: [-20, -16, -12, -8, -4]}
  video:
    label: Adjusted
    estimand: video_mobility
    method: standardised
    model: mixed
    adjust: [mobility_0, age, bmi]
    contextual: false
    unit: block
  harm: {label: Unadjusted, estimand: classes_harm, method: iee, unit: block}
  falls:
    {label: Adjusted, estimand: classes_falls, method: standardised, model: gee, adjust: [mobility_0], unit: block}
  poor_mobility:
    label: Adjusted
    estimand: classes_poor_mobility
    method: standardised
    model: iee
    adjust: [mobility_0]
    unit: block
  per_protocol:
    label: Per protocol
    estimand: classes_per_protocol
    method: iee
    adjust: [mobility_0]
    unit: block
    assumes: [unaffected_by_intervention]     # Who keeps to the programme is not randomised.

diagnostics:
  size_matters:
    {label: Randomisation test, outcome: mobility_change, population: residents, intervention: classes, test: randomisation}

sample_size:
  design: parallel
  effect: 3.5
  sd: 8
  icc: 0.05
  clusters: 12
  cluster_size: 30
  imbalance: {cv: 0.45}
  correction: size_weights
