- id: sapflow-check
  name: sapflow check
  description: Check statistical analysis plans, and that they still match their locks.
  entry: sapflow check
  language: python
  # plan.yaml, NAME.plan.yaml, NAME.sap.yaml and the like, and any YAML file in a folder called plans.
  files: '(^|/)(([^/]*[._-])?(plan|sap)|plans/[^/]+)\.ya?ml$'
  require_serial: true
